package datastore

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// schema describes one node. A nil schema stands for a node of an unknown module.
type schema struct {
	space    string     // set where the namespace differs from the parent's
	children fields     // of a container or list
	keys     []string   // of a list
	presence bool       // the container means something when empty
	needs    [][]string // one child of each group is mandatory; a longer group is the choice
	choice   [][]string // the children of each case
	byUser   bool       // the order of the list or leaf-list is the client's

	*valueType        // nil unless a leaf or leaf-list
	many       bool   // a leaf-list
	def        string // the default value, if any
	secret     bool   // marked nacm:default-deny-all
}

type fields map[string]*schema

func (f fields) names() []string { return slices.Sorted(maps.Keys(f)) }

func modelled(space string) bool {
	return slices.Contains([]string{SystemNS, InterfacesNS, IPNS, LabNS, PeerNS}, space)
}

func (s *schema) child(n *xmltree.Node) *schema {
	if s == nil {
		return nil
	}
	if c := s.children[n.Local]; c != nil && c.space == n.Space {
		return c
	}
	return nil
}

func (s *schema) isLeaf() bool { return s != nil && s.valueType != nil }

// structural reports whether the node exists only to hold its children.
func (s *schema) structural() bool { return s != nil && !s.isLeaf() && s.keys == nil && !s.presence }

// bySystem reports whether the node is a list or leaf-list whose order means nothing.
func (s *schema) bySystem() bool { return s != nil && (s.many || s.keys != nil) && !s.byUser }

// caseOf returns the case of the choice that holds a child, or -1.
func (s *schema) caseOf(name string) int {
	return slices.IndexFunc(s.choice, func(members []string) bool { return slices.Contains(members, name) })
}

// in returns a copy of the tree with every node's namespace filled in.
func (s schema) in(space string) *schema {
	s.space = cmp.Or(s.space, space)
	children := fields{}
	for name, c := range s.children {
		children[name] = c.in(s.space)
	}
	s.children = children
	return &s
}

// or returns the leaf with a default.
func (s schema) or(def string) *schema {
	s.def = def
	return &s
}

// ordered returns the list or leaf-list as ordered-by user.
func (s schema) ordered() *schema {
	s.byUser = true
	return &s
}

func container(children fields) *schema { return &schema{children: children} }

func list(key string, children fields, mandatory ...string) *schema {
	s := &schema{keys: []string{key}, children: children}
	for _, name := range mandatory {
		s.needs = append(s.needs, []string{name})
	}
	return s
}

func leafList(s *schema) *schema { return &schema{valueType: s.valueType, many: true} }

// root holds the configuration of every module.
var root = container(fields{
	"system": system.in(SystemNS), "interfaces": interfaces.in(InterfacesNS), "schema-set-selection": setSelection.in(SelectionNS),
	"lab": lab.in(LabNS), "peers": peers.in(PeerNS),
})

var setSelection = &schema{presence: true, needs: [][]string{{"selectable"}, {"default"}}, children: fields{
	"selectable": leafList(text), "default": text,
	"custom": list("name", fields{"name": text, "description": text, "included-schema": leafList(text)}),
}}

var retries = container(fields{"timeout": integer("uint8", 1, 255).or("5"), "attempts": integer("uint8", 1, 255).or("2")})

