package inventory

import (
	"fmt"
	"strings"
	"testing"
)

func TestTransportKeys(t *testing.T) {
	for keys, want := range map[string]string{
		"host: h, transport: tls":                          "= h:6513 ",
		"port: 830, host: h, transport: tls":               "= h:830 ",
		"call_home: ':4334'":                               "= call-home/r1 ",
		"call_home: '[::1]:4334', host: Edge":              "= call-home/edge ",
		"host: h, call_home: none, proxy_jump: [a, 'b:2']": "= h:830 a,b:2 7",
		"host: R0, call_home: ':1'":                        "has the address of",
		"call_home: 4334":                                  "address to listen on",
		"call_home: ':1', host_key_check: accept-new":      "only its key",
		"call_home: ':1', transport: tls":                  "set ca_file or fingerprint",
		"host: h, transport: tls, proxy_jump: a":           "set proxy_jump: none",
		"host: h, host_key_check: no":                      "strict or accept-new",
		"host: h, key_passphrase_env: hunter2!":            "name of an environment variable",
	} {
		inv, err := read("i.yaml", []byte("max_logins: 7\ndevices:\n  r0: {call_home: ':2'}\n  r1: {"+keys+"}"), netconfOnly)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintln("=", inv.Devices[1].Address(), inv.Devices[1].ProxyJump, inv.MaxLogins)
		}
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %s, want %s", keys, got, want)
		}
	}
}
