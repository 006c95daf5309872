package etcd

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"github.com/lockstep-netconf/lockstep/txn"
)

// etcd reads a range cheaply only in ascending order, so IDs and times are
// written backwards where the greatest has to come first.
const (
	metaKey        = "meta"
	ticketsTable   = "tickets/"   // random → lease and needs; gone with its lease
	headsTable     = "heads/"     // backwards ID → head
	recordsTable   = "records/"   // backwards ID → record
	unsettledTable = "unsettled/" // backwards ID → needs
	indexTable     = "index/"     // filter, backwards time and ID → nothing
	baselinesTable = "baselines/" // tag of an address → baseline
	blobsTable     = "blobs/"     // digest → data
	touchedTable   = "touched/"   // digest → nothing; its revision is that of the last Put
	chunksTable    = "chunks/"    // key, upload and number → a part of that key's value
	keysTable      = "keys/"      // tag of an idempotency key → ID
	queueTable     = "queue/"     // ID of an open submission → nothing
	liveTable      = "live/"      // what a Follower hears of:
	savedTable     = "live/s/"    // ID → submission
	messageKey     = "live/news"
)

const (
	maxID = 1024
	// A request takes 1.5 MiB by default. It has room for a chunk and maxNeeds.
	chunkSize = 512 << 10
	maxNeeds  = 100_100
	needSize  = 8
	timeSize  = 24 // of the time that begins a place
)

// The first byte of a value says where its content is.
const (
	inline  byte = iota
	chunked      // the name of its upload follows
)

// A head is what is needed of a record to list it and to replace it.
type head struct {
	store.Summary
	// Place orders the history. The first Write fixes it.
	Place   string `json:"place"`
	Settled bool   `json:"settled"`
	// Names is a tag of the devices' names, which the index has.
	Names string `json:"names"`
	// Write tells its writer, after a lost reply, that it took effect.
	Write string `json:"write"`
}

func backwards(text string) string {
	data := []byte(text)
	for i := range data {
		data[i] = ^data[i]
	}
	return hex.EncodeToString(data)
}

// idKey ends in a letter above any hex digit, so that an ID sorts after those that it begins.
func idKey(id string) string { return backwards(id) + "z" }

func idOf(key string) string {
	data, _ := hex.DecodeString(strings.TrimSuffix(key, "z")) // a foreign key names no record
	for i := range data {
		data[i] = ^data[i]
	}
	return string(data)
}

func timeKey(t time.Time) string {
	key := binary.BigEndian.AppendUint64(nil, uint64(t.Unix())^(1<<63))
	return backwards(string(binary.BigEndian.AppendUint32(key, uint32(t.Nanosecond()))))
}

// tag stands in a key for text of any length.
func tag(text string) string { return hex.EncodeToString(codec.Tag(text)) }

func (s *shared) filter(device string, status txn.Status) string {
	if device != "" {
		status = "" // a status changes, and its keys would be as many as the devices
	}
	return s.root + indexTable + tag(string(status)+"\x00"+device) + "/"
}

// needOf shortens a need. Two that collide only wait for each other.
func needOf(text string) uint64 {
	sum := sha256.Sum256([]byte(text))
	return binary.BigEndian.Uint64(sum[:])
}

func packNeeds(to []byte, needs []string) (string, error) {
	if len(needs) > maxNeeds {
		return "", fmt.Errorf("%d devices are more than one transaction on etcd can have; split it into parts of up to 100,000", len(needs))
	}
	for _, need := range needs {
		to = binary.BigEndian.AppendUint64(to, needOf(need))
	}
	return string(to), nil
}

func unpackNeeds(data []byte) (needs []uint64) {
	for ; len(data) >= needSize; data = data[needSize:] {
		needs = append(needs, binary.BigEndian.Uint64(data))
	}
	return needs
}

func (s *shared) chunksOf(key string) string { return s.root + chunksTable + key[len(s.root):] + "/" }

// putSmall puts a value that is far below chunkSize.
func (s *shared) putSmall(key string, value []byte) clientv3.Op {
	return clientv3.OpPut(key, string(inline)+string(s.seal(key, value)))
}

func (s *shared) seal(key string, value []byte) []byte {
	return codec.Seal("etcd", []byte(key[len(s.root):]), value)
}

