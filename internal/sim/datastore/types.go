package datastore

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// valueType is what a leaf holds.
type valueType struct {
	yang   string // the argument and body of its type statement
	want   string // the same in words
	target string // of a leafref
	// read returns a leaf's canonical text (RFC 7950 section 9.1), and whether it is of the type.
	read func(*xmltree.Node) (string, bool)
}

func leaf(yang, want string, read func(string) (string, bool)) *schema {
	return &schema{valueType: &valueType{yang: yang, want: want, read: func(n *xmltree.Node) (string, bool) { return read(n.Value()) }}}
}

func oneOf(yang string, values ...string) *schema {
	return leaf(yang, "one of "+strings.Join(values, ", "), func(v string) (string, bool) { return v, slices.Contains(values, v) })
}

func enum(values ...string) *schema {
	return oneOf("enumeration { enum "+strings.Join(values, "; enum ")+"; }", values...)
}

func integer(base string, low, high int64) *schema {
	return leaf(fmt.Sprintf(`%s { range "%d..%d"; }`, base, low, high), fmt.Sprintf("a number from %d to %d", low, high), func(v string) (string, bool) {
		n, err := strconv.ParseInt(v, 10, 64)
		return strconv.FormatInt(n, 10), err == nil && low <= n && n <= high
	})
}

func address(yang, want string, family func(netip.Addr) bool) *schema {
	return leaf(yang, want, func(v string) (string, bool) {
		a, err := netip.ParseAddr(v)
		return a.String(), err == nil && family(a)
	})
}

// identityref needs the prefix to resolve, which catches a client that loses namespace declarations.
func identityref(base, want string, known func(space, name string) bool) *schema {
	return &schema{valueType: &valueType{yang: "identityref { base " + base + "; }", want: want, read: func(n *xmltree.Node) (string, bool) {
		prefix, name, found := strings.Cut(n.Value(), ":")
		if !found {
			prefix, name = "", prefix
		}
		space, _ := n.Scope.Lookup(prefix)
		return n.Value(), known(space, name)
	}}}
}

// reference is a leafref to a leaf that holds text.
func reference(target string) *schema {
	return &schema{valueType: &valueType{yang: `leafref { path "` + target + `"; }`, target: target, read: text.read}}
}

const (
	label       = `([a-zA-Z0-9_][a-zA-Z0-9_\-]{0,61})?[a-zA-Z0-9]`
	domainShape = `(` + label + `\.)*` + label + `\.?|\.`
)

var (
	domainPattern  = lazyre.New(`^(` + domainShape + `)$`)
	decimalPattern = lazyre.New(`^(?:\+|(-))?0*([0-9]{1,15})(?:\.([0-9]{1,3})0*)?$`)
)

func readDomain(v string) (string, bool) { return v, len(v) <= 253 && domainPattern.MatchString(v) }

var (
	text    = &schema{valueType: &valueType{yang: "string;", read: func(n *xmltree.Node) (string, bool) { return n.Text, true }}}
	empty   = leaf("empty;", "empty", func(v string) (string, bool) { return v, v == "" })
	boolean = oneOf("boolean;", "true", "false")
	octet   = integer("uint8", 0, 1<<8-1)
	short   = integer("uint16", 0, 1<<16-1)
	long    = integer("uint32", 0, 1<<32-1)
	domain  = leaf("inet:domain-name;", "a domain name", readDomain)
	ipv4    = address("inet:ipv4-address;", "an IPv4 address", netip.Addr.Is4)
	ipv6    = address("inet:ipv6-address;", "an IPv6 address", netip.Addr.Is6)
	ip      = address("inet:ip-address;", "an IP address", netip.Addr.IsValid)
	host    = leaf("inet:host;", "a domain name or an IP address", func(v string) (string, bool) {
		if a, err := netip.ParseAddr(v); err == nil {
			return a.String(), true
		}
		return readDomain(v)
	})
	decimal = leaf("decimal64 { fraction-digits 3; }", "a number with up to three decimals", func(v string) (string, bool) {
		m := decimalPattern.FindStringSubmatch(v)
		if m == nil {
			return v, false
		}
		if v = m[2] + "." + cmp.Or(strings.TrimRight(m[3], "0"), "0"); v != "0.0" {
			v = m[1] + v
		}
		return v, true
	})
	// IANA's registry is long and grows, so any name passes, though the served module has only the common ones.
	ifType = identityref("if:interface-type", "an identity of iana-if-type", func(space, name string) bool { return space == IfTypeNS && name != "" })
	colour = identityref("lt:colour", "a colour", func(space, name string) bool {
		return space == LabNS && (name == "red" || name == "green") || space == PeerNS && name == "blue"
	})
)
