package fleet

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
)

func TestIOSXRPortsAndRefusals(t *testing.T) {
	for keys, want := range map[string]string{
		"protocol: iosxr":                                        "22",
		"protocol: iosxr, port: 2022":                            "2022",
		"protocol: iosxr, transport: tls":                        "38752",
		"protocol: iosxr, transport: tcp, allow_cleartext: true": "38751",
		"protocol: iosxr, transport: tcp":                        "set allow_cleartext: true",
		"transport: tcp, allow_cleartext: true":                  "is for protocol: iosxr",
		`protocol: iosxr, call_home: ":4334"`:                    "does not call home",
	} {
		path := filepath.Join(t.TempDir(), "inventory.yaml")
		if err := os.WriteFile(path, []byte("devices: {r1: {host: 192.0.2.1, "+keys+"}}"), 0o600); err != nil {
			t.Fatal(err)
		}
		if inv, err := LoadInventory(path); err != nil && !strings.Contains(err.Error(), " "+want) || err == nil && strconv.Itoa(inv.Devices[0].Port) != want {
			t.Errorf("%s: got %+v, %v; want %s", keys, inv, err, want)
		}
	}
}

// A row's lab and driver must fit each other, and its formats both.
func TestEveryRowOpensItsLabAndTakesNoOtherFormat(t *testing.T) {
	for _, p := range Protocols {
		t.Run(p.Name, func(t *testing.T) {
			must := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			dir := t.TempDir()
			running, _, err := p.Lab(dir, 1)
			must(err)
			defer running.Close()
			inv, err := LoadInventory(filepath.Join(dir, "inventory.yaml"))
			must(err)
			f := New(inv, Config{})
			defer f.Close()
			device, err := f.Device(inv.Devices[0])
			must(err)
			for _, format := range []string{"text", "set", "cli", "json"} {
				session, err := device.Open(t.Context(), driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Format: format, Payload: []byte("{}")}}}}})
				if err == nil {
					_ = session.Close()
				}
				// Only some of NETCONF's profiles take its formats.
				if want := slices.Contains(p.Formats, format) && p.Name != "netconf"; (err == nil) != want {
					t.Errorf("the format %s: %v", format, err)
				}
			}
		})
	}
}
