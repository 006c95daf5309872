package restconf

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has the modules, and the data that describes them.

const ietf = "urn:ietf:params:xml:ns:yang:"

var namespaces = func() map[string]string {
	all := map[string]string{"cisco-ia": "http://cisco.com/yang/cisco-ia", "clixon-lib": "http://clicon.org/lib"}
	for name := range strings.FieldsSeq("restconf restconf-monitoring yang-patch yang-library schema-selection schema-version-selection netconf-monitoring") {
		all["ietf-"+name] = ietf + "ietf-" + name
	}
	for _, m := range datastore.Modules() {
		all[m.Name] = m.Namespace
	}
	return all
}()

var dataName = xmltree.Name{Space: restconfNS, Local: "data"}

// stateLists are the lists and leaf-lists outside the configuration, with their keys.
var stateLists = map[string][]string{
	"interface": {"name"}, "module": {"name"}, "import-only-module": {"name"}, "module-set": {"name"}, "schema-sets": {"schema-set"},
	"edit": {"edit-id"}, "error": nil, "selectable": nil, "feature": nil, "location": nil, "capability": nil,
}

func defOf(parent datastore.Def, name xmltree.Name) datastore.Def {
	if name == dataName {
		return datastore.Root()
	}
	def := parent.Child(name)
	if !def.Known() {
		if def.Keys, def.Many = stateLists[name.Local]; name.Local == "type" {
			def.Type = "identityref"
		}
	}
	return def
}

func moduleOf(space string) string {
	for module, uri := range namespaces {
		if uri == space {
			return module
		}
	}
	return ""
}

func identity(n *xmltree.Node) (space, name string) {
	prefix, name, found := strings.Cut(n.Text, ":")
	if !found {
		prefix, name = "", prefix
	}
	space, _ = n.Scope.Lookup(prefix)
	return space, name
}

// setText gives a leaf a value from JSON or a URL, where an identity's prefix is its module.
func setText(n *xmltree.Node, text string) {
	n.Text, n.Scope = text, &xmltree.Scope{URI: n.Space}
	if module, _, _ := strings.Cut(text, ":"); namespaces[module] != "" {
		n.Scope = &xmltree.Scope{Prefix: module, URI: namespaces[module], Outer: n.Scope}
	}
}

// Spell returns a datastore as a fragment that is the same for all that mean the same.
func Spell(store *xmltree.Node) string {
	return datastore.String(spelled(store, datastore.Root(), true))
}

// spelled writes equal configurations alike: keys first, other names in order, and
// if sorted, the entries of lists whose order means nothing.
func spelled(n *xmltree.Node, def datastore.Def, sorted bool) *xmltree.Node {
	c := xmltree.Leaf(n.Space, n.Local, n.Text)
	if def.Type == "identityref" {
		space, name := identity(n)
		c.Text, c.Scope = "t:"+name, &xmltree.Scope{Prefix: "t", URI: space}
	}
	for _, child := range n.Children {
		c.Children = append(c.Children, spelled(child, def.Child(child.Name), sorted))
	}
	rank := func(child *xmltree.Node) int {
		return slices.Index(append(slices.Clip(def.Keys), child.Local), child.Local)
	}
	slices.SortStableFunc(c.Children, func(a, b *xmltree.Node) int {
		order := cmp.Or(rank(a)-rank(b), strings.Compare(a.Local, b.Local))
		if list := def.Child(a.Name); order == 0 && sorted && list.Many && !list.ByUser {
			return slices.Compare(keysOf(a, list), keysOf(b, list))
		}
		return order
	})
	return c
}

// keysOf returns what tells an entry of a list or leaf-list from the others.
func keysOf(n *xmltree.Node, def datastore.Def) (values []string) {
	if def.Many && def.Keys == nil {
		return []string{n.Text}
	}
	for _, key := range def.Keys {
		values = append(values, cmp.Or(n.Child(key), &xmltree.Node{}).Text)
	}
	return values
}

