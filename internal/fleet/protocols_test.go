package fleet

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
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
