package sim

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// modules returns the modules whose text the device has.
func (d *Device) modules() []datastore.Module {
	sets := d.config.Schemas
	return slices.DeleteFunc(datastore.Modules(), func(m datastore.Module) bool {
		return m.Namespace == datastore.SelectionNS && (len(sets.Sets) == 0 || sets.ByRPC) ||
			m.Namespace == datastore.WithDefaultsNS && !d.config.Quirks.WithDefaults
	})
}

func (d *Device) moduleCapabilities() (caps []string) {
	for _, m := range d.modules() {
		if m.ImportOnly || m.Namespace == datastore.SelectionNS && d.config.Schemas.Unlisted {
			continue
		}
		uri := m.Namespace + "?module=" + m.Name + "&revision=" + m.Revision
		if len(m.Features) > 0 {
			uri += "&features=" + strings.Join(m.Features, ",")
		}
		caps = append(caps, uri)
	}
	return caps
}

// schemaList follows RFC 6022 section 2.1.3.
func (d *Device) schemaList() *xmltree.Node {
	if d.config.Quirks.NoGetSchema {
		return nil
	}
	const t = tree(monitoringNS)
	list := t.node("schemas")
	for _, m := range d.modules() {
		list.Children = append(list.Children, t.node("schema", t.leaf("identifier", m.Name), t.leaf("version", m.Revision),
			t.leaf("format", "yang"), t.leaf("namespace", m.Namespace), t.leaf("location", "NETCONF")))
	}
	return list
}

// getSchema follows section 3.1.
func (d *Device) getSchema(op *xmltree.Node) []*xmltree.Node {
	name, version, format := op.Child("identifier").Value(), op.Child("version").Value(), op.Child("format").Value()
	if name == "" {
		return result(refuse("missing-element", "get-schema needs an identifier"))
	}
	if format != "" && format != "yang" && !strings.HasSuffix(format, ":yang") {
		return result(refuse("invalid-value", "the only format is yang"))
	}
	for _, m := range d.modules() {
		if m.Name == name && (version == "" || version == m.Revision) {
			return []*xmltree.Node{xmltree.Leaf(monitoringNS, "data", m.YANG())}
		}
	}
	return result(refuse("invalid-value", "there is no such schema as %s", name))
}
