package restconf

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const (
	ietfSpace     = "urn:ietf:params:xml:ns:yang:"
	restconfSpace = ietfSpace + "ietf-restconf"
	patchSpace    = ietfSpace + "ietf-yang-patch"
	yangSpace     = ietfSpace + "1"
	netconfSpace  = "urn:ietf:params:xml:ns:netconf:base:1.0"
)

// A library maps between the modules of URLs and JSON, and the namespaces of XML.
type library struct {
	states.Listing
	namespaces, modules map[string]string
	locations           map[string][]string // the URLs of modules and submodules
}

// newLibrary reads the tree of RFC 8525 or of RFC 7895.
func newLibrary(root *xmltree.Node) library {
	l := library{namespaces: map[string]string{}, modules: map[string]string{}, locations: map[string][]string{}}
	var usable []*xmltree.Node
	for _, set := range append(root.All("module-set"), root) {
		for _, n := range append(set.All("module"), set.All("import-only-module")...) {
			name, space := n.Child("name").Value(), n.Child("namespace").Value()
			if !xmltree.IsName(name) || space == "" {
				continue
			}
			l.namespaces[name], l.modules[space], usable = space, name, append(usable, n)
			for _, part := range append(n.All("submodule"), n) {
				implemented := part.Local == "module" && part.Child("conformance-type").Value() != "import"
				if name := part.Child("name").Value(); implemented || l.locations[name] == nil {
					l.locations[name] = append(part.Values("location"), part.Values("schema")...)
				}
			}
		}
	}
	l.Listing = states.ReadLibrary(usable)
	slices.SortStableFunc(l.Implemented, func(a, b schemas.Module) int { return cmp.Compare(a.Name, b.Name) })
	l.Implemented = slices.CompactFunc(l.Implemented, func(a, b schemas.Module) bool { return a.Name == b.Name })
	return l
}

// namespace falls back on the IETF's pattern, which module turns back into the
// name. That serves the protocol's own modules, and the library before it is read.
func (l library) namespace(module string) string {
	return cmp.Or(l.namespaces[module], ietfSpace+module)
}

func (l library) module(space string) string {
	if name, ok := strings.CutPrefix(space, ietfSpace); ok && l.modules[space] == "" && xmltree.IsName(name) {
		return name
	}
	return l.modules[space]
}

// qualify names the module wherever it changes (RFC 8040, 3.5.3; RFC 7951, 4).
func (l library) qualify(name xmltree.Name, parent string) (string, error) {
	module := l.module(name.Space)
	switch {
	case module == "":
		return "", &driver.Error{Tag: "unknown-namespace", Message: fmt.Sprintf(
			"no module in the device's YANG library has the namespace %.200q of %s; `lockstep devices NAME` lists the modules", name.Space, name.Local)}
	case name.Space == parent:
		return name.Local, nil
	}
	return module + ":" + name.Local, nil
}

// spelling is a leaf's value as URLs and JSON have it: an identity's prefix is its
// module. Without a definition, all that looks like an identity is taken for one.
func (l library) spelling(def *shape.Def, n *xmltree.Node) string {
	kind, _ := typeOf(n)
	prefix, id, prefixed := strings.Cut(n.Value(), ":")
	if !prefixed {
		prefix, id = "", prefix
	}
	space, _ := n.Scope.Lookup(prefix)
	name := builtin(def, n)
	if l.modules[space] != "" && (name == "identityref" || name == "" && kind == "" && prefixed && xmltree.IsName(id)) {
		return l.modules[space] + ":" + id
	}
	return n.Text
}
