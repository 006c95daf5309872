package change

import (
	"bytes"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Locator returns where the nth element of a payload, in document order and
// from 0, is written. For any other n it returns where the payload starts.
type Locator func(n int) (file string, line int)

// Locate returns the Locator of Edits[edit][variant] of a Target that Render gave.
// It renders that payload again, so that Render need keep no places.
func (c *Change) Locate(o Overrides, d *inventory.Device, edit, variant int) Locator {
	alone := inventory.Inventory{Devices: []*inventory.Device{d}} // the cost must not grow with the fleet
	var own []Edit
	for _, e := range c.Edits {
		for _, target := range e.targets {
			if _, err := alone.Select([]string{target.Text}); err == nil {
				own = append(own, e)
				break
			}
		}
	}
	src := own[edit].variants[variant].payload
	var lines []int
	t, bad := compile(src)
	if bad == nil {
		if _, bad = t.render(c.templateData(o)(d), d.Withheld); bad == nil {
			for _, top := range contentOf(t.out.text) {
				top.Walk(func(n *xmltree.Node) { lines = append(lines, n.Line) })
			}
		}
	}
	return func(n int) (string, int) {
		offset := 0
		if n >= 0 && n < len(lines) {
			offset = t.out.origin(offsetOf(t.out.text, lines[n], 0))
		}
		return src.file, src.errorAt(offset, "").Line
	}
}

// contentOf returns the elements inside the wrappers of a payload that has been read once.
func contentOf(text []byte) []*xmltree.Node {
	nodes, _ := xmltree.ParseFragment(bytes.TrimSuffix(bytes.TrimRight(text, space), []byte("]]>]]>")))
	for len(nodes) == 1 && isWrapper(nodes[0]) {
		nodes, _ = new(Payload).unwrap(nodes[0])
	}
	return nodes
}
