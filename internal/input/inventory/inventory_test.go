package inventory

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const sample = `devices:
  r2: {host: "[2001:db8::1]", port: 22, groups: [edge, access], vars: {ntp: {b: 010}}, known_hosts: ~/kh}
  r1: {host: 192.0.2.1, groups: edge}
  lab/r3: {host: r3.example}
defaults: {username: ops, key_file: id, rpc_timeout: 90, vars: {ntp: {a: 1}}}
`

func parse(text string) (*Inventory, error) {
	return read("i.yaml", []byte(text), netconfOnly)
}

func TestLoad(t *testing.T) {
	dir, home := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	path := filepath.Join(dir, "i.yaml")
	if err := os.WriteFile(path, []byte(sample), 0o600); err != nil {
		t.Fatal(err)
	}
	inv, err := Load(path, netconfOnly)
	if err != nil {
		t.Fatal(err)
	}
	want := &Device{
		Name: "r2", Host: "2001:db8::1", Port: 22, Protocol: "netconf", Username: "ops",
		KeyFile: filepath.Join(dir, "id"), KnownHosts: filepath.Join(home, "kh"), Groups: []string{"edge", "access"},
		Vars: map[string]any{"ntp": map[string]any{"a": 1, "b": "010"}}, Transport: Transport{PortSet: true}, RPCTimeout: 90 * time.Second, File: path, Line: 2,
	}
	if diff := cmp.Diff(want, inv.Devices[0]); diff != "" {
		t.Error(diff)
	}
	r1 := inv.Device("r1")
	if got := fmt.Sprint(r1.Address(), r1.Vars); got != "192.0.2.1:830map[ntp:map[a:1]]" {
		t.Errorf("r1 is %s", got)
	}
	if d := inv.Device("edge"); d != nil {
		t.Errorf("a group is the device %s", d.Name)
	}
}

func TestSelect(t *testing.T) {
	inv, err := parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	for patterns, want := range map[string]string{
		"all": "r2 r1 lab/r3", "*": "r2 r1 lab/r3", "r1 edge": "r2 r1", "a*": "r2", "l*3": "lab/r3",
		"r1 egde": `"egde" matches no device or group; the nearest name is "edge"`,
		"r[":      `"r[" is not a valid glob; use *, ? and [a-z]`,
	} {
		devices, err := inv.Select(strings.Fields(patterns))
		var got []string
		for _, d := range devices {
			got = append(got, d.Name)
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %s", patterns, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for devices, want := range map[string]string{
		"":                                    "no devices",
		"r1: {}":                              `i.yaml:2:3: device "r1" has no host`,
		"r1: {hots: a}":                       `i.yaml:2:8: unknown key "hots"; the nearest known key is "host"`,
		"r1: {user: a}":                       `"username"`,
		"r1: {password: s3cret}":              "password_env",
		"r1: {password_env: s3cret!}":         "name of an environment variable",
		"r1: {host: 'ssh://u:s3cret@a'}":      "bare host name",
		"r1: {host: 192.0.2.010}":             "leading zeros",
		"r1: {port: 65536}":                   "1 to 65535",
		"r1: {protocol: telnet}":              "use netconf",
		"r1: {vars: [a]}":                     "takes a map",
		"r1: {groups: 'a, b'}":                "brackets",
		"r1: {host: a, groups: [r1]}":         "both a group and a device",
		"all: {host: a}":                      "every device",
		`"r\e1": {host: a}`:                   "control character",
		"a: {host: X.}\n  b: {host: x}":       `i.yaml:3:3: device "b" has the address of "a" (line 2)`,
		"a: {host: '::1'}\n  b: {host: 0::1}": "has the address",
	} {
		_, err := parse("devices:\n  " + devices)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %v, want %s", devices, err, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		inv, err := parse(text)
		if err != nil {
			return
		}
		for _, d := range inv.Devices {
			if got, err := inv.Select([]string{d.Name}); err != nil || len(got) != 1 || got[0] != d {
				t.Errorf("%q selects %v, %v", d.Name, got, err)
			}
		}
	})
}

func BenchmarkLoad(b *testing.B) {
	for _, count := range []int{1000, 10_000, 100_000} {
		var text strings.Builder
		text.WriteString("devices:\n")
		for i := range count {
			fmt.Fprintf(&text, "  r%d:\n    host: r%[1]d.example\n    groups: [edge]\n    vars: {id: %[1]d}\n", i)
		}
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				if inv, err := parse(text.String()); err != nil || len(inv.Devices) != count {
					b.Fatal(err)
				}
			}
		})
	}
}

var netconfOnly = []Protocol{{Name: "netconf", Ports: Ports{SSH: 830, TLS: 6513}, CallsHome: true}}
