package states

import (
	"cmp"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A Listing is a YANG library (RFC 7895, RFC 8525), or the modules in a hello.
type Listing struct {
	Implemented []schemas.Module
	Imported    []string // for their types alone
	// Entries are those two kinds in that order, and their submodules.
	Entries []Module
}

// ReadLibrary takes a library's <module> and <import-only-module> elements.
func ReadLibrary(modules []*node) (l Listing) {
	var others []Module
	for _, n := range modules {
		m := Module{Name: n.Child("name").Value(), Revision: n.Child("revision").Value()}
		for _, sub := range n.All("submodule") {
			others = append(others, Module{Name: sub.Child("name").Value(), Revision: sub.Child("revision").Value()})
		}
		for _, d := range n.All("deviation") {
			m.Deviations = append(m.Deviations, cmp.Or(d.Value(), d.Child("name").Value()))
		}
		if n.Local != "module" || n.Child("conformance-type").Value() == "import" {
			l.Imported, others = append(l.Imported, m.Name), append(others, m)
		} else {
			m.Namespace = n.Child("namespace").Value()
			l.add(m, n.Values("feature"))
		}
	}
	l.Entries = append(l.Entries, others...)
	return l
}

// ReadHello takes the modules that capabilities name (RFC 6020, 5.6.4).
func ReadHello(can ncrpc.Capabilities) (l Listing) {
	for _, uri := range can.All() {
		// One at a time: two revisions of a module share a namespace.
		one := ncrpc.NewCapabilities(uri)
		space, _, _ := strings.Cut(uri, "?")
		if name := one.Param(space, "module"); name != "" {
			l.add(Module{name, one.Param(space, "revision"), space, SplitList(one.Param(space, "deviations"))}, SplitList(one.Param(space, "features")))
		}
	}
	return l
}

func (l *Listing) add(m Module, features []string) {
	l.Entries, l.Implemented = append(l.Entries, m), append(l.Implemented, schemas.Module{Name: m.Name, Revision: m.Revision, Features: features})
}

// SplitList tolerates the white space that the drafts forbid and their examples have.
func SplitList(list string) []string {
	return strings.FieldsFunc(strings.Join(strings.Fields(list), ""), func(r rune) bool { return r == ',' })
}
