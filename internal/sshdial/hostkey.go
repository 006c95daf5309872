package sshdial

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

const maxKnownHosts = 64 << 20

// Host key algorithms, best first.
var (
	plainAlgorithms = []string{
		ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521,
		ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256, ssh.KeyAlgoRSA,
	}
	certAlgorithms = []string{
		ssh.CertAlgoED25519v01, ssh.CertAlgoECDSA256v01, ssh.CertAlgoECDSA384v01, ssh.CertAlgoECDSA521v01,
		ssh.CertAlgoRSASHA512v01, ssh.CertAlgoRSASHA256v01,
	}
)

type knownHosts struct {
	path        string
	check       ssh.HostKeyCallback
	authorities map[int]bool // the numbers of the @cert-authority lines
}

func (d *Dialer) knownHosts(named string) (*knownHosts, error) {
	path := named
	if named == "" {
		var err error
		if path, err = userFile("known_hosts"); err != nil {
			return nil, permanentf("cannot find ~/.ssh/known_hosts: %w; set known_hosts", err)
		}
	}
	hosts, err := d.hosts.load(path, maxKnownHosts, parseKnownHosts)
	if named == "" && errors.Is(err, fs.ErrNotExist) {
		// No host is known yet, and the error for that shows the fingerprint.
		hosts = &knownHosts{path: path}
		hosts.check, err = knownhosts.New()
	}
	if err != nil {
		return nil, permanentf("cannot use known_hosts file %s: %w; it must list the devices' host keys as ssh-keyscan prints them", path, err)
	}
	return hosts, nil
}

func parseKnownHosts(path string, data []byte) (*knownHosts, error) {
	check, err := knownhosts.New(path)
	if err != nil {
		return nil, err
	}
	k := &knownHosts{path: path, check: check, authorities: map[int]bool{}}
	number := 0
	for line := range bytes.Lines(data) {
		number++
		if bytes.HasPrefix(bytes.TrimSpace(line), []byte("@cert-authority")) {
			k.authorities[number] = true
		}
	}
	return k, nil
}

// algorithms puts first the key types that the file holds for addr. A device
// has several keys, and would otherwise show one that looks changed.
func (k *knownHosts) algorithms(addr string, remote net.Addr) []string {
	// The library lists a host's keys only in its refusal of another key.
	stranger, err := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if err != nil {
		return plainAlgorithms
	}
	refusal, ok := errors.AsType[*knownhosts.KeyError](k.check(addr, remote, stranger))
	if !ok {
		return plainAlgorithms
	}
	var first, rest []string
	held := map[string]bool{}
	for _, known := range refusal.Want {
		if k.authorities[known.Line] {
			first = slices.Clone(certAlgorithms)
		} else {
			held[known.Key.Type()] = true
		}
	}
	held[ssh.KeyAlgoRSASHA512], held[ssh.KeyAlgoRSASHA256] = held[ssh.KeyAlgoRSA], held[ssh.KeyAlgoRSA]
	for _, algorithm := range plainAlgorithms {
		if held[algorithm] {
			first = append(first, algorithm)
		} else {
			rest = append(rest, algorithm)
		}
	}
	return append(first, rest...)
}

func (k *knownHosts) verify(addr string, remote net.Addr, key ssh.PublicKey) error {
	err := k.check(addr, remote, key)
	if err == nil {
		return nil
	}
	shown := fmt.Sprintf("%s %s", key.Type(), ssh.FingerprintSHA256(key))
	if revoked, ok := errors.AsType[*knownhosts.RevokedError](err); ok {
		return permanentf("host key %s is revoked at %s:%d; give the device a new key", shown, k.path, revoked.Revoked.Line)
	}
	refusal, ok := errors.AsType[*knownhosts.KeyError](err)
	if !ok {
		return permanentf("host certificate %s is not trusted by %s: %w; renew it or correct the @cert-authority line", shown, k.path, err)
	}
	line := knownhosts.Line([]string{addr}, key)
	pinned := slices.DeleteFunc(refusal.Want, func(known knownhosts.KnownKey) bool { return k.authorities[known.Line] })
	if len(pinned) == 0 {
		return permanentf("unknown host key %s; compare that fingerprint with the device's own, then add this line to %s: %s", shown, k.path, line)
	}
	old := pinned[max(0, slices.IndexFunc(pinned, func(known knownhosts.KnownKey) bool { return known.Key.Type() == key.Type() }))]
	return permanentf("the host key has changed: the device shows %s, but %s:%d holds %s %s; someone may be intercepting the connection. "+
		"If the device's key really was replaced, replace that line with: %s",
		shown, k.path, old.Line, old.Key.Type(), ssh.FingerprintSHA256(old.Key), line)
}
