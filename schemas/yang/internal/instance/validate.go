// Package instance checks XML documents against a compiled YANG model.
package instance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const (
	netconf     = "urn:ietf:params:xml:ns:netconf:base:1.0"
	maxFindings = 1000
	maxImplicit = 20_000_000 // defaults and containers added to one document
)

// A node is an element with its definition.
type node struct {
	schema   *yangmodel.Node
	elem     *xmltree.Node
	parent   *node
	children []*node // in schema order
	value    yangmodel.Value
	written  string
	place    xpath.Node

	implicit bool // a default or a container that the document leaves out
	hidden   bool // implicit, and under a when that is not known to hold
	foreign  bool // it has children that the model does not cover
}

// between returns the children whose definitions are numbered from first to before end.
func (n *node) between(first, end int) []*node {
	find := func(order int) int {
		i, _ := slices.BinarySearchFunc(n.children, order, func(c *node, order int) int { return c.schema.Order - order })
		return i
	}
	return n.children[find(first):find(end)]
}

// all returns the instances of a child that exist.
func (n *node) all(s *yangmodel.Node) []*node {
	found := n.between(s.Order, s.Order+1)
	if len(found) > 0 && found[0].hidden {
		return nil
	}
	return found
}

func (n *node) sort() {
	slices.SortStableFunc(n.children, func(a, b *node) int { return a.schema.Order - b.schema.Order })
}

// walk visits n and its descendants that exist.
func (n *node) walk(visit func(*node)) {
	if !n.hidden {
		visit(n)
		for _, c := range n.children {
			c.walk(visit)
		}
	}
}

// entry identifies an entry of a list or a leaf-list, if it has its keys.
func (n *node) entry() (string, bool) {
	if n.schema.Kind == yangmodel.LeafList {
		return n.value.Text, true
	}
	values := make([]string, 0, 4)
	for _, key := range n.schema.Keys {
		found := n.all(key)
		if len(found) == 0 {
			return "", false
		}
		values = append(values, found[0].value.Text)
	}
	return yangmodel.Join(values), true
}

type validator struct {
	ctx     context.Context
	model   *yangmodel.Model
	phase   schemas.Phase
	root    *node
	partial bool // the document may use modules that are not loaded
	covered bool

	findings []finding
	err      error
	steps    int

	added       int
	conditional []*node // implicit, under a when
	demands     []*node // mandatory and absent: a fault where their conditions hold
	needsXPath  bool

	nodes     map[*xmltree.Node]*node
	compiled  map[*yangmodel.Expr]*xpath.Expr
	patterns  map[string]*regexp.Regexp
	undecided bool // the evaluation under way met something that the model lacks
	indexes   map[indexKey]map[string][]*node
}

// Validate checks doc, which is a <config> or <data> wrapper or the top-level elements themselves.
func Validate(ctx context.Context, m *yangmodel.Model, doc []byte, phase schemas.Phase) ([]schemas.Finding, error) {
	if phase != schemas.Fragment && phase != schemas.Standard && phase != schemas.Full {
		return nil, fmt.Errorf("there is no phase %q: use fragment, standard or full", phase)
	}
	tops, err := xmltree.ParseFragment(doc)
	if err != nil {
		return nil, err
	}
	if len(tops) == 0 {
		return nil, errors.New("the document has no XML element")
	}
	v := &validator{
		ctx: ctx, model: m, phase: phase, partial: m.Lacking,
		root:     &node{schema: m.Root, elem: &xmltree.Node{Children: tops, Line: tops[0].Line}},
		patterns: map[string]*regexp.Regexp{},
		compiled: map[*yangmodel.Expr]*xpath.Expr{}, indexes: map[indexKey]map[string][]*node{},
	}
	if top := tops[0]; len(tops) == 1 && (top.Local == "config" || top.Local == "data") && m.Root.Data[top.Name] == nil {
		v.root.elem, v.partial = top, true
	}
	v.bind(v.root, false)
	v.checkCoverage()
	if phase != schemas.Fragment {
		v.complete(v.root, m.Root, nil)
		if phase == schemas.Full && v.needsXPath {
			v.decide()
		}
		v.checkDemands()
		v.root.walk(v.checkUnique)
	}
	if phase == schemas.Full {
		v.checkRules()
	}
	if err := cmp.Or(v.err, ctx.Err()); err != nil {
		return nil, err
	}
	return v.results(), nil
}

// stopped reports whether there is no point in going on.
func (v *validator) stopped() bool {
	if v.steps++; v.steps%1024 == 0 && v.err == nil {
		v.err = v.ctx.Err()
	}
	return v.err != nil || len(v.findings) >= maxFindings
}

// checkCoverage keeps a document that was skipped whole from passing in silence.
func (v *validator) checkCoverage() {
	if v.covered || len(v.findings) > 0 {
		return
	}
	if tops := v.root.elem.Children; len(tops) > 0 {
		v.report(v.root, "", "nothing was checked: no loaded module defines <%s> in the namespace %.200q; load the module that does", tops[0].Local, tops[0].Space)
		v.findings[0].Warning = len(v.model.Problems) > 0
	} else {
		v.report(v.root, "", "the document holds no configuration")
		v.findings[0].Warning = true
	}
}
