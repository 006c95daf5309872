package datastore

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// schema describes one node. A nil schema stands for a node of an unknown module.
type schema struct {
	space    string     // set where the namespace differs from the parent's
	children fields     // of a container or list
	key      string     // of a list
	presence bool       // the container means something when empty
	needs    [][]string // one child of each group is mandatory
	choice   []string   // children that exclude each other

	want     string                   // what a leaf holds, in words
	valid    func(*xmltree.Node) bool // nil unless a leaf or leaf-list
	verbatim bool                     // surrounding white space is part of the value
	many     bool                     // a leaf-list
}

type fields map[string]*schema

func modelled(space string) bool { return space == SystemNS || space == InterfacesNS || space == IPNS }

func (s *schema) child(n *xmltree.Node) *schema {
	if s == nil {
		return nil
	}
	if c := s.children[n.Local]; c != nil && c.space == n.Space {
		return c
	}
	return nil
}

// structural reports whether the node exists only to hold its children.
func (s *schema) structural() bool { return s != nil && s.valid == nil && s.key == "" && !s.presence }

// in returns a copy of the tree with every node's namespace filled in.
func (s schema) in(space string) *schema {
	if s.space == "" {
		s.space = space
	}
	children := fields{}
	for name, c := range s.children {
		children[name] = c.in(s.space)
	}
	s.children = children
	return &s
}

func container(children fields) *schema { return &schema{children: children} }

func list(key string, children fields, mandatory ...string) *schema {
	s := &schema{key: key, children: children}
	for _, name := range mandatory {
		s.needs = append(s.needs, []string{name})
	}
	return s
}

func leaf(want string, valid func(string) bool) *schema {
	return &schema{want: want, valid: func(n *xmltree.Node) bool { return valid(n.Text) }}
}

func leafList(s schema) *schema {
	s.many = true
	return &s
}

func enum(values ...string) *schema {
	return leaf("one of "+strings.Join(values, ", "), func(v string) bool { return slices.Contains(values, v) })
}

func integer(low, high int64) *schema {
	return leaf("a number from "+strconv.FormatInt(low, 10)+" to "+strconv.FormatInt(high, 10), func(v string) bool {
		n, err := strconv.ParseInt(v, 10, 64)
		return err == nil && low <= n && n <= high
	})
}

func address(want string, family func(netip.Addr) bool) *schema {
	return leaf(want, func(v string) bool {
		a, err := netip.ParseAddr(v)
		return err == nil && family(a)
	})
}

const label = `([a-zA-Z0-9_][a-zA-Z0-9_-]{0,61})?[a-zA-Z0-9]`

var domainPattern = lazyre.New(`^((` + label + `\.)*` + label + `\.?|\.)$`)

func isDomain(v string) bool { return len(v) <= 253 && domainPattern.MatchString(v) }

var (
	text    = &schema{want: "text", verbatim: true, valid: func(*xmltree.Node) bool { return true }}
	boolean = enum("true", "false")
	domain  = leaf("a domain name", isDomain)
	ipv4    = address("an IPv4 address", netip.Addr.Is4)
	ipv6    = address("an IPv6 address", netip.Addr.Is6)
	port    = integer(0, 65535)
	host    = leaf("a domain name or an IP address", func(v string) bool {
		_, err := netip.ParseAddr(v)
		return err == nil || isDomain(v)
	})
	// The prefix must resolve, which catches a client that loses namespace declarations.
	ifType = &schema{want: "an identity of iana-if-type", valid: func(n *xmltree.Node) bool {
		prefix, name, found := strings.Cut(n.Text, ":")
		if !found {
			prefix, name = "", prefix
		}
		space, _ := n.Scope.Lookup(prefix)
		return name != "" && space == IfTypeNS
	}}
	retries = container(fields{"timeout": integer(1, 255), "attempts": integer(1, 255)})
)

// root holds the configuration of ietf-system, ietf-interfaces, ietf-ip and ietf-schema-selection.
var root = container(fields{"system": system.in(SystemNS), "interfaces": interfaces.in(InterfacesNS), "schema-set-selection": setSelection.in(SelectionNS)})

var setSelection = &schema{presence: true, needs: [][]string{{"selectable"}, {"default"}}, children: fields{
	"selectable": leafList(*text), "default": text,
	"custom": list("name", fields{"name": text, "description": text, "included-schema": leafList(*text)}),
}}

var system = container(fields{
	"contact": text, "hostname": domain, "location": text,
	"clock": {
		choice:   []string{"timezone-name", "timezone-utc-offset"},
		children: fields{"timezone-name": text, "timezone-utc-offset": integer(-1500, 1500)},
	},
	"ntp": {presence: true, children: fields{
		"enabled": boolean,
		"server": list("name", fields{
			"name": text, "iburst": boolean, "prefer": boolean,
			"association-type": enum("server", "peer", "pool"),
			"udp":              {needs: [][]string{{"address"}}, children: fields{"address": host, "port": port}},
		}, "udp"),
	}},
	"dns-resolver": container(fields{
		"search": leafList(*domain), "options": retries,
		"server": list("name", fields{
			"name": text,
			"udp-and-tcp": {needs: [][]string{{"address"}}, children: fields{
				"address": address("an IP address", netip.Addr.IsValid), "port": port,
			}},
		}, "udp-and-tcp"),
	}),
	"radius": container(fields{
		"options": retries,
		"server": list("name", fields{
			"name": text, "authentication-type": text,
			"udp": {needs: [][]string{{"address"}, {"shared-secret"}}, children: fields{
				"address": host, "authentication-port": port, "shared-secret": text,
			}},
		}, "udp"),
	}),
	"authentication": container(fields{
		"user-authentication-order": leafList(*text),
		"user": list("name", fields{
			"name": text, "password": text,
			"authorized-key": list("name", fields{"name": text, "algorithm": text, "key-data": text}, "algorithm", "key-data"),
		}),
	}),
})

var interfaces = container(fields{
	"interface": list("name", fields{
		"name": text, "description": text, "type": ifType, "enabled": boolean,
		"link-up-down-trap-enable": enum("enabled", "disabled"),
		"ipv4": {space: IPNS, presence: true, children: fields{
			"enabled": boolean, "forwarding": boolean, "mtu": integer(68, 65535),
			"address": {
				key: "ip", needs: [][]string{{"prefix-length", "netmask"}}, choice: []string{"prefix-length", "netmask"},
				children: fields{"ip": ipv4, "prefix-length": integer(0, 32), "netmask": ipv4},
			},
			"neighbor": list("ip", fields{"ip": ipv4, "link-layer-address": text}, "link-layer-address"),
		}},
		"ipv6": {space: IPNS, presence: true, children: fields{
			"enabled": boolean, "forwarding": boolean, "mtu": integer(1280, 1<<32-1),
			"address":                   list("ip", fields{"ip": ipv6, "prefix-length": integer(0, 128)}, "prefix-length"),
			"neighbor":                  list("ip", fields{"ip": ipv6, "link-layer-address": text}, "link-layer-address"),
			"dup-addr-detect-transmits": integer(0, 1<<32-1),
			"autoconf": container(fields{
				"create-global-addresses": boolean, "create-temporary-addresses": boolean,
				"temporary-valid-lifetime": integer(0, 1<<32-1), "temporary-preferred-lifetime": integer(0, 1<<32-1),
			}),
		}},
	}, "type"),
})
