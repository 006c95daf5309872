// Package datastore is the configuration model of a simulated device: a small
// schema, edits, validation and subtree filters. It knows no protocol.
//
// A datastore is a root node whose children are the top-level nodes. No
// function changes its arguments, so datastores may share nodes.
package datastore

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Namespaces that the model knows.
const (
	NetconfNS    = "urn:ietf:params:xml:ns:netconf:base:1.0"
	SystemNS     = "urn:ietf:params:xml:ns:yang:ietf-system"
	InterfacesNS = "urn:ietf:params:xml:ns:yang:ietf-interfaces"
	IPNS         = "urn:ietf:params:xml:ns:yang:ietf-ip"
	IfTypeNS     = "urn:ietf:params:xml:ns:yang:iana-if-type"
	SelectionNS  = "urn:ietf:params:xml:ns:yang:ietf-schema-selection"
	LabNS        = "urn:lockstep:test"
	PeerNS       = "urn:lockstep:test-peer"

	MonitoringNS   = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
	WithDefaultsNS = "urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults"
)

// Error is a refusal, with a tag from RFC 6241 appendix A.
type Error struct {
	Tag, Path, Message string
	AppTag             string // from RFC 7950 section 15
}

func (e *Error) Error() string { return e.Path + ": " + e.Message }

func refuse(tag, path, format string, args ...any) *Error {
	return &Error{Tag: tag, Path: path, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) app(tag string) *Error {
	e.AppTag = tag
	return e
}

// New returns a datastore with the given top-level nodes.
func New(nodes ...*xmltree.Node) *xmltree.Node {
	return xmltree.New(NetconfNS, "config", nodes...)
}

// Load builds a datastore from the children of config, checking each node.
// Constraints between nodes are left to Validate.
func Load(config *xmltree.Node) (*xmltree.Node, *Error) { return Edited(New(), config) }

// Edited is Edit with no options, and its first refusal.
func Edited(store, config *xmltree.Node) (*xmltree.Node, *Error) {
	store, errs := Edit(store, config, Options{})
	if len(errs) > 0 {
		return nil, errs[0]
	}
	return store, nil
}

// Parse builds a valid datastore from an XML fragment.
func Parse(fragment string) (*xmltree.Node, error) {
	if strings.TrimSpace(fragment) == "" {
		return New(), nil
	}
	nodes, err := xmltree.ParseFragment([]byte(fragment))
	if err != nil {
		return nil, err
	}
	store, bad := Load(New(nodes...))
	if bad == nil {
		bad = Validate(store)
	}
	if bad != nil {
		return nil, bad
	}
	return store, nil
}

// String returns the top-level nodes as an XML fragment.
func String(store *xmltree.Node) string {
	return string(xmltree.Fragment(store.Children))
}

// Equal reports whether two trees have the same names, text and order.
func Equal(a, b *xmltree.Node) bool {
	return a == b || a.Name == b.Name && a.Text == b.Text && slices.EqualFunc(a.Children, b.Children, Equal)
}

// Validate checks that every mandatory node is there, and the target of every leafref.
func Validate(store *xmltree.Node) *Error { return validate(store, store, root, "") }

func validate(store, n *xmltree.Node, s *schema, path string) *Error {
	for _, options := range s.needs {
		present := func(c *xmltree.Node) bool { return slices.Contains(options, c.Local) }
		if !slices.ContainsFunc(n.Children, present) {
			return refuse("data-missing", path+"/"+options[0], "mandatory %s is missing", strings.Join(options, " or "))
		}
	}
	if s.isLeaf() && s.target != "" && !holds(store, strings.Split(s.target, "/")[1:], n.Text) {
		return refuse("data-missing", path, "no %s is %q", s.target, n.Text).app("instance-required")
	}
	for _, c := range n.Children {
		if cs := s.child(c); cs != nil {
			if err := validate(store, c, cs, step(path, c, cs)); err != nil {
				return err
			}
		}
	}
	return nil
}

// holds reports whether a leaf at the prefixed steps below n has the value.
func holds(n *xmltree.Node, steps []string, value string) bool {
	if len(steps) == 0 {
		return n.Text == value
	}
	_, name, _ := strings.Cut(steps[0], ":")
	return slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool {
		return c.Local == name && modelled(c.Space) && holds(c, steps[1:], value)
	})
}

// step extends an error path by one node.
func step(path string, n *xmltree.Node, s *schema) string {
	path += "/" + n.Local
	for _, key := range keysOf(n, s) {
		quote := "'"
		if strings.Contains(key.Text, quote) {
			quote = `"`
		}
		path += "[" + key.Local + "=" + quote + key.Text + quote + "]"
	}
	return path
}

// keysOf returns the key leaves that a list entry has. Without a schema, that is a leading name or id.
func keysOf(n *xmltree.Node, s *schema) (keys []*xmltree.Node) {
	if s != nil {
		for _, name := range s.keys {
			if key := child(n, n.Space, name); key != nil {
				keys = append(keys, key)
			}
		}
		return keys
	}
	if len(n.Children) == 0 {
		return nil
	}
	if c := n.Children[0]; len(c.Children) == 0 && (c.Local == "name" || c.Local == "id") {
		return n.Children[:1:1]
	}
	return nil
}

func child(n *xmltree.Node, space, local string) *xmltree.Node {
	for _, c := range n.Children {
		if c.Local == local && c.Space == space {
			return c
		}
	}
	return nil
}

// bare copies a node without its children.
func bare(n *xmltree.Node) *xmltree.Node {
	c := *n
	c.Children = nil
	c.Attrs = slices.Clone(n.Attrs)
	return &c
}

// InterfacesState derives ietf-interfaces' state tree from running, or nil
// when there is no interface. An interface is up unless it is disabled.
func InterfacesState(running *xmltree.Node) *xmltree.Node {
	interfaces := child(running, InterfacesNS, "interfaces")
	if interfaces == nil {
		return nil
	}
	state := xmltree.New(InterfacesNS, "interfaces-state")
	for _, entry := range interfaces.Children {
		if entry.Space != InterfacesNS {
			continue
		}
		status := "up"
		if on := child(entry, InterfacesNS, "enabled"); on != nil && on.Text == "false" {
			status = "down"
		}
		state.Children = append(state.Children, xmltree.New(InterfacesNS, "interface",
			child(entry, InterfacesNS, "name"), child(entry, InterfacesNS, "type"),
			xmltree.Leaf(InterfacesNS, "admin-status", status), xmltree.Leaf(InterfacesNS, "oper-status", status)))
	}
	return state
}
