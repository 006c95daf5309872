package netconf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// This file has payloads that are not XML.

// textFormat is "" for XML.
func textFormat(v driver.Variant) string {
	if v.Format == "xml" {
		return ""
	}
	return v.Format
}

func (s *session) loads(v driver.Variant) bool {
	return textFormat(v) == "" || s.target == ncrpc.Candidate && slices.Contains(s.profile.Formats, v.Format)
}

// choose is schemas.Choose among the variants that the device can load.
func (s *session) choose(edits []driver.Edit, offer schemas.Offer) (schemas.Selection, error) {
	wants, places := make([][]schemas.Want, len(edits)), make([][]int, len(edits))
	for i, edit := range edits {
		for j, v := range edit.Variants {
			if s.loads(v) {
				wants[i], places[i] = append(wants[i], v.Want), append(places[i], j)
			}
		}
		if len(wants[i]) == 0 {
			return schemas.Selection{}, fmt.Errorf("no variant matches: edit %d has the format %s, which this device (profile %s) cannot load; add a variant in XML",
				i+1, edit.Variants[0].Format, s.profile.Name)
		}
	}
	chosen, err := schemas.Choose(wants, offer)
	for i := range chosen.Choices {
		c := &chosen.Choices[i]
		var numbers []string // Choose counted only the variants that it was given
		for given, place := range places[i] {
			if given != place {
				numbers = append(numbers, passedOver(given), passedOver(place))
			}
		}
		if c.Index = places[i][c.Index]; numbers != nil {
			c.Why = strings.NewReplacer(numbers...).Replace(c.Why)
		}
		for j, v := range edits[i].Variants[:c.Index] {
			if !s.loads(v) {
				c.Why += fmt.Sprintf(" %s the device cannot load the format %s)", passedOver(j), v.Format)
			}
		}
	}
	return chosen, err
}

func passedOver(index int) string { return fmt.Sprintf("(not variant %d:", index+1) }

// opaque reports whether there is an edit whose reach cannot be told from its payload.
func (b binding) opaque() bool {
	return slices.ContainsFunc(b.Edits, func(e boundEdit) bool { return e.Format != "" })
}

// inOrder puts the edits in XML back among the others.
func (b binding) inOrder(xml []ncrpc.EditConfig) (ops []ncrpc.Op) {
	for _, e := range b.Edits {
		if e.Format == "" {
			ops, xml = append(ops, xml[0]), xml[1:]
		} else {
			ops = append(ops, loadConfiguration(e))
		}
	}
	return ops
}

func loadConfiguration(e boundEdit) ncrpc.Op {
	load := xmltree.New(ncrpc.Namespace, "load-configuration", xmltree.Leaf(ncrpc.Namespace, "configuration-"+e.Format, e.Payload))
	// For text, replace merges all but what is marked "replace:", a mark that merge ignores.
	action := "replace"
	if e.Format == "set" {
		action = "set"
	}
	load.SetAttr("", "", "action", action)
	load.SetAttr("", "", "format", "text")
	return ncrpc.Vendor{Body: load, Acks: []string{"ok", "load-success"}}
}
