package bolt

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	formatVersion = 1
	maxID         = 1024
	timeSize      = 12 // of the time that begins a history key
)

// The large values are keyed in the order in which they come, and found
// through an index: bbolt rewrites a new key's neighbours along with it.
const (
	mainBucket    = "lockstep" // versionKey, headKey and envelopeKey
	historyBucket = "history"  // historyKey → record, as JSON
	idsBucket     = "ids"      // ID → historyKey
	blobsBucket   = "blobs"    // serial number → data
	digestsBucket = "digests"  // digest → serial number

	summariesBucket = "summaries" // historyKey → summary of a settled record, as JSON
	indexBucket     = "index"     // filter and historyKey of a settled record → marker
	baselinesBucket = "baselines" // tag of an address → baseline, as JSON
	usesBucket      = "uses"      // digest → how many settled records and baselines need it
	looseBucket     = "loose"     // digest without uses → marker
	queueBucket     = "queue"     // headKey; submissionKey → submission; keyKey → ID; all as JSON
)

var (
	buckets = []string{
		mainBucket, historyBucket, idsBucket, blobsBucket, digestsBucket,
		summariesBucket, indexBucket, baselinesBucket, usesBucket, looseBucket, queueBucket,
	}
	versionKey = []byte("version")
	headKey    = []byte("head")
	// envelopeKey is there only in an encrypted store.
	envelopeKey = []byte("envelope")
	// marker is the value of a key that says it all.
	marker = codec.Plain(nil)
)

// The head is a single value, so that no entry can drop out of it unnoticed.
type head struct {
	// Unsettled holds history keys, in order.
	Unsettled [][]byte `json:"unsettled"`
	// Blobs is the last serial number given out.
	Blobs uint64 `json:"blobs"`
}

// historyKey sorts by Started, for any year, then by ID.
func historyKey(started time.Time, id string) []byte {
	key := binary.BigEndian.AppendUint64(nil, uint64(started.Unix())^(1<<63))
	key = binary.BigEndian.AppendUint32(key, uint32(started.Nanosecond()))
	return append(key, id...)
}

// digests returns the set of those keys that Put could have returned.
func digests(keys []string) map[digest]bool {
	set := map[digest]bool{}
	for _, key := range keys {
		if sum, ok := codec.ParseDigest(key); ok {
			set[sum] = true
		}
	}
	return set
}

// get returns the decoded value of a key, or nil if there is none.
func (v *view) get(bucket string, key []byte) ([]byte, error) {
	value, err := v.find(bucket, key)
	if value == nil {
		return nil, err
	}
	return v.codec.Decode(value)
}

// need is get for a key that has to be there.
func (v *view) need(bucket string, key []byte) ([]byte, error) {
	data, err := v.get(bucket, key)
	if data == nil && err == nil {
		err = damaged("an entry is missing from %q", bucket)
	}
	return data, err
}

func load[T any](v *view, bucket string, key []byte) (*T, error) {
	data, err := v.need(bucket, key)
	if err != nil {
		return nil, err
	}
	value := new(T)
	if err := json.Unmarshal(data, value); err != nil {
		return nil, damaged("an entry in %q does not parse (%v)", bucket, err)
	}
	return value, nil
}

func (v *view) head() (*head, error) { return load[head](v, mainBucket, headKey) }

func (v *view) record(key []byte) (*txn.Record, error) {
	return load[txn.Record](v, historyBucket, key)
}

// unsettled returns the records that the head lists.
func (v *view) unsettled() (records []*txn.Record, _ error) {
	h, err := v.head()
	if err != nil {
		return nil, err
	}
	for _, key := range h.Unsettled {
		record, err := v.record(key)
		if err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}

// identify refuses a file that this version must not write to.
func (v *view) identify() error {
	// One name could be damaged; both are absent only from a stranger's file.
	ours := false
	for _, name := range []string{mainBucket, digestsBucket} {
		top, err := v.top(name)
		if err != nil {
			return err
		}
		_, found := top.search([]byte(name))
		ours = ours || found
	}
	if !ours {
		return errForeign
	}
	data, err := v.need(mainBucket, versionKey)
	if err != nil {
		return err
	}
	if string(data) != strconv.Itoa(formatVersion) {
		return fmt.Errorf("it has format version %.20q, and this Lockstep reads version %d; upgrade Lockstep", data, formatVersion)
	}
	for _, name := range buckets {
		if _, err := v.bucket(name); err != nil {
			return err
		}
	}
	_, err = v.head()
	return err
}