// moduleText returns a module that the device serves, or "".
func (d *Device) moduleText(name string) string {
	for _, m := range datastore.Modules() {
		if m.Name == name && !d.config.NoModels {
			return m.YANG()
		}
	}
	return ""
}

// state returns the top-level nodes that are not configuration.
func (d *Device) state(origin string, running *xmltree.Node) []*xmltree.Node {
	in := func(module string) (func(string, ...*xmltree.Node) *xmltree.Node, func(string, string) *xmltree.Node) {
		return func(name string, kids ...*xmltree.Node) *xmltree.Node {
				return xmltree.New(namespaces[module], name, kids...)
			},
			func(name, text string) *xmltree.Node { return xmltree.Leaf(namespaces[module], name, text) }
	}
	modules := slices.DeleteFunc(datastore.Modules(), func(m datastore.Module) bool { return m.Namespace == datastore.SelectionNS })
	list := func(name string) {
		modules = append(modules, datastore.Module{Name: name, Namespace: namespaces[name]})
	}
	list("ietf-restconf")
	var capabilities *xmltree.Node
	switch d.config.Personality {
	case RFC:
		list("ietf-restconf-monitoring")
		node, leaf := in("ietf-restconf-monitoring")
		const prefix = "urn:ietf:params:restconf:capability:"
		mode := map[bool]string{false: "explicit", true: "trim"}[d.config.Trim]
		capabilities = node("restconf-state", node("capabilities",
			leaf("capability", prefix+"defaults:1.0?basic-mode="+mode), leaf("capability", prefix+"with-defaults:1.0")))
	case IOSXE:
		list("cisco-ia")
	case Clixon:
		list("clixon-lib")
	}
	var selection *xmltree.Node
	if sets := d.config.Sets; len(sets) > 0 && d.config.RootPaths {
		node, leaf := in("ietf-schema-version-selection")
		roots := node("restconf")
		for _, set := range sets {
			roots.Children = append(roots.Children, node("schema-sets", leaf("schema-set", set), leaf("root-path", d.setRoot(set))))
		}
		selection = node("schema-selection", roots, leaf("default-schema-set", sets[0]))
	} else if len(sets) > 0 {
		node, leaf := in("ietf-schema-selection")
		selection = node("schema-set-selection", leaf("default", sets[0]))
		for _, set := range sets {
			selection.Children = append(selection.Children, leaf("selectable", set))
		}
	}
	if selection != nil {
		list(moduleOf(selection.Space))
	}
	node, leaf := in("ietf-yang-library")
	var entries []*xmltree.Node
	for _, m := range modules {
		entry, location := node("module", leaf("name", m.Name), leaf("revision", m.Revision), leaf("namespace", m.Namespace)), "location"
		for _, feature := range m.Features {
			entry.Children = append(entry.Children, leaf("feature", feature))
		}
		if d.config.Personality == IOSXE {
			location = "schema"
		}
		if d.config.Personality != Clixon && d.moduleText(m.Name) != "" {
			entry.Children = append(entry.Children, leaf(location, cmp.Or(d.config.ModelOrigin, origin)+modulePath+url.PathEscape(m.Name)))
		}
		if m.Name == "ietf-netconf-acm" && d.config.AccessControl {
			m.ImportOnly = false
		}
		if m.ImportOnly && d.config.Personality == IOSXE {
			entry.Children = append(entry.Children, leaf("conformance-type", "import"))
		} else if m.ImportOnly {
			entry.Local = "import-only-module"
		}
		entries = append(entries, entry)
	}
	library := node("yang-library", node("module-set", append([]*xmltree.Node{leaf("name", "all")}, entries...)...))
	if d.config.Personality == IOSXE {
		library = node("modules-state", entries...)
	}
	return xmltree.New("", "", library, selection, capabilities, datastore.InterfacesState(running)).Children
}
