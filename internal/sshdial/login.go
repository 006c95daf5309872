package sshdial

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

const (
	maxKeyFile      = 1 << 20
	maxPromptRounds = 8
)

var (
	defaultKeyFiles = []string{"id_ed25519", "id_ecdsa", "id_rsa"}

	passwordPrompt = regexp.MustCompile(`(?i)\bpassword\b`)
	otherPassword  = regexp.MustCompile(`(?i)\b(new|one[- ]time|otp)( \w+)? password\b`)
)

// A privateKey has no signer if its file has a passphrase.
type privateKey struct {
	signer ssh.Signer
	public ssh.PublicKey
}

func parsePrivateKey(path string, data []byte) (*privateKey, error) {
	signer, err := ssh.ParsePrivateKey(data)
	if err == nil {
		return &privateKey{signer, signer.PublicKey()}, nil
	}
	locked, ok := errors.AsType[*ssh.PassphraseMissingError](err)
	if !ok {
		return nil, err
	}
	public := locked.PublicKey
	if public == nil { // PEM files encrypt the public half too
		if data, err = readFile(path+".pub", maxKeyFile); err == nil {
			public, _, _, _, err = ssh.ParseAuthorizedKey(data)
		}
		if err != nil {
			return nil, fmt.Errorf("it has a passphrase, and no .pub file identifies it in the agent: %w", err)
		}
	}
	return &privateKey{public: public}, nil
}

// A login is the state of one attempt to authenticate.
type login struct {
	cfg       Config
	signers   []ssh.Signer
	agentPath string        // empty if the agent is not to be asked
	agentKey  ssh.PublicKey // if set, the only key of the agent to offer

	closeAgent   func()
	rounds       int
	sentPassword bool
	tried        []string // for the refusal
}

func (d *Dialer) newLogin(cfg Config) (*login, error) {
	l := &login{cfg: cfg, agentPath: os.Getenv("SSH_AUTH_SOCK"), closeAgent: func() {}}
	if cfg.KeyFile != "" {
		key, err := d.keys.load(cfg.KeyFile, maxKeyFile, parsePrivateKey)
		switch {
		case err != nil:
			return nil, permanentf("cannot use key file %s: %w; key_file must name an SSH private key", cfg.KeyFile, err)
		case key.signer != nil:
			l.signers, l.agentPath = []ssh.Signer{key.signer}, ""
		case l.agentPath == "":
			return nil, permanentf("key file %s has a passphrase and SSH_AUTH_SOCK is not set; start ssh-agent and load the key with ssh-add", cfg.KeyFile)
		default:
			l.agentKey = key.public
		}
		return l, nil
	}
	for _, name := range defaultKeyFiles {
		// As with ssh, a default key that cannot be used is passed over.
		if path, err := userFile(name); err == nil {
			if key, err := d.keys.load(path, maxKeyFile, parsePrivateKey); err == nil && key.signer != nil {
				l.signers = append(l.signers, key.signer)
			}
		}
	}
	if len(l.signers) == 0 && l.agentPath == "" && cfg.Password == "" {
		return nil, permanentf("no way to log in as %q: set key_file or password_env, or load a key into ssh-agent", cfg.Username)
	}
	return l, nil
}

// methods puts what was configured before what was found, because a device
// allows only a few attempts.
func (l *login) methods(ctx context.Context) []ssh.AuthMethod {
	keys := ssh.PublicKeysCallback(func() ([]ssh.Signer, error) { return l.keys(ctx), nil })
	if l.cfg.Password == "" {
		return []ssh.AuthMethod{keys}
	}
	password := ssh.PasswordCallback(func() (string, error) {
		l.note("the password")
		return l.cfg.Password, nil
	})
	if l.cfg.KeyFile != "" {
		return []ssh.AuthMethod{keys, password, ssh.KeyboardInteractive(l.answer)}
	}
	return []ssh.AuthMethod{password, ssh.KeyboardInteractive(l.answer), keys}
}

func (l *login) keys(ctx context.Context) []ssh.Signer {
	var signers []ssh.Signer
	if l.agentPath != "" {
		var err error
		if signers, err = l.agentSigners(ctx); err != nil {
			l.note(fmt.Sprintf("ssh-agent (%v)", err))
		}
	}
	for _, own := range l.signers {
		if !slices.ContainsFunc(signers, func(s ssh.Signer) bool { return sameKey(s.PublicKey(), own.PublicKey()) }) {
			signers = append(signers, own)
		}
	}
	for _, s := range signers {
		l.note("key " + ssh.FingerprintSHA256(s.PublicKey()))
	}
	return signers
}

func (l *login) agentSigners(ctx context.Context) ([]ssh.Signer, error) {
	l.closeAgent()
	var dialer net.Dialer
	conn, err := dialer.DialContext(ctx, "unix", l.agentPath)
	for errors.Is(err, syscall.EAGAIN) { // a large fleet fills the agent's backlog
		time.Sleep(10 * time.Millisecond)
		conn, err = dialer.DialContext(ctx, "unix", l.agentPath)
	}
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	l.closeAgent = func() {
		stop()
		_ = conn.Close()
	}
	signers, err := agent.NewClient(conn).Signers()
	if err != nil || l.agentKey == nil {
		return signers, err
	}
	signers = slices.DeleteFunc(signers, func(s ssh.Signer) bool { return !sameKey(s.PublicKey(), l.agentKey) })
	if len(signers) == 0 {
		return nil, fmt.Errorf("it does not hold %s: load it with ssh-add", l.cfg.KeyFile)
	}
	return signers, nil
}

func sameKey(a, b ssh.PublicKey) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }

// answer gives the password once, to a prompt that asks for it, and nothing to
// any other prompt.
func (l *login) answer(_, _ string, prompts []string, _ []bool) ([]string, error) {
	if l.rounds++; l.rounds > maxPromptRounds {
		return nil, l.refusal()
	}
	answers := make([]string, len(prompts))
	for i, prompt := range prompts {
		if l.sentPassword || !passwordPrompt.MatchString(prompt) || otherPassword.MatchString(prompt) {
			l.note(fmt.Sprintf("no answer to the prompt %.80q", prompt))
			continue
		}
		l.note("the password")
		answers[i], l.sentPassword = l.cfg.Password, true
	}
	return answers, nil
}

func (l *login) note(attempt string) {
	if !slices.Contains(l.tried, attempt) {
		l.tried = append(l.tried, attempt)
	}
}

func (l *login) refusal() error {
	tried := "it accepts none of the credentials at hand"
	if len(l.tried) > 0 {
		tried = "tried " + strings.Join(l.tried, ", ")
	}
	return permanentf("the device refused the login as %q: %s; check username, key_file and password_env", l.cfg.Username, tried)
}

// loginRefused goes by text, as the ssh package has no types for these errors.
func loginRefused(err error) bool {
	text := strings.ToLower(err.Error())
	return strings.Contains(text, "unable to authenticate") ||
		strings.Contains(text, "too many authentication") ||
		strings.Contains(text, "disconnect, reason 14:") || // no more methods (RFC 4253, 11.1)
		strings.Contains(text, "unexpected message type 51") // keyboard-interactive refused without a prompt
}
