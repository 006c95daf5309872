package models

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"slices"
	"sort"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

const netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"

// maxFindings is where the validators stop looking.
const maxFindings = 1000

// Shapes returns a model that asks the first of the set that knows an element.
func (s Set) Shapes() (all shape.Model) {
	for _, m := range s {
		if schema, ok := m.Model.(*yang.Schema); ok {
			all = all.Or((*yangmodel.Handle)(schema).Model().Def)
		} else {
			all = all.Or(m.def)
		}
	}
	return all
}

func (m *Model) def(path []xmltree.Name) *shape.Def {
	names := make([]xml.Name, len(path))
	for i, name := range path {
		names[i] = xml.Name(name)
	}
	s, known := m.Shape(names)
	if !known {
		return nil
	}
	def := &shape.Def{Repeats: s.Repeats, Ordered: s.Ordered}
	for _, key := range s.Keys {
		def.Keys = append(def.Keys, xmltree.Name(key))
	}
	return def
}

// masked hides the document's secrets in findings, which quote values.
func masked(findings []schemas.Finding, doc []byte) []schemas.Finding {
	if len(findings) > 0 {
		secrets := secret.NewScrubber()
		secrets.AddPayload(doc)
		for i, f := range findings {
			findings[i].Message, findings[i].Path = secrets.Scrub(f.Message), secrets.Scrub(f.Path)
		}
	}
	return findings
}

var declaration = lazyre.New(`^\s*<\?xml\s[^>]*\?>`)

// Document holds the whole of a user's decoded file to each model.
func (s Set) Document(ctx context.Context, doc []byte, phase schemas.Phase) (all []schemas.Finding, _ error) {
	// The text is UTF-8 by now, whatever it declares.
	if d := declaration.Find(doc); d != nil {
		doc = append(bytes.Repeat([]byte("\n"), bytes.Count(d, []byte("\n"))), doc[len(d):]...)
	}
	for _, m := range s {
		findings, err := m.Validate(ctx, doc, phase)
		if err != nil {
			// A payload file may have several elements and no wrapper.
			if nodes, _ := xmltree.ParseFragment(doc); len(nodes) > 1 {
				return s.Document(ctx, slices.Concat([]byte(`<nc:config xmlns:nc="`+netconfSpace+`">`), doc, []byte("</nc:config>")), phase)
			}
			return nil, err
		}
		all = append(all, findings...)
	}
	return masked(all, doc), nil
}

// share returns the part of a configuration that the model speaks for, since
// few models cover all of a device. It tells other of each element left out.
func (m *Model) share(nodes []*xmltree.Node, path []xml.Name, other func(*xmltree.Node)) (own []*xmltree.Node) {
	if m.rules {
		return nodes
	}
	for _, n := range nodes {
		at := append(path, xml.Name(n.Name)) //nolint:gocritic // path is a stack
		inherited := len(path) > 0 && path[len(path)-1].Space == n.Space
		if !inherited && !m.namespaces[n.Space] {
			if _, known := m.Shape(at); !known && (len(path) == 0 || n.Space != "") {
				other(n)
				continue
			}
		}
		// Only YANG lets another module add to an element.
		if m.namespaces != nil && len(n.Children) > 0 {
			pruned := *n
			pruned.Children = m.share(n.Children, at, other)
			n = &pruned
		}
		own = append(own, n)
	}
	return own
}

func wrap(nodes []*xmltree.Node) *xmltree.Node { return xmltree.New(netconfSpace, "config", nodes...) }

// elements lists the descendants of n in document order.
func elements(dst []*xmltree.Node, n *xmltree.Node) []*xmltree.Node {
	for _, c := range n.Children {
		dst = elements(append(dst, c), c)
	}
	return dst
}

