package sshdial

import (
	"crypto/ed25519"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

func TestIndexOfHostsAgreesWithTheLibrary(t *testing.T) {
	const plain = "# KEY\n\nr1 KEY\r\n r1,[r1]:830,,r1\tKEY a comment\nR2:830 KEY\n[::1]:830,::1 KEY\n@revoked * KEY\n[r3]:22 KEY"
	for extra, indexed := range map[string]bool{"": true, "r* KEY": false, "r1,!r1 KEY": false, "r? KEY": false, "@cert-authority r1 KEY": false} {
		text := regexp.MustCompile("KEY").ReplaceAllStringFunc(plain+"\n"+extra, func(string) string {
			public, _, _ := ed25519.GenerateKey(nil)
			key, _ := ssh.NewPublicKey(public)
			return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key)))
		})
		path := filepath.Join(t.TempDir(), "known_hosts")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		ours, err := parseKnownHosts(path, []byte(text))
		if err != nil || (ours.listed != nil) != indexed {
			t.Fatalf("%q: %v, or the wrong search", extra, err)
		}
		library := &knownHosts{check: ours.check, authorities: ours.authorities}
		for _, name := range []string{"r1:22", "r1:830", "r1:831", "R2:830", "r2:830", "[::1]:830", "[::1]:22", "r3:22", "r4:22", ":22"} {
			if got, want := ours.entries(name), library.entries(name); !reflect.DeepEqual(got, want) {
				t.Errorf("%q: %s has %v, want %v", extra, name, got, want)
			}
		}
	}
}
