package codec

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"

	"filippo.io/age"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxKeyFile = 1 << 20
	// A store's secret is a key to encrypt with, then a key to name blobs with.
	secretSize = 2 * chacha20poly1305.KeySize
)

// A Key is the identities in an age key file. It opens a store's envelope: an
// age file that holds the store's own random secret.
type Key struct {
	path       string
	identities []age.Identity
}

// LoadKey reads an age identity file. It returns nil for an empty path.
func LoadKey(path string) (*Key, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	var identities []age.Identity
	if err == nil {
		// A pasted key comes with stray spaces and line ends, which age refuses.
		lines := bytes.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
		for i, line := range lines {
			lines[i] = bytes.TrimSpace(line)
		}
		identities, err = age.ParseIdentities(bytes.NewReader(bytes.Join(lines, []byte("\n"))))
	}
	// The parser's own words may quote the file.
	if err != nil || len(data) > maxKeyFile {
		return nil, fmt.Errorf("%s is not an age identity file without a passphrase; `lockstep keygen FILE` makes one", path)
	}
	return &Key{path, identities}, nil
}

// NewEnvelope makes a store's secret, which each of the key's identities opens.
func (k *Key) NewEnvelope() ([]byte, error) {
	var recipients []age.Recipient
	for _, identity := range k.identities {
		switch identity := identity.(type) {
		case *age.X25519Identity:
			recipients = append(recipients, identity.Recipient())
		case *age.HybridIdentity:
			recipients = append(recipients, identity.Recipient())
		}
	}
	var envelope bytes.Buffer
	w, err := age.Encrypt(&envelope, recipients...)
	if err != nil {
		return nil, fmt.Errorf("cannot encrypt with %s: %w", k.path, err)
	}
	_, err = io.CopyN(w, rand.Reader, secretSize)
	if err := errors.Join(err, w.Close()); err != nil {
		return nil, err
	}
	return envelope.Bytes(), nil
}

// Unlock makes the Codec encrypt and decrypt with the secret in the envelope.
func (c *Codec) Unlock(key *Key, envelope []byte) error {
	if key == nil {
		return errors.New("it is encrypted; give its key file with --store-key")
	}
	r, err := age.Decrypt(bytes.NewReader(envelope), key.identities...)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return fmt.Errorf("it is encrypted with another key than %s; give its own with --store-key", key.path)
	}
	secret := make([]byte, secretSize)
	if err == nil {
		_, err = io.ReadFull(r, secret)
	}
	if err != nil {
		return fmt.Errorf("%w: its secret cannot be read (%w)", ErrDamaged, err)
	}
	c.nameKey = secret[chacha20poly1305.KeySize:]
	c.aead, err = chacha20poly1305.NewX(secret[:chacha20poly1305.KeySize])
	return err
}