// Payload runs the fragment phase. In place of a line, each finding has its
// element's number in document order, from 0. An element that no model speaks for
// is a warning, unless the set is meant to be complete.
func (s Set) Payload(ctx context.Context, payload []byte, complete bool) (all []schemas.Finding, _ error) {
	nodes, err := xmltree.ParseFragment(payload)
	if err != nil {
		return nil, err
	}
	inOrder := elements(nil, wrap(nodes))
	for i, n := range inOrder {
		n.Line = i
	}
	spoken, left := make([]bool, len(inOrder)), make([]bool, len(inOrder))
	for _, m := range s {
		own := wrap(m.share(nodes, nil, func(n *xmltree.Node) { left[n.Line] = true }))
		if !m.rules {
			for _, n := range elements(nil, own) {
				spoken[n.Line] = true
			}
		}
		findings, err := m.fragment(ctx, own)
		if err != nil {
			return nil, err
		}
		all = append(all, findings...)
	}
	for i, n := range inOrder {
		if left[i] && !spoken[i] {
			all = append(all, schemas.Finding{Line: i, Warning: !complete, Message: fmt.Sprintf("no model describes <%.80s> in the namespace %.200q", n.Local, n.Space)})
		}
	}
	return all, nil
}

func (m *Model) fragment(ctx context.Context, config *xmltree.Node) ([]schemas.Finding, error) {
	if len(config.Children) == 0 {
		return nil, nil
	}
	doc := config.Indented()
	findings, err := m.Validate(ctx, doc, schemas.Fragment)
	if err != nil || len(findings) == 0 {
		return nil, err
	}
	root, err := xmltree.Parse(doc)
	if err != nil {
		return nil, err
	}
	written, numbered := elements(nil, root), elements(nil, config)
	for i, f := range findings {
		next := sort.Search(len(written), func(j int) bool { return written[j].Line > f.Line })
		findings[i].Line = numbered[max(next-1, 0)].Line
	}
	return masked(findings, doc), nil
}

// places are the parts of a finding that shift when something else is edited.
var places = lazyre.New(`\[\d+\]|\blines? \d+`)

// Candidate runs the full phase, which includes the standard one, on what a change
// makes of running. Faults that running has too are returned apart, as old.
func (s Set) Candidate(ctx context.Context, running, candidate *xmltree.Node) (fresh, old []schemas.Finding, _ error) {
	for _, m := range s {
		had, has := m.share(running.Children, nil, func(*xmltree.Node) {}), m.share(candidate.Children, nil, func(*xmltree.Node) {})
		if len(had)+len(has) == 0 {
			continue
		}
		doc := wrap(has).Bytes()
		after, err := m.Validate(ctx, doc, schemas.Full)
		if err == nil && len(after) == 0 {
			continue
		}
		before, errBefore := m.Validate(ctx, wrap(had).Bytes(), schemas.Full)
		switch {
		case ctx.Err() != nil:
			return nil, nil, ctx.Err()
		case errBefore != nil && err != nil:
			old = append(old, schemas.Finding{Message: "it cannot be checked: " + errBefore.Error()})
			continue
		case err != nil:
			return nil, nil, err
		case len(slices.DeleteFunc(slices.Clone(before), isWarning)) >= maxFindings:
			old = append(old, schemas.Finding{Message: "it has too many faults to tell new ones from, so the change is not checked"})
			continue
		}
		// Where running has nothing of the model's, all of it is the change's own.
		if len(had) == 0 {
			before = nil
		}
		f, o := apart(before, after)
		fresh, old = append(fresh, masked(f, doc)...), append(old, masked(o, doc)...)
	}
	return fresh, old, nil
}

func isWarning(f schemas.Finding) bool { return f.Warning }

func apart(before, after []schemas.Finding) (fresh, old []schemas.Finding) {
	key := func(f schemas.Finding) string {
		return places.ReplaceAllString(f.Path+"\x00"+f.Message, "") + f.AppTag
	}
	known := map[string]int{}
	for _, f := range before {
		known[key(f)]++
	}
	for _, f := range after {
		if known[key(f)]--; known[key(f)] < 0 {
			fresh = append(fresh, f)
		} else if !f.Warning {
			old = append(old, f)
		}
	}
	return fresh, old
}

// Describe returns a finding without its place in a file.
func Describe(f schemas.Finding) string {
	text := f.Message
	if f.Path != "" {
		text = f.Path + ": " + text
	}
	if f.AppTag != "" {
		text += " [" + f.AppTag + "]"
	}
	return text
}
