package sshdial

import (
	"net"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

// trust is what the known_hosts files say of one host.
type trust struct {
	name, path string // host:port, and the file in which to add it
	files      []*knownHosts
	own        []entry
	// all adds the lines that name no port. As with ssh they can vouch for a key,
	// but another port may well have another key.
	all []entry
}

func (r *Route) trust() (*trust, error) {
	if len(r.hostFiles) == 0 {
		return nil, permanentf("cannot find ~/.ssh/known_hosts without a home directory; set known_hosts")
	}
	var files []*knownHosts
	for _, path := range r.hostFiles {
		k, err := r.dialer.knownHosts(path, path != r.cfg.KnownHosts || r.cfg.AcceptNew)
		if err != nil {
			return nil, err
		}
		files = append(files, k)
	}
	return newTrust(r.keyName, r.hostFiles[0], files...), nil
}

func newTrust(name, path string, files ...*knownHosts) *trust {
	t := &trust{name: name, path: path, files: files}
	for _, k := range files {
		t.own = append(t.own, k.entries(name)...)
	}
	t.all = slices.Clone(t.own)
	if bare := withoutPort(t.host()); bare != name && !slices.ContainsFunc(t.own, entry.pins) {
		for _, k := range files {
			t.all = append(t.all, k.entries(bare)...)
		}
	}
	return t
}

func (e entry) pins() bool { return !e.authority }

func (t *trust) host() string {
	host, _, _ := net.SplitHostPort(t.name) // it was made by JoinHostPort
	return host
}

func (t *trust) certified() bool {
	return slices.ContainsFunc(t.all, func(e entry) bool { return e.authority })
}

// algorithms puts first the key types that the files hold. A device has
// several keys, and would otherwise show one that looks changed.
func (t *trust) algorithms(allowed []string) []string {
	held := map[string]bool{}
	for _, e := range t.all {
		held[e.key.Type()] = held[e.key.Type()] || e.pins()
	}
	held[ssh.KeyAlgoRSASHA512], held[ssh.KeyAlgoRSASHA256] = held[ssh.KeyAlgoRSA], held[ssh.KeyAlgoRSA]
	var first, rest []string
	for _, algorithm := range allowed {
		if held[algorithm] || strings.Contains(algorithm, "-cert-") && t.certified() {
			first = append(first, algorithm)
		} else if !strings.Contains(algorithm, "-cert-") {
			rest = append(rest, algorithm)
		}
	}
	if len(first)+len(rest) == 0 {
		return allowed // the library would take an empty list for its own defaults
	}
	return append(first, rest...)
}

func plainKey(key ssh.PublicKey) ssh.PublicKey {
	if cert, ok := key.(*ssh.Certificate); ok {
		return cert.Key
	}
	// The agent's keys are opaque.
	if parsed, err := ssh.ParsePublicKey(key.Marshal()); err == nil {
		if cert, ok := parsed.(*ssh.Certificate); ok {
			return cert.Key
		}
	}
	return key
}

func describe(key ssh.PublicKey) string {
	key = plainKey(key)
	return key.Type() + " " + ssh.FingerprintSHA256(key)
}

func (t *trust) holds(key ssh.PublicKey, authority bool) bool {
	blob := string(key.Marshal())
	return slices.ContainsFunc(t.all, func(e entry) bool { return e.authority == authority && e.blob == blob })
}

// verify checks a key. isNew says that it failed only because the files know nothing of the host.
func (t *trust) verify(key ssh.PublicKey) (isNew bool, err error) {
	cert, isCert := key.(*ssh.Certificate)
	key = plainKey(key)
	for _, k := range t.files {
		if at := k.revoked[string(key.Marshal())]; at != "" {
			return false, permanentf("host key %s is revoked at %s; give the device a new key", describe(key), at)
		}
		if !isCert {
			continue
		}
		if at := k.revoked[string(cert.SignatureKey.Marshal())]; at != "" {
			return false, permanentf("the authority of host certificate %s is revoked at %s; give the device a new certificate", describe(key), at)
		}
	}
	if t.holds(key, false) {
		return false, nil
	}
	if isCert {
		checker := ssh.CertChecker{IsHostAuthority: func(ca ssh.PublicKey, _ string) bool { return t.holds(ca, true) }}
		if err := checker.CheckHostKey(t.name, nil, cert); err != nil {
			return false, permanentf("host certificate %s is not trusted by %s: %w; renew it or correct the @cert-authority line", describe(key), t.path, err)
		}
		return false, nil
	}
	line := knownhosts.Line([]string{t.name}, key)
	pinned := slices.DeleteFunc(slices.Clone(t.own), func(e entry) bool { return e.authority })
	if len(pinned) == 0 {
		return !t.certified(), permanentf("unknown host key %s; compare that fingerprint with the device's own, then add this line to %s: %s", describe(key), t.path, line)
	}
	old := pinned[max(0, slices.IndexFunc(pinned, func(e entry) bool { return e.key.Type() == key.Type() }))]
	return false, permanentf("the host key has changed: the device shows %s, but %s holds %s; someone may be intercepting the connection. "+
		"If the device's key really was replaced, replace that line with: %s", describe(key), old.at, describe(old.key), line)
}

// verify checks a host key against the files as they are now.
func (r *Route) verify(key ssh.PublicKey) error {
	if r.cfg.AcceptNew {
		r.dialer.accepting.Lock()
		defer r.dialer.accepting.Unlock()
	}
	t, err := r.trust()
	if err != nil {
		return err
	}
	if isNew, err := t.verify(key); !isNew || !r.cfg.AcceptNew {
		return err
	}
	if err := r.dialer.remember(t.files[0], t.path, t.name, key, r.hashHosts); err != nil {
		return permanentf("cannot add the new host key to %s: %w; name a writable file in known_hosts", t.path, err)
	}
	r.dialer.Log.Warn().Msgf("trusting the new host key of %s, %s; it is now in %s", r.addr(), describe(key), t.path)
	return nil
}