var system = container(fields{
	"contact": text, "hostname": domain, "location": text,
	"clock": {
		choice:   [][]string{{"timezone-name"}, {"timezone-utc-offset"}},
		children: fields{"timezone-name": text, "timezone-utc-offset": integer("int16", -1500, 1500)},
	},
	"ntp": {presence: true, children: fields{
		"enabled": boolean.or("true"),
		"server": list("name", fields{
			"name": text, "iburst": boolean.or("false"), "prefer": boolean.or("false"),
			"association-type": enum("server", "peer", "pool").or("server"),
			"udp":              {needs: [][]string{{"address"}}, children: fields{"address": host, "port": short.or("123")}},
		}, "udp"),
	}},
	"dns-resolver": container(fields{
		"search": leafList(domain).ordered(), "options": retries,
		"server": list("name", fields{
			"name":        text,
			"udp-and-tcp": {needs: [][]string{{"address"}}, children: fields{"address": ip, "port": short.or("53")}},
		}, "udp-and-tcp").ordered(),
	}),
	"radius": container(fields{
		"options": retries,
		"server": list("name", fields{
			"name": text, "authentication-type": text,
			"udp": {needs: [][]string{{"address"}, {"shared-secret"}}, children: fields{
				"address": host, "authentication-port": short.or("1812"), "shared-secret": {valueType: text.valueType, secret: true},
			}},
		}, "udp").ordered(),
	}),
	"authentication": container(fields{
		"user-authentication-order": leafList(text).ordered(),
		"user": list("name", fields{
			"name": text, "password": text,
			"authorized-key": list("name", fields{"name": text, "algorithm": text, "key-data": text}, "algorithm", "key-data"),
		}),
	}),
})

var interfaces = container(fields{
	"interface": list("name", fields{
		"name": text, "description": text, "type": ifType, "enabled": boolean.or("true"),
		"link-up-down-trap-enable": enum("enabled", "disabled"),
		"ipv4": {space: IPNS, presence: true, children: fields{
			"enabled": boolean.or("true"), "forwarding": boolean.or("false"), "mtu": integer("uint16", 68, 65535),
			"address": {
				keys: []string{"ip"}, needs: [][]string{{"prefix-length", "netmask"}}, choice: [][]string{{"prefix-length"}, {"netmask"}},
				children: fields{"ip": ipv4, "prefix-length": integer("uint8", 0, 32), "netmask": ipv4},
			},
			"neighbor": list("ip", fields{"ip": ipv4, "link-layer-address": text}, "link-layer-address"),
		}},
		"ipv6": {space: IPNS, presence: true, children: fields{
			"enabled": boolean.or("true"), "forwarding": boolean.or("false"), "mtu": integer("uint32", 1280, 1<<32-1),
			"address":                   list("ip", fields{"ip": ipv6, "prefix-length": integer("uint8", 0, 128)}, "prefix-length"),
			"neighbor":                  list("ip", fields{"ip": ipv6, "link-layer-address": text}, "link-layer-address"),
			"dup-addr-detect-transmits": long.or("1"),
			"autoconf": container(fields{
				"create-global-addresses": boolean.or("true"), "create-temporary-addresses": boolean.or("false"),
				"temporary-valid-lifetime": long.or("604800"), "temporary-preferred-lifetime": long.or("86400"),
			}),
		}},
	}, "type"),
})

var poolName = reference("/lt:lab/lt:pool/lt:name")

// lab has one node of each kind that an edit or its undo can get wrong.
var lab = &schema{choice: [][]string{{"port", "speed"}, {"radio"}}, children: fields{
	"note": text, "pin": text, "mtu": short.or("1500"), "colour": colour, "ratio": decimal, "address": ipv6, "flag": empty,
	"timers":  container(fields{"hello": short.or("10"), "hold": short}),
	"tracing": {presence: true, children: fields{"level": octet.or("3")}},
	"port":    text, "speed": long, "radio": container(fields{"channel": octet}),
	"tag": leafList(text), "step": leafList(text).ordered(),
	"pool":  list("name", fields{"name": text, "size": long, "member": leafList(text)}),
	"rule":  list("name", fields{"name": text, "action": enum("permit", "deny"), "pool": poolName}).ordered(),
	"route": {keys: []string{"prefix", "metric"}, children: fields{"prefix": text, "metric": octet, "via": ipv6}},
}}

// peers refers to two other modules, so a change can span modules that are only valid together.
var peers = container(fields{
	"peer": list("name", fields{
		"name": text, "pool": poolName, "colour": colour, "interface": reference("/if:interfaces/if:interface/if:name"),
	}),
})
