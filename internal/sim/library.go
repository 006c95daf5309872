package sim

import (
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const libraryNS = "urn:ietf:params:xml:ns:yang:ietf-yang-library"

// A Module is a YANG module that only the YANG library lists.
type Module struct {
	Name, Revision, Namespace string
	Features                  []string
}

// Library is the form of a device's YANG library.
type Library string

// The forms of library. The zero value is to have none.
const (
	RFC7895 Library = "1.0"
	RFC8525 Library = "1.1"
)

func (d *Device) contentID() string {
	return fmt.Sprint(crc32.ChecksumIEEE(fmt.Append(nil, d.config.Modules, d.selectable())))
}

func (d *Device) libraryCapability() []string {
	const uri = "urn:ietf:params:netconf:capability:yang-library:"
	switch d.config.Library {
	case RFC7895:
		return []string{uri + "1.0?revision=2016-06-21&module-set-id=" + d.contentID()}
	case RFC8525:
		return []string{uri + "1.1?revision=2019-01-04&content-id=" + d.contentID()}
	}
	return nil
}

// library lists the modules of the session's schema.
func (p *peer) library() *xmltree.Node {
	const t = tree(libraryNS)
	modules := slices.Clone(p.config.Modules)
	if extra := p.config.Quirks.Implements; len(extra) > 0 {
		modules = append(modules, extra...)
		for _, m := range p.modules() {
			if !m.ImportOnly {
				modules = append(modules, Module{m.Name, m.Revision, m.Namespace, m.Features})
			}
		}
	}
	for _, set := range p.selected() {
		modules = append(modules, set.Modules...)
	}
	var entries []*xmltree.Node
	for _, m := range modules {
		entry := t.node("module", t.leaf("name", m.Name), t.leaf("revision", m.Revision), t.leaf("namespace", m.Namespace))
		entry.Children = append(entry.Children, t.leaves("feature", m.Features)...)
		if p.config.Library == RFC7895 {
			entry.Children = append(entry.Children, t.leaf("conformance-type", "implement"))
		}
		entries = append(entries, entry)
	}
	switch p.config.Library {
	case RFC7895:
		return t.node("modules-state", append(entries, t.leaf("module-set-id", p.contentID()))...)
	case RFC8525:
		return t.node("yang-library",
			t.node("module-set", append(t.leaves("name", []string{"all"}), entries...)...),
			t.node("schema", t.leaf("name", "all"), t.leaf("module-set", "all")),
			t.node("datastore", t.datastore("name", running), t.leaf("schema", "all")),
			t.leaf("content-id", p.contentID()))
	}
	return nil
}

// A tree builds nodes in one namespace.
type tree string

func (t tree) node(name string, children ...*xmltree.Node) *xmltree.Node {
	return xmltree.New(string(t), name, children...)
}

func (t tree) leaf(name, text string) *xmltree.Node { return xmltree.Leaf(string(t), name, text) }

func (t tree) leaves(name string, texts []string) (nodes []*xmltree.Node) {
	for _, text := range texts {
		nodes = append(nodes, t.leaf(name, text))
	}
	return nodes
}

// flag returns a leaf of type empty, or nil.
func (t tree) flag(name string, on bool) *xmltree.Node {
	if !on {
		return nil
	}
	return t.node(name)
}

// datastore returns a leaf that holds an identity of ietf-datastores.
func (t tree) datastore(name, store string) *xmltree.Node {
	n := t.leaf(name, "ds:"+store)
	n.Scope = &xmltree.Scope{Prefix: "ds", URI: "urn:ietf:params:xml:ns:yang:ietf-datastores"}
	return n
}
