// Package ground is the part of a device's configuration that the portable tests
// own, and the judge that writes it and reads the whole device. It shares no
// comparison, edit or encoding with the product.
package ground

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// Mark begins every name or description that the tests put in a standard model.
const Mark = "lockstep-e2e"

type module struct{ name, space string }

// modules are by their top-level node.
var modules = map[string]module{
	"system":     {"ietf-system", "urn:ietf:params:xml:ns:yang:ietf-system"},
	"interfaces": {"ietf-interfaces", "urn:ietf:params:xml:ns:yang:ietf-interfaces"},
	"lab":        {"lockstep-test", "urn:lockstep:test"},
	"peers":      {"lockstep-test-peer", "urn:lockstep:test-peer"},
}

// identities have names that no two modules share, so a prefix can be dropped.
var identities = map[string]module{
	"softwareLoopback": {"iana-if-type", "urn:ietf:params:xml:ns:yang:iana-if-type"},
	"red":              modules["lab"],
	"green":            modules["lab"],
	"blue":             modules["peers"],
}

// A shape is what the models say of a node. The zero value is a leaf that holds
// text, or a container without presence.
type shape struct {
	keys     []string
	leafList bool
	ordered  bool
	presence bool // of a container, or of a leaf of type empty
	empty    bool
	bare     bool // JSON has the value without quotes
	identity bool
	// shared is a container without presence that may hold other people's nodes.
	shared bool
	// target is a list that others refer to.
	target bool
}

var byName = []string{"name"}

var shapes = map[string]shape{
	"/interfaces":                   {shared: true},
	"/interfaces/interface":         {keys: byName},
	"/interfaces/interface/type":    {identity: true},
	"/interfaces/interface/enabled": {bare: true},

	"/system":                      {shared: true},
	"/system/authentication":       {shared: true},
	"/system/clock":                {shared: true},
	"/system/dns-resolver":         {shared: true},
	"/system/dns-resolver/options": {shared: true},
	"/system/dns-resolver/search":  {leafList: true, ordered: true},
	"/system/dns-resolver/server":  {keys: byName, ordered: true},
	"/system/radius":               {shared: true},
	"/system/radius/options":       {shared: true},
	"/system/radius/server":        {keys: byName, ordered: true},

	"/lab/colour":        {identity: true},
	"/lab/flag":          {presence: true, empty: true},
	"/lab/mtu":           {bare: true},
	"/lab/pool":          {keys: byName, target: true},
	"/lab/pool/member":   {leafList: true},
	"/lab/pool/size":     {bare: true},
	"/lab/radio/channel": {bare: true},
	"/lab/route":         {keys: []string{"prefix", "metric"}},
	"/lab/route/metric":  {bare: true},
	"/lab/rule":          {keys: byName, ordered: true},
	"/lab/speed":         {bare: true},
	"/lab/step":          {leafList: true, ordered: true},
	"/lab/tag":           {leafList: true},
	"/lab/timers/hello":  {bare: true},
	"/lab/timers/hold":   {bare: true},
	"/lab/tracing":       {presence: true},
	"/lab/tracing/level": {bare: true},

	"/peers/peer":        {keys: byName},
	"/peers/peer/colour": {identity: true},
}

// A Node is configuration. The root has no name and stands for a datastore.
type Node struct {
	name     string // "{namespace}name" if it is of another module than the models put there
	path     string // without keys
	value    string
	children []*Node

	operation string
	last      bool // insert="last"
}

// Parse reads configuration that is written without namespaces or prefixes.
func Parse(fragment string) *Node {
	root, err := rig.Parse("<config>" + fragment + "</config>")
	if err != nil {
		panic(err)
	}
	return fromXML(root)
}

func fromXML(data *rig.Node) *Node {
	root := &Node{}
	root.addXML(data)
	return root
}

func (n *Node) addXML(parent *rig.Node) {
	for _, e := range parent.Children {
		name, home := e.XMLName.Local, parent.XMLName.Space
		if n.path == "" {
			home = modules[name].space
		}
		if space := e.XMLName.Space; space != "" && space != home {
			name = "{" + space + "}" + name
		}
		n.add(name, e.Text()).addXML(e)
	}
}

func (n *Node) add(name, value string) *Node {
	c := &Node{name: name, path: n.path + "/" + name, value: value}
	if c.shape().identity {
		c.value = value[strings.IndexByte(value, ':')+1:]
	}
	n.children = append(n.children, c)
	return c
}

func (n *Node) shape() shape { return shapes[n.path] }

func (n *Node) module() module { return modules[strings.Split(n.path, "/")[1]] }

// find returns the child with the given id, or nil.
func (n *Node) find(id string) *Node {
	if i := slices.IndexFunc(n.children, func(c *Node) bool { return c.id() == id }); i >= 0 {
		return n.children[i]
	}
	return nil
}

func (n *Node) text(leaf string) string {
	if c := n.find(leaf); c != nil {
		return c.value
	}
	return ""
}

// keys returns the values that tell an entry from the others of its list.
func (n *Node) keys() (values []string) {
	if n.shape().leafList {
		return []string{n.value}
	}
	for _, key := range n.shape().keys {
		values = append(values, n.text(key))
	}
	return values
}

// id tells a node from its siblings.
func (n *Node) id() string {
	if keys := n.keys(); keys != nil {
		return n.name + "[" + strings.Join(keys, " ") + "]"
	}
	return n.name
}

// owned reports whether the tests may write a child of the root or of a shared container.
func (n *Node) owned() bool {
	switch n.path {
	case "/lab", "/peers":
		return true
	case "/interfaces/interface":
		// A router has its own rules for the name.
		return strings.HasPrefix(n.text("description"), Mark)
	case "/system/dns-resolver/search", "/system/radius/server":
		return strings.HasPrefix(n.keys()[0], Mark)
	}
	return false
}

// Modules names the modules that a configuration needs.
func (n *Node) Modules() (names []string) {
	for _, c := range n.children {
		names = append(names, modules[c.name].name)
	}
	return names
}

// Only returns the top-level nodes of the modules that has accepts.
func (n *Node) Only(has func(module string) bool) *Node {
	return &Node{children: slices.DeleteFunc(slices.Clone(n.children), func(c *Node) bool { return !has(modules[c.name].name) })}
}
