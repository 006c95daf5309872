package sim

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	schemaSetsURI = "urn:ietf:params:netconf:capability:schema-sets:1.0"
	rpcDraftNS    = "urn:ietf:params:xml:ns:yang:ietf-schema-version-selection"
)

// Schemas gives a device schema-sets. The zero value gives it none.
type Schemas struct {
	Sets []SchemaSet
	// Selectable, whose first entry is the default, holds until
	// /schema-set-selection is configured. It is all the sets when empty.
	Selectable []string
	// ByRPC follows revision 01 of draft-wilton-netmod-yang-ver-selection, which
	// selects with <select-schema-sets>. Revision 02 selects in the hello.
	ByRPC bool
	// Unlisted keeps the draft's module out of the hello, as YANG 1.1 asks.
	Unlisted bool
}

// A SchemaSet shows the data of its own modules. Unless it is partial, it also
// shows the data that belongs to no set.
type SchemaSet struct {
	Name                           string
	Modules                        []Module
	Partial, ReadOnly              bool
	SelectableWith, CombinableWith []string
}

func selection(store *xmltree.Node) *xmltree.Node { return store.Child("schema-set-selection") }

// selectable returns the sets that a session can select, the default first.
func (d *Device) selectable() []string {
	s := d.config.Schemas
	if configured := selection(d.running); configured != nil && len(s.Sets) > 0 {
		first := configured.Child("default").Value()
		return append([]string{first}, slices.DeleteFunc(configured.Values("selectable"), func(name string) bool { return name == first })...)
	}
	if len(s.Selectable) > 0 {
		return s.Selectable
	}
	var names []string
	for _, set := range s.Sets {
		names = append(names, set.Name)
	}
	return names
}

func (d *Device) schemaCapabilities() []string {
	s := d.config.Schemas
	if len(s.Sets) == 0 {
		return nil
	}
	list := schemaSetsURI + "?list=" + strings.Join(d.selectable(), ",")
	if s.ByRPC && !s.Unlisted {
		return []string{list, rpcDraftNS + "?module=ietf-schema-version-selection&revision=2019-10-31"}
	}
	return []string{list}
}

// negotiate takes the first of the client's sets that the device lists, and
// reports whether the session goes on.
func (p *peer) negotiate(hello *xmltree.Node) bool {
	p.mu.Lock()
	defer p.release()
	ours := p.selectable()
	if len(ours) == 0 {
		return true
	}
	wanted := ours
	for _, c := range hello.Child("capabilities").Values("capability") {
		if list, ok := strings.CutPrefix(strings.Join(strings.Fields(c), ""), schemaSetsURI+"?list="); ok && !p.config.Schemas.ByRPC {
			wanted = strings.Split(list, ",")
		}
	}
	i := slices.IndexFunc(wanted, func(name string) bool { return slices.Contains(ours, name) })
	if i >= 0 {
		p.session.sets = wanted[i : i+1]
	}
	return i >= 0
}

func (p *peer) selectSets(op *xmltree.Node) *refusal {
	var names, families []string
	for _, entry := range op.All("schema-sets") {
		names = append(names, entry.Values("schema-set")...)
	}
	for _, name := range names {
		family, _, _ := strings.Cut(name, "@")
		if !slices.Contains(p.selectable(), name) || slices.Contains(families, family) {
			return refuse("invalid-value", "schema-set %s cannot be selected", name)
		}
		families = append(families, family)
	}
	if len(names) == 0 {
		return refuse("missing-element", "no schema-set is named")
	}
	p.session.sets = names
	return nil
}

// dropUnserved closes the sessions whose schema-set is no longer selectable.
func (d *Device) dropUnserved() {
	for _, s := range d.sessions {
		if slices.ContainsFunc(s.sets, func(name string) bool { return !slices.Contains(d.selectable(), name) }) {
			d.drop(s, false)
		}
	}
}

// selected returns the session's sets, with a custom one replaced by its parts.
func (p *peer) selected() []SchemaSet {
	names := slices.Clone(p.session.sets)
	for _, custom := range selection(p.running).All("custom") {
		if slices.Contains(names, custom.Child("name").Value()) {
			names = append(names, custom.Values("included-schema")...)
		}
	}
	return slices.DeleteFunc(slices.Clone(p.config.Schemas.Sets), func(s SchemaSet) bool { return !slices.Contains(names, s.Name) })
}

func (p *peer) hidden(n *xmltree.Node) bool {
	if len(p.session.sets) == 0 || slices.Contains([]string{datastore.SelectionNS, rpcDraftNS, monitoringNS, libraryNS}, n.Space) {
		return false
	}
	owns := func(s SchemaSet) bool {
		return slices.ContainsFunc(s.Modules, func(m Module) bool { return m.Namespace == n.Space })
	}
	common := !slices.ContainsFunc(p.config.Schemas.Sets, owns)
	return !slices.ContainsFunc(p.selected(), func(s SchemaSet) bool { return owns(s) || common && !s.Partial })
}

// view returns a datastore as the session's sets show it.
func (p *peer) view(store *xmltree.Node) *xmltree.Node {
	return datastore.New(slices.DeleteFunc(slices.Clone(store.Children), p.hidden)...)
}

// mayEdit refuses an edit through a read-only set, or outside the session's schema.
func (p *peer) mayEdit(config *xmltree.Node) *refusal {
	if slices.ContainsFunc(p.selected(), func(s SchemaSet) bool { return s.ReadOnly }) {
		return refuse("access-denied", "the session's schema-set is read-only")
	}
	if i := slices.IndexFunc(config.Children, p.hidden); i >= 0 {
		return refuse("unknown-namespace", "%s is not in the session's schema-set", config.Children[i].Space)
	}
	return nil
}

// withSelection returns the top-level nodes with the operational form of the
// draft's container in place of the configured one.
func (d *Device) withSelection(nodes []*xmltree.Node) []*xmltree.Node {
	s := d.config.Schemas
	if len(s.Sets) == 0 {
		return nodes
	}
	t := tree(datastore.SelectionNS)
	if s.ByRPC {
		t = rpcDraftNS
	}
	var sets []*xmltree.Node
	for _, set := range s.Sets {
		name, version, _ := strings.Cut(set.Name, "@")
		version = cmp.Or(version, "1.0.0")
		if s.ByRPC {
			sets = append(sets, t.node("schema-sets", t.leaf("name", set.Name), t.node("datastores", t.datastore("datastore", running),
				t.node("packages", t.leaf("package", name), t.leaf("version", version)))))
			continue
		}
		entry := t.node("schema-set", t.leaf("name", set.Name), t.flag("partial", set.Partial),
			t.node("datastore", t.datastore("name", running), t.flag("read-only", set.ReadOnly),
				t.node("package", t.leaf("name", name), t.leaf("version", version))))
		entry.Children = append(entry.Children, t.leaves("selectable-with", set.SelectableWith)...)
		if len(set.CombinableWith) > 0 {
			entry.Children = append(entry.Children, t.node("custom-selectable", t.leaves("combinable-with", set.CombinableWith)...))
		}
		sets = append(sets, entry)
	}
	names := d.selectable()
	if s.ByRPC {
		return append(nodes, t.node("schema-selection", append(sets, t.leaf("default-schema-set", names[0]))...))
	}
	configured := selection(d.running)
	return append(slices.DeleteFunc(nodes, func(n *xmltree.Node) bool { return n == configured }),
		t.node("schema-set-selection", slices.Concat(t.leaves("selectable", names), t.leaves("default", names[:1]), configured.All("custom"), sets)...))
}
