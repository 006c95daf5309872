package sshdial

import (
	"errors"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/crypto/ssh"
)

const maxKeyFile = 1 << 20

var defaultKeyFiles = []string{"id_ed25519", "id_ecdsa", "id_rsa"}

// A privateKey has no signer if its file has a passphrase, or is only the public half.
type privateKey struct {
	signer ssh.Signer
	public ssh.PublicKey // nil if that is encrypted too
	locked []byte

	unlocked sync.Map // func() (ssh.Signer, error) by passphrase: each try is slow by design
}

func parsePrivateKey(path string, data []byte) (*privateKey, error) {
	signer, err := ssh.ParsePrivateKey(data)
	if err == nil {
		return &privateKey{signer: signer, public: signer.PublicKey()}, nil
	}
	locked, ok := errors.AsType[*ssh.PassphraseMissingError](err)
	if !ok {
		if public, notPublic := parsePublicKey(path, data); notPublic == nil {
			return &privateKey{public: public}, nil
		}
		return nil, err
	}
	key := &privateKey{public: locked.PublicKey, locked: data}
	if key.public == nil { // PEM files encrypt the public half too
		if data, err := readFile(path+".pub", maxKeyFile); err == nil {
			key.public, _ = parsePublicKey(path, data) // needed only for the agent
		}
	}
	return key, nil
}

func parsePublicKey(_ string, data []byte) (ssh.PublicKey, error) {
	key, _, _, _, err := ssh.ParseAuthorizedKey(data)
	return key, err
}

// open returns a nil signer for a key that only the agent can use.
func (k *privateKey) open(passphrase string) (ssh.Signer, error) {
	if k.locked == nil || passphrase == "" {
		return k.signer, nil
	}
	stored, _ := k.unlocked.LoadOrStore(passphrase, sync.OnceValues(func() (ssh.Signer, error) {
		return ssh.ParsePrivateKeyWithPassphrase(k.locked, []byte(passphrase))
	}))
	unlock, _ := stored.(func() (ssh.Signer, error))
	return unlock()
}

// loadKeys finds the keys and certificates to offer.
func (l *login) loadKeys(r *Route) error {
	paths := r.identities
	if l.cfg.KeyFile != "" {
		paths = []string{l.cfg.KeyFile}
	} else if len(paths) == 0 {
		for _, name := range defaultKeyFiles {
			if path, err := userFile(name); err == nil {
				paths = append(paths, path)
			}
		}
	}
	certs := slices.Clone(r.certs)
	for _, path := range paths {
		// As with ssh, a key that the inventory does not name is passed over if it cannot be used.
		if err := l.loadKey(r.dialer, path); err != nil && path == l.cfg.KeyFile {
			return err
		} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
			l.unusable = append(l.unusable, err.Error())
		}
		certs = append(certs, path+"-cert.pub")
	}
	if l.cfg.CertFile != "" {
		certs = []string{l.cfg.CertFile}
	}
	for _, path := range certs {
		key, err := r.dialer.certs.load(path, maxKeyFile, parsePublicKey)
		if cert, ok := key.(*ssh.Certificate); ok && cert.CertType == ssh.UserCert {
			l.certs = append(l.certs, cert)
		} else if path == l.cfg.CertFile {
			if err == nil {
				err = errors.New("it holds a plain key or a host certificate")
			}
			return permanentf("cannot use certificate %s: %w; over SSH, cert_file must name an OpenSSH user certificate", path, err)
		}
	}
	return nil
}

func (l *login) loadKey(d *Dialer, path string) error {
	key, err := d.keys.load(path, maxKeyFile, parsePrivateKey)
	if err != nil {
		return permanentf("cannot use key file %s: %w; key_file must name an SSH private key", path, err)
	}
	if key.public != nil {
		l.named = append(l.named, key.public)
	}
	const remedy = "set key_passphrase_env or key_passphrase_file, or load the key into ssh-agent with ssh-add"
	switch signer, err := key.open(l.cfg.Passphrase); {
	case err != nil:
		return permanentf("cannot decrypt key file %s: %w; check key_passphrase_env or key_passphrase_file", path, err)
	case signer != nil:
		l.signers = append(l.signers, signer)
	case key.locked == nil && l.agentPath == "":
		return permanentf("key file %s holds a public key and SSH_AUTH_SOCK is not set; name the private key", path)
	case l.agentPath == "":
		return permanentf("key file %s has a passphrase and SSH_AUTH_SOCK is not set; %s", path, remedy)
	case key.public == nil:
		return permanentf("key file %s has a passphrase, and no .pub file identifies it in the agent; %s", path, remedy)
	}
	return nil
}
