// Package codec compresses, encrypts and checksums the values of every store.
package codec

import (
	"bytes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"runtime"

	"github.com/klauspost/compress/zstd"
)

const (
	maxValue = 1 << 30
	// smallValue is the size up to which compressing saves too little for its time.
	smallValue = 384
)

// A value is one of these bytes and a payload.
const (
	encodingPlain byte = iota
	encodingZstd
	encodingSecret // a nonce, then a value of either other kind, encrypted
)

// ErrDamaged means that a value is not as it was written.
var ErrDamaged = errors.New("damaged")

// A Digest names a blob.
type Digest = [sha256.Size]byte

// ParseDigest reads a key, if it is one that Put could have returned.
func ParseDigest(key string) (Digest, bool) {
	sum, err := hex.DecodeString(key)
	if err != nil || len(sum) != sha256.Size {
		return Digest{}, false
	}
	return Digest(sum), true
}

// Tag stands in a key for text of any length. Baselines pass between stores under it.
func Tag(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:16]
}

// A Codec is safe for concurrent use, but for Unlock.
type Codec struct {
	encoder *zstd.Encoder
	decoder *zstd.Decoder
	// Unlock sets these.
	aead    cipher.AEAD
	nameKey []byte
}

// Workers is how many compressors a Codec has, however many callers.
func Workers() int { return min(runtime.GOMAXPROCS(0), 8) }

// New returns a Codec that does not encrypt until it is unlocked.
func New() (*Codec, error) {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(Workers()), zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false))
	if err != nil {
		return nil, err
	}
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(Workers()), zstd.WithDecoderMaxMemory(maxValue))
	return &Codec{encoder: encoder, decoder: decoder}, err
}

// Plain returns a value that holds data as it is.
func Plain(data []byte) []byte { return append([]byte{encodingPlain}, data...) }

// Encode compresses data, and encrypts it if the Codec is unlocked.
func (c *Codec) Encode(data []byte) ([]byte, error) {
	if len(data) > maxValue {
		return nil, fmt.Errorf("%d bytes are over the limit of %d MiB for one item", len(data), maxValue>>20)
	}
	var value []byte
	if len(data) <= smallValue {
		value = Plain(data)
	} else {
		value = c.encoder.EncodeAll(data, []byte{encodingZstd})
	}
	if c.aead == nil {
		return value, nil
	}
	header := make([]byte, 1+c.aead.NonceSize())
	header[0] = encodingSecret
	rand.Read(header[1:])
	return c.aead.Seal(header, header[1:], value, nil), nil
}

// EncodeJSON is Encode for v as JSON.
func (c *Codec) EncodeJSON(v any) ([]byte, error) {
	data, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	return c.Encode(data)
}

// Decode returns the data of a value from Encode or Plain. It is never nil.
func (c *Codec) Decode(value []byte) ([]byte, error) {
	if len(value) == 0 {
		return nil, fmt.Errorf("%w: an entry is empty", ErrDamaged)
	}
	switch payload := value[1:]; value[0] {
	case encodingPlain:
		return bytes.Clone(payload), nil
	case encodingZstd:
		data, err := c.decoder.DecodeAll(payload, []byte{})
		if err != nil {
			return nil, fmt.Errorf("%w: an entry does not decompress (%w)", ErrDamaged, err)
		}
		return data, nil
	case encodingSecret:
		if c.aead != nil && len(payload) >= c.aead.NonceSize() {
			n := c.aead.NonceSize()
			if inner, err := c.aead.Open(nil, payload[:n], payload[n:], nil); err == nil {
				return c.Decode(inner)
			}
		}
		return nil, fmt.Errorf("%w: an entry does not decrypt", ErrDamaged)
	}
	return nil, fmt.Errorf("an entry has encoding %d, which this Lockstep cannot read; upgrade Lockstep", value[0])
}

// Name returns the digest under which data is kept. Once the Codec is unlocked
// it is keyed, so that it confirms no guess at the data.
func (c *Codec) Name(data []byte) Digest {
	if c.nameKey == nil {
		return sha256.Sum256(data)
	}
	mac := hmac.New(sha256.New, c.nameKey)
	mac.Write(data)
	return Digest(mac.Sum(nil))
}

// Names reports whether name is that of data, from before encryption or since.
func (c *Codec) Names(name Digest, data []byte) bool {
	return c.Name(data) == name || sha256.Sum256(data) == name
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum covers the value's place too, so a damaged key shows as well.
func checksum(table string, key, value []byte) uint32 {
	sum := crc32.Checksum([]byte(table), castagnoli)
	return crc32.Update(crc32.Update(sum, castagnoli, key), castagnoli, value)
}

// Seal returns value with a checksum of it and of its place.
func Seal(table string, key, value []byte) []byte {
	sealed := append(make([]byte, 0, len(value)+crc32.Size), value...)
	return binary.BigEndian.AppendUint32(sealed, checksum(table, key, value))
}

// Unseal checks what Seal returned, and returns the value.
func Unseal(table string, key, sealed []byte) ([]byte, error) {
	n := len(sealed) - crc32.Size
	if n < 1 || binary.BigEndian.Uint32(sealed[n:]) != checksum(table, key, sealed[:n]) {
		return nil, fmt.Errorf("%w: an entry in %q fails its checksum", ErrDamaged, table)
	}
	return sealed[:n], nil
}
