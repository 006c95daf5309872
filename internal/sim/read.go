package sim

import (
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// defaultsModes returns the modes of RFC 6243 that the device has, the basic one first.
func (d *Device) defaultsModes() []string {
	if d.config.Quirks.TrimsDefaults {
		return []string{"trim", "report-all"}
	}
	return []string{"explicit", "trim", "report-all", "report-all-tagged"}
}

func (d *Device) withDefaultsCapability() string {
	modes := d.defaultsModes()
	return "with-defaults:1.0?basic-mode=" + modes[0] + "&also-supported=" + strings.Join(modes[1:], ",")
}

// read answers a get or get-config with what the session sees of store.
func (p *peer) read(op, store *xmltree.Node) []*xmltree.Node {
	q := p.config.Quirks
	if n := op.Child("with-defaults"); n != nil && n.Space != datastore.WithDefaultsNS {
		return result(refuse("unknown-element", "with-defaults belongs in %s", datastore.WithDefaultsNS))
	}
	mode, r := option(op, "with-defaults", p.defaultsModes()...)
	switch {
	case r != nil:
		return result(r)
	case mode == "report-all":
		store = datastore.ReportAll(store)
	case mode == "report-all-tagged":
		store = datastore.ReportAllTagged(store)
	case mode == "trim":
		store = datastore.Trim(store)
	}
	store = datastore.Hide(p.view(store), p.restrictions().Hidden)
	if filter := op.Child("filter"); filter != nil {
		for _, a := range filter.Attrs {
			if a.Local == "type" && a.Value != "subtree" {
				return result(refuse("bad-attribute", "only subtree filters are supported"))
			}
		}
		if len(filter.Children) > 0 || !q.EmptyFilterSelectsAll {
			store = datastore.New(datastore.Filter(store, filter)...)
		}
	}
	if q.PadsEmpty {
		store = datastore.Pad(store)
	}
	if q.ShuffleSeed != 0 && len(store.Children) > 0 {
		p.shuffles++
		store = datastore.Shuffle(store, q.ShuffleSeed, p.shuffles)
	}
	return []*xmltree.Node{element("data", store.Children...)}
}
