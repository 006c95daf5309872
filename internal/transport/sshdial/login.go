package sshdial

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

const maxPromptRounds = 8

var (
	passwordPrompt = lazyre.New(`(?i)\bpassword\b`)
	otherPassword  = lazyre.New(`(?i)\b(new|one[- ]time|otp)( \w+)? password\b`)
)

// A login is the state of one attempt to authenticate.
type login struct {
	cfg       Config
	isJump    bool
	signers   []ssh.Signer
	certs     []*ssh.Certificate
	named     []ssh.PublicKey // of the key files, usable or not
	onlyNamed bool            // the agent's other keys are not offered
	agentPath string          // empty if the agent is not to be asked
	unusable  []string

	used         map[string]bool // methods
	rounds       int
	sentPassword bool
	tried        []string // for the refusal
}

func (r *Route) newLogin() (*login, error) {
	l := &login{
		cfg: r.cfg, isJump: r.isJump, agentPath: r.agentPath, used: map[string]bool{},
		onlyNamed: r.onlyNamed || r.cfg.KeyFile != "" && !r.isJump,
	}
	if err := l.loadKeys(r); err != nil {
		return nil, err
	}
	if l.onlyNamed && l.cfg.KeyFile != "" && len(l.signers) > 0 {
		l.agentPath = ""
	}
	if len(l.signers) == 0 && l.agentPath == "" && l.cfg.Password == "" {
		return nil, permanentf("no way to log in as %q: %s", l.cfg.Username, l.advice())
	}
	return l, nil
}

func (l *login) advice() string {
	advice := "check username, key_file and password_env, or load a key into ssh-agent"
	if l.isJump {
		advice = "a bastion takes keys only: check its User and IdentityFile in ssh_config, or load a key into ssh-agent"
	}
	return strings.Join(append(slices.Clone(l.unusable), advice), "; ")
}

// next returns a method that the server allows, or nil. It puts what was
// configured before what was found, because a device allows only a few attempts.
func (l *login) next(ctx context.Context, allowed []string) ssh.AuthMethod {
	order := []string{"password", "keyboard-interactive", "publickey"}
	if l.cfg.Password == "" {
		order = order[2:]
	} else if l.cfg.KeyFile != "" {
		order = []string{"publickey", "password", "keyboard-interactive"}
	}
	at := slices.IndexFunc(order, func(method string) bool { return !l.used[method] && slices.Contains(allowed, method) })
	if at < 0 {
		return nil
	}
	l.used[order[at]] = true
	switch order[at] {
	case "publickey":
		return ssh.PublicKeys(l.keys(ctx)...)
	case "password":
		l.note("the password")
		return ssh.Password(l.cfg.Password)
	}
	return ssh.KeyboardInteractive(l.answer)
}

// keys returns the certificates, then the keys of files, then the agent's others.
func (l *login) keys(ctx context.Context) []ssh.Signer {
	keys := slices.Clone(l.signers)
	if l.agentPath != "" {
		held, err := l.agentSigners(ctx)
		if err != nil {
			l.note(fmt.Sprintf("ssh-agent (%v)", err))
		}
		for _, s := range held {
			if !slices.ContainsFunc(keys, func(own ssh.Signer) bool { return sameKey(s.PublicKey(), own.PublicKey()) }) {
				keys = append(keys, s)
			}
		}
	}
	var signers []ssh.Signer
	for _, cert := range l.certs {
		for _, key := range keys {
			if certified, err := ssh.NewCertSigner(cert, key); err == nil { // or it is another key's
				l.note(describeCert(cert))
				signers = append(signers, certified)
			}
		}
	}
	for _, key := range keys {
		l.note("key " + ssh.FingerprintSHA256(key.PublicKey()))
	}
	signers = append(signers, keys...)
	var offers []ssh.Signer
	for _, s := range signers {
		offers = append(offers, signatures(s, l.cfg.Legacy)...)
	}
	return offers
}

func describeCert(cert *ssh.Certificate) string {
	text := fmt.Sprintf("certificate %.80q", cert.KeyId)
	if cert.ValidBefore <= uint64(time.Now().Unix()) { //nolint:gosec // it is after 1970
		text += ", which has expired"
	}
	return text
}

func (l *login) agentSigners(ctx context.Context) ([]ssh.Signer, error) {
	var dialer net.Dialer
	conn, err := dialer.DialContext(ctx, "unix", l.agentPath)
	for errors.Is(err, syscall.EAGAIN) { // a large fleet fills the agent's backlog
		time.Sleep(10 * time.Millisecond)
		conn, err = dialer.DialContext(ctx, "unix", l.agentPath)
	}
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() }) // ctx ends with the login
	signers, err := agent.NewClient(conn).Signers()
	if err != nil {
		return nil, err
	}
	var named, others []ssh.Signer
	for _, s := range signers {
		if slices.ContainsFunc(l.named, func(key ssh.PublicKey) bool { return sameKey(plainKey(s.PublicKey()), key) }) {
			named = append(named, s)
		} else if !l.onlyNamed {
			others = append(others, s)
		}
	}
	if l.onlyNamed && len(named)+len(l.signers) == 0 {
		return nil, fmt.Errorf("it does not hold %s: load it with ssh-add", cmp.Or(l.cfg.KeyFile, "the IdentityFile"))
	}
	return append(named, others...), nil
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
	return permanentf("the server refused the login as %q: %s; %s", l.cfg.Username, tried, l.advice())
}

// loginRefused goes by text, as the ssh package has no types for these errors.
func loginRefused(err error) bool {
	text := strings.ToLower(err.Error())
	return strings.Contains(text, "unable to authenticate") ||
		strings.Contains(text, "too many authentication") ||
		strings.Contains(text, "disconnect, reason 14:") || // no more methods (RFC 4253, 11.1)
		strings.Contains(text, "unexpected message type 51") // keyboard-interactive refused without a prompt
}