// stage uploads a large value in chunks. It returns the operations that switch the
// key to the value and drop all other uploads for it, so they have to be
// conditional on the key being as it was before this call.
func (s *shared) stage(ctx context.Context, h *hold, key string, value []byte) ([]clientv3.Op, error) {
	all := s.chunksOf(key)
	if len(value) <= chunkSize {
		return []clientv3.Op{s.putSmall(key, value), clientv3.OpDelete(all, clientv3.WithPrefix())}, nil
	}
	upload, n := rand.Text(), 0
	for chunk := range slices.Chunk(s.seal(key, value), chunkSize) {
		if _, err := s.commit(ctx, h, nil, clientv3.OpPut(fmt.Sprintf("%s%s/%06d", all, upload, n), string(chunk))); err != nil {
			return nil, err
		}
		n++
	}
	return []clientv3.Op{
		clientv3.OpPut(key, string(chunked)+upload),
		clientv3.OpDelete(all, clientv3.WithRange(all+upload)),
		clientv3.OpDelete(clientv3.GetPrefixRangeEnd(all+upload), clientv3.WithRange(clientv3.GetPrefixRangeEnd(all))),
	}, nil
}

// drop is the operations that delete a key with its chunks.
func (s *shared) drop(key string) []clientv3.Op {
	return []clientv3.Op{clientv3.OpDelete(key), clientv3.OpDelete(s.chunksOf(key), clientv3.WithPrefix())}
}

// stored returns the encoded value of an entry.
func (s *shared) stored(ctx context.Context, kv *mvccpb.KeyValue) ([]byte, error) {
	if len(kv.Value) == 0 {
		return nil, fmt.Errorf("%w: %q is empty", codec.ErrDamaged, kv.Key)
	}
	sealed := kv.Value[1:]
	if kv.Value[0] == chunked {
		prefix := s.chunksOf(string(kv.Key)) + string(sealed) + "/"
		sealed = nil
		err := s.pages(ctx, prefix, clientv3.GetPrefixRangeEnd(prefix), 8, func(kvs []*mvccpb.KeyValue) (bool, error) {
			for _, chunk := range kvs {
				sealed = append(sealed, chunk.Value...)
			}
			return true, nil
		})
		if err != nil {
			return nil, err
		}
		// The chunks go only with a change of the key, so an unchanged key had them all.
		if now, err := s.get(ctx, string(kv.Key), clientv3.WithKeysOnly()); err != nil {
			return nil, err
		} else if len(now.Kvs) == 0 || now.Kvs[0].ModRevision != kv.ModRevision {
			return nil, errRaced
		}
	}
	return codec.Unseal("etcd", kv.Key[len(s.root):], sealed)
}

func (s *shared) content(ctx context.Context, kv *mvccpb.KeyValue) ([]byte, error) {
	value, err := s.stored(ctx, kv)
	if err != nil {
		return nil, err
	}
	return s.codec.Decode(value)
}

// parse returns nil for no entry.
func parse[T any](ctx context.Context, s *shared, kv *mvccpb.KeyValue) (*T, error) {
	if kv == nil {
		return nil, nil
	}
	data, err := s.content(ctx, kv)
	if err != nil {
		return nil, err
	}
	v := new(T)
	if err := json.Unmarshal(data, v); err != nil {
		return nil, fmt.Errorf("%w: %q does not parse", codec.ErrDamaged, kv.Key)
	}
	return v, nil
}

// load returns nils if there is no such key.
func load[T any](ctx context.Context, s *shared, key string) (v *T, kv *mvccpb.KeyValue, err error) {
	err = s.retry(ctx, func(ctx context.Context) error {
		got, err := s.get(ctx, key)
		if err == nil {
			kv = first(got.Kvs)
			v, err = parse[T](ctx, s, kv)
		}
		return err
	})
	return v, kv, err
}

func revisionOf(kv *mvccpb.KeyValue) int64 {
	if kv == nil {
		return 0
	}
	return kv.ModRevision
}

func checkID(id string) error {
	if id == "" || len(id) > maxID {
		return fmt.Errorf("an ID must have 1 to %d bytes, not %d", maxID, len(id))
	}
	return nil
}
