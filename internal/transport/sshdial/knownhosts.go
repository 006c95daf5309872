package sshdial

import (
	"crypto/hmac"
	"crypto/sha1" //nolint:gosec // the format's own hash of names
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

const maxKnownHosts = 64 << 20

// knownHosts is one parsed file. The library's matching is not ssh's: it minds
// case, and keeps a pattern from the port. A line that it misses would make a
// changed key a new one.
type knownHosts struct {
	listed   map[string][]entry // by name, for the lines that spell their hosts out
	searched []hostLine         // the others
	revoked  map[string]string  // file:line, by key
	hashed   bool
	found    sync.Map // []entry by host:port, since a search hashes the name once for each line
}

// An entry is a line that is about some host.
type entry struct {
	key       ssh.PublicKey
	blob      string
	at        string
	authority bool
}

// A hostLine names its hosts by patterns, or one host by a hash.
type hostLine struct {
	entry
	patterns   []string
	salt, hash []byte
}

// parseKnownHosts passes over a line that it cannot read, as ssh does, unless it
// revokes a key or no line is readable.
func parseKnownHosts(path string, data []byte) (*knownHosts, error) {
	k := &knownHosts{listed: map[string][]entry{}, revoked: map[string]string{}}
	var unreadable error
	number := 0
	for line := range strings.Lines(string(data)) {
		number++
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0][0] == '#' {
			continue
		}
		if err := k.add(fields, fmt.Sprintf("%s:%d", path, number)); err != nil && fields[0] == "@revoked" {
			return nil, fmt.Errorf("line %d revokes no readable key", number)
		} else if err != nil && unreadable == nil {
			unreadable = fmt.Errorf("line %d: %w", number, err)
		}
	}
	if len(k.listed)+len(k.searched)+len(k.revoked) == 0 && unreadable != nil {
		return nil, unreadable
	}
	return k, nil
}

// add takes the fields of a line: a marker if any, the hosts, the key's type and the key.
func (k *knownHosts) add(fields []string, at string) error {
	var marker string
	if fields[0] == "@revoked" || fields[0] == "@cert-authority" {
		marker, fields = fields[0], fields[1:]
	}
	if len(fields) < 3 || fields[0][0] == '@' {
		return errors.New("it is not a list of hosts, a key type and a key")
	}
	blob, err := base64.StdEncoding.DecodeString(fields[2])
	if err != nil {
		return err
	}
	key, err := ssh.ParsePublicKey(blob)
	if err != nil {
		return err
	}
	if marker == "@revoked" {
		k.revoked[string(plainKey(key).Marshal())] = at
		return nil
	}
	line := hostLine{entry: entry{key, string(key.Marshal()), at, marker != ""}}
	if hashed, ok := strings.CutPrefix(fields[0], "|1|"); ok {
		salt, hash, _ := strings.Cut(hashed, "|")
		if line.salt, err = base64.StdEncoding.DecodeString(salt); err != nil {
			return err
		}
		if line.hash, err = base64.StdEncoding.DecodeString(hash); err != nil {
			return err
		}
		k.searched, k.hashed = append(k.searched, line), true
		return nil
	}
	for name := range strings.SplitSeq(fields[0], ",") {
		line.patterns = append(line.patterns, canonical(name))
	}
	if strings.ContainsAny(fields[0], wildcards) {
		k.searched = append(k.searched, line)
		return nil
	}
	slices.Sort(line.patterns)
	for _, name := range slices.Compact(line.patterns) {
		k.listed[name] = append(k.listed[name], line.entry)
	}
	return nil
}

// canonical spells a name or pattern as ssh looks it up: in lower case, as host or
// [host]:port. So host:port and [host]:22 count too, though ssh never writes them.
func canonical(name string) string {
	name = strings.ToLower(name)
	rest, negated := strings.CutPrefix(name, "!")
	_, port, err := net.SplitHostPort(rest)
	if _, notPort := parsePort(port); err != nil || notPort != nil {
		return name
	}
	if negated {
		return "!" + knownhosts.Normalize(rest)
	}
	return knownhosts.Normalize(rest)
}

func (l *hostLine) names(host string) bool {
	if l.patterns != nil {
		return matchesList(l.patterns, host)
	}
	mac := hmac.New(sha1.New, l.salt)
	mac.Write([]byte(host))
	return hmac.Equal(mac.Sum(nil), l.hash)
}

// knownHosts loads a file. If it is optional, a missing one knows no host.
func (d *Dialer) knownHosts(path string, optional bool) (*knownHosts, error) {
	hosts, err := d.hosts.load(path, maxKnownHosts, parseKnownHosts)
	if optional && errors.Is(err, fs.ErrNotExist) {
		return &knownHosts{}, nil
	}
	if err != nil {
		return nil, permanentf("cannot use known_hosts file %s: %w; it must list the devices' host keys as ssh-keyscan prints them", path, err)
	}
	return hosts, nil
}

func (k *knownHosts) entries(name string) []entry {
	if found, ok := k.found.Load(name); ok {
		entries, _ := found.([]entry)
		return entries
	}
	host := canonical(name)
	entries := slices.Clip(k.listed[host])
	if len(k.searched) == 0 {
		return entries
	}
	for i := range k.searched {
		if line := &k.searched[i]; line.names(host) {
			entries = append(entries, line.entry)
		}
	}
	k.found.LoadOrStore(name, entries)
	return entries
}

// remember adds a host's first key to the file that k was parsed from.
func (d *Dialer) remember(k *knownHosts, path, name string, key ssh.PublicKey, hash bool) error {
	host := knownhosts.Normalize(name)
	if hash || k.hashed {
		host = knownhosts.HashHostname(host)
	}
	line := host + " " + string(ssh.MarshalAuthorizedKey(key))
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	last := []byte{0}
	if _, err := f.ReadAt(last, info.Size()-1); err == nil && last[0] != '\n' {
		line = "\n" + line
	}
	// One write, so that the lines of two processes do not mix.
	return d.hosts.grow(path, k, int64(len(line)), func() error {
		if _, err := f.WriteString(line); err != nil {
			return err
		}
		k.found.Store(name, []entry{{key: key, blob: string(key.Marshal()), at: path}})
		return nil
	})
}
