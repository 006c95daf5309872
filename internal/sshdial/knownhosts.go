package sshdial

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

const maxKnownHosts = 64 << 20

// knownHosts is one parsed file.
type knownHosts struct {
	check       ssh.HostKeyCallback // nil if there is no file yet
	authorities map[int]bool        // the numbers of the @cert-authority lines
	revoked     map[string]string   // file:line, by key
	hashed      bool
	listed      map[hostPort][]entry // nil unless every line names its hosts in full
	found       sync.Map             // []entry by host:port, since a search hashes the name once for each line
}

// An entry is a line that is about some host.
type entry struct {
	key       ssh.PublicKey
	blob      string
	at        string
	authority bool
}

func parseKnownHosts(path string, data []byte) (*knownHosts, error) {
	check, err := knownhosts.New(path)
	if err != nil {
		return nil, err
	}
	k := &knownHosts{check: check, authorities: map[int]bool{}, revoked: map[string]string{}}
	k.listed = indexHosts(path, data)
	number := 0
	for line := range bytes.Lines(data) {
		number++
		switch line = bytes.TrimSpace(line); {
		case bytes.HasPrefix(line, []byte("|1|")):
			k.hashed = true
		case bytes.HasPrefix(line, []byte("@cert-authority")):
			k.authorities[number] = true
		case bytes.HasPrefix(line, []byte("@revoked")):
			fields := bytes.Fields(line)
			key, _, _, _, err := ssh.ParseAuthorizedKey(bytes.Join(fields[min(2, len(fields)):], []byte(" ")))
			if err != nil {
				return nil, fmt.Errorf("line %d revokes no readable key", number)
			}
			k.revoked[string(plainKey(key).Marshal())] = fmt.Sprintf("%s:%d", path, number)
		}
	}
	return k, nil
}

type hostPort struct{ host, port string }

// indexHosts spares a fleet the library's search of every line for every
// device. It gives up on a file with a pattern or a hash, which only the library
// matches. The library has accepted data.
func indexHosts(path string, data []byte) map[hostPort][]entry {
	index, number := map[hostPort][]entry{}, 0
	for line := range strings.Lines(string(data)) {
		number++
		line = strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
		fields := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' })
		if len(fields) == 0 || fields[0][0] == '#' || fields[0] == "@revoked" {
			continue
		}
		if len(fields) < 3 || strings.ContainsAny(fields[0], "@*?!|") {
			return nil
		}
		blob, err := base64.StdEncoding.DecodeString(fields[2])
		if err != nil {
			return nil
		}
		key, err := ssh.ParsePublicKey(blob)
		if err != nil {
			return nil
		}
		e := entry{key: key, blob: string(key.Marshal()), at: fmt.Sprintf("%s:%d", path, number)}
		for name := range strings.SplitSeq(fields[0], ",") {
			var at hostPort
			if at.host, at.port, err = net.SplitHostPort(name); err != nil {
				at = hostPort{name, "22"}
			}
			if have := index[at]; name != "" && (len(have) == 0 || have[len(have)-1].at != e.at) {
				index[at] = append(have, e)
			}
		}
	}
	return index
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
	if host, port, err := net.SplitHostPort(name); err == nil && k.listed != nil {
		return k.listed[hostPort{host, port}]
	}
	// The library lists a host's keys only in its refusal of another key.
	stranger, err := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if err != nil || k.check == nil {
		return nil
	}
	var entries []entry
	if refusal, ok := errors.AsType[*knownhosts.KeyError](k.check(name, &net.TCPAddr{}, stranger)); ok {
		for _, known := range refusal.Want {
			at := fmt.Sprintf("%s:%d", known.Filename, known.Line)
			entries = append(entries, entry{known.Key, string(known.Key.Marshal()), at, k.authorities[known.Line]})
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
