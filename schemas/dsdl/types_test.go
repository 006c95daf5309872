package dsdl

import (
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/schemas"
)

func acceptor(t *testing.T, name string) func(string) bool {
	t.Helper()
	s := load(t, write(t, "m.rnc", `include "`+networkTypesName+`" start = element v { `+name+` }`), Options{})
	return func(value string) bool { return len(validate(t, s, "<v>"+value+"</v>", schemas.Full)) == 0 }
}

func TestAddressesAgreeWithNetip(t *testing.T) {
	address, prefix := acceptor(t, "ip-address"), acceptor(t, "ip-prefix")
	r := rand.New(rand.NewPCG(1, 2))
	pick := func(list string) string { all := strings.Split(list, ","); return all[r.IntN(len(all))] }
	valid := 0
	for range 3000 {
		groups := make([]string, 1+r.IntN(9))
		for i := range groups {
			if groups[i] = pick("0,1,db8,FFFF,00ab"); r.IntN(25) == 0 {
				groups[i] = pick(",12345,g,192.0.2.1")
			}
		}
		if r.IntN(3) == 0 {
			groups[len(groups)-1] = pick("192.0.2.1,0.0.0.0,255.255.255.255,256.0.0.1,01.2.3.4,1.2.3")
		}
		s := strings.Join(groups, ":")
		if cut := r.IntN(len(groups) + 1); r.IntN(2) == 0 {
			s = strings.Join(groups[:cut], ":") + "::" + strings.Join(groups[cut:], ":")
		}
		_, err := netip.ParseAddr(s)
		if address(s) != (err == nil) {
			t.Fatalf("%s: netip says %v", s, err)
		}
		if err == nil {
			valid++
		}
		s += "/" + pick("0,32,33,128,129,08,")
		if _, err := netip.ParsePrefix(s); prefix(s) != (err == nil) {
			t.Fatalf("%s: netip says %v", s, err)
		}
	}
	if valid < 500 {
		t.Errorf("only %d addresses were valid", valid)
	}
}

func TestOtherNetworkTypes(t *testing.T) {
	label := strings.Repeat("a", 63)
	for name, values := range map[string][2]string{
		"port-number": {"1 65535", "0 65536"},
		"vlan-id":     {"1 4094", "0 4095"},
		"mac-address": {"00:00:5E:00:53:af", "00:00:5e:00:53 0000.5e00.5301"},
		"domain-name": {"a example.net. _sip._udp.example.net " + label, ". a..b -a a- 192.0.2.256 a" + label + " " + strings.Repeat(label+".", 4)},
		"host":        {"192.0.2.1 ::1 example.net", "192.0.2.256"},
	} {
		accepts := acceptor(t, name)
		for i, list := range values {
			for value := range strings.FieldsSeq(list) {
				if accepts(value) != (i == 0) {
					t.Errorf("%s: wrong verdict on %q", name, value)
				}
			}
		}
	}
}
