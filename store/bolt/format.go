package bolt

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"runtime"
	"strconv"

	"github.com/klauspost/compress/zstd"

	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	formatVersion = 1
	maxID         = 1024
	maxValue      = 1 << 30
)

// The large values are keyed in the order in which they come, and found
// through an index: bbolt rewrites a new key's neighbours along with it.
const (
	mainBucket    = "lockstep" // versionKey and headKey
	historyBucket = "history"  // historyKey → record, as JSON
	idsBucket     = "ids"      // ID → historyKey
	blobsBucket   = "blobs"    // serial number → data
	digestsBucket = "digests"  // SHA-256 → serial number
)

var (
	buckets    = []string{mainBucket, historyBucket, idsBucket, blobsBucket, digestsBucket}
	versionKey = []byte("version")
	headKey    = []byte("head")
)

// The head is a single value, so that no entry can drop out of it unnoticed.
type head struct {
	// Unsettled holds history keys, in order.
	Unsettled [][]byte `json:"unsettled"`
	// Blobs is the last serial number given out.
	Blobs uint64 `json:"blobs"`
}

// historyKey sorts by Started, for any year, then by ID.
func historyKey(r *txn.Record) []byte {
	key := binary.BigEndian.AppendUint64(nil, uint64(r.Started.Unix())^(1<<63))
	key = binary.BigEndian.AppendUint32(key, uint32(r.Started.Nanosecond()))
	return append(key, r.ID...)
}

// A stored value is one of these bytes, the payload, and a checksum.
const (
	encodingPlain byte = iota
	encodingZstd
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum covers the value's place too, so a damaged key shows as well.
func checksum(bucket string, key, value []byte) uint32 {
	sum := crc32.Checksum([]byte(bucket), castagnoli)
	return crc32.Update(crc32.Update(sum, castagnoli, key), castagnoli, value)
}

func seal(bucket string, key, value []byte) []byte {
	sealed := append(make([]byte, 0, len(value)+crc32.Size), value...)
	return binary.BigEndian.AppendUint32(sealed, checksum(bucket, key, value))
}

func unseal(bucket string, key, sealed []byte) ([]byte, error) {
	n := len(sealed) - crc32.Size
	if n < 1 || binary.BigEndian.Uint32(sealed[n:]) != checksum(bucket, key, sealed[:n]) {
		return nil, damaged("an entry in %q fails its checksum", bucket)
	}
	return sealed[:n], nil
}

func plain(data []byte) []byte { return append([]byte{encodingPlain}, data...) }

// workers is how many compressors there are, however many callers.
func workers() int { return min(runtime.GOMAXPROCS(0), 8) }

type codec struct {
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

func newCodec() (*codec, error) {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(workers()), zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false))
	if err != nil {
		return nil, err
	}
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(workers()), zstd.WithDecoderMaxMemory(maxValue))
	return &codec{encoder, decoder}, err
}

func (c *codec) compress(data []byte) ([]byte, error) {
	if len(data) > maxValue {
		return nil, fmt.Errorf("%d bytes are over the limit of %d MiB for one item", len(data), maxValue>>20)
	}
	return c.encoder.EncodeAll(data, []byte{encodingZstd}), nil
}

func (c *codec) decode(value []byte) ([]byte, error) {
	switch value[0] {
	case encodingPlain:
		return bytes.Clone(value[1:]), nil
	case encodingZstd:
		data, err := c.decoder.DecodeAll(value[1:], []byte{})
		if err != nil {
			return nil, damaged("an entry does not decompress (%v)", err)
		}
		return data, nil
	}
	return nil, fmt.Errorf("an entry has encoding %d, which this Lockstep cannot read; upgrade Lockstep", value[0])
}

// get returns the decoded value of a key, or nil if there is none.
func (v *view) get(bucket string, key []byte) ([]byte, error) {
	value, err := v.find(bucket, key)
	if value == nil {
		return nil, err
	}
	return v.codec.decode(value)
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

// identify refuses a file that this version must not write to.
func (v *view) identify() error {
	top, err := v.node(v.root)
	if err != nil {
		return err
	}
	// One name could be damaged; both are absent only from a stranger's file.
	_, hasMain := top.search([]byte(mainBucket))
	_, hasDigests := top.search([]byte(digestsBucket))
	if !hasMain && !hasDigests {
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
