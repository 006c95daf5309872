package dsdl

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

// validation is the state of checking one document.
type validation struct {
	*Schema
	report
	ctx       context.Context
	stage     schematron.Stage
	root      *xmltree.Node
	top       []*xmltree.Node // what XPath sees under /, whether the model covers it or not
	doc       *xpath.Document
	shown     func() *xpath.Document // doc without its secrets
	instances []instance
	faulted   map[*xmltree.Node]bool // by the grammar
	spent     int
	err       error // the first; there is then no verdict
}

// instance is an element of the document with its declaration.
type instance struct {
	*element
	node      *xmltree.Node
	at        xpath.Node
	parent    int    // in instances, or -1
	operation string // in the fragment phase
}

func (v *validation) run() ([]schemas.Finding, error) {
	if err := v.ctx.Err(); err != nil {
		return nil, err
	}
	v.top = []*xmltree.Node{v.root}
	if v.model == nil {
		if isWrapper(v.root.Name) && !v.rules.StartsAt(v.root.Name) {
			v.top = v.root.Children
		}
		v.index()
	} else {
		v.checkModel()
	}
	if v.err == nil && !v.full() {
		v.checkRules()
	}
	if err := cmp.Or(v.err, v.ctx.Err()); err != nil {
		return nil, err
	}
	return v.findings(v.top), nil
}

func (v *validation) checkModel() {
	if v.checkGrammar(v.covered()); v.err != nil || v.full() {
		return
	}
	if v.stage == schematron.Fragment {
		v.checkEdit()
	}
	for i := range v.instances {
		v.checkInstance(&v.instances[i])
	}
	if v.stage > schematron.Fragment {
		v.addDefaults()
	}
	v.index()
	v.checkKeys()
	v.checkReferences()
}

// covered unwraps the document, and returns the top-level elements that the grammar is to judge.
func (v *validation) covered() []*xmltree.Node {
	declared := len(named(v.model.start, v.root.Name)) > 0
	if !isWrapper(v.root.Name) || declared && (v.root.Space != netconfSpace || v.model.wrapper() == nil) {
		return v.top
	}
	v.checkUnderstood(v.root)
	v.top = v.root.Children
	kept := v.inNamespaceOf(v.model.start)
	if own := v.model.wrapper(); own != nil && !holds(v.root, own.Name) {
		// The model's own <config> takes the place of the document's.
		if kept = v.inNamespaceOf(own.children); len(kept) > 0 {
			v.top = []*xmltree.Node{{Name: own.Name, Scope: v.root.Scope, Children: kept, Line: v.root.Line}}
			if declared {
				v.top[0].Attrs, v.top[0].Text = v.root.Attrs, v.root.Text
			}
			return v.top
		}
	}
	if len(kept) == 0 {
		v.notCovered("no top-level element is in a namespace of the model")
	}
	return kept
}

func holds(n *xmltree.Node, name xmltree.Name) bool {
	return slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return c.Name == name })
}

// inNamespaceOf picks among the wrapper's children. One that only lacks its xmlns is kept, to be refused.
func (v *validation) inNamespaceOf(declared []*element) []*xmltree.Node {
	return slices.DeleteFunc(slices.Clone(v.root.Children), func(n *xmltree.Node) bool {
		return !slices.ContainsFunc(declared, func(e *element) bool {
			return e.Name.Local == "" || e.Name.Space == n.Space || e.Name.Local == n.Local && (n.Space == "" || n.Space == v.root.Space)
		})
	})
}

func (v *validation) notCovered(why string) {
	v.warn(v.root, "not-covered", "nothing was checked: "+why+"; compare the document's namespaces with the schema's")
}

func (v *validation) checkGrammar(roots []*xmltree.Node) {
	if len(roots) == 0 {
		return
	}
	edit := v.stage == schematron.Fragment
	options := relaxng.Options{Lax: edit, AnyOrder: edit, MaxFindings: maxFindings, IgnoreAttr: func(name xmltree.Name) bool {
		return name.Space == dmlSpace || edit && directsEdit(name)
	}}
	var emptied map[*xmltree.Node]bool
	if edit {
		emptied = deletedLeaves(roots)
		options.Skip = func(n *xmltree.Node) bool { return emptied[n] }
	}
	result, err := v.model.grammar.Validate(roots, options)
	if v.err = err; err != nil {
		return
	}
	v.faulted = map[*xmltree.Node]bool{}
	for _, f := range result.Findings {
		v.faulted[f.Node] = true
	}
	declared := map[*xmltree.Node]*element{}
	v.instances = make([]instance, len(result.Matches))
	for i, match := range result.Matches {
		at := place{child: match.Element}
		if match.Parent >= 0 {
			at.parent = result.Matches[match.Parent].Element
		}
		v.instances[i] = instance{element: v.model.byPlace[at], node: match.Node, parent: match.Parent}
		if v.faulted[match.Node] {
			declared[match.Node] = v.instances[i].element
		}
	}
	for _, f := range result.Findings {
		tag := string(f.Kind)
		if e := declared[f.Node]; e != nil {
			if tag = cmp.Or(e.appTag, tag); e.units != "" && f.Kind == relaxng.InvalidValue {
				f.Message += fmt.Sprintf(" (in units of %s)", e.units)
			}
		}
		v.fail(f.Node, tag, f.Message)
	}
}

// addDefaults lets keys and rules see the values that a device would use.
func (v *validation) addDefaults() {
	for _, in := range v.instances {
		for _, c := range in.defaulted {
			if !holds(in.node, c.Name) {
				in.node.Children = append(in.node.Children, &xmltree.Node{Name: c.Name, Text: c.byDefault.Node.Value(), Line: in.node.Line})
			}
		}
		for _, a := range in.attributes {
			if _, ok := in.node.Attr(a.Space, a.Local); !ok && a.byDefault != nil {
				in.node.SetAttr(a.Space, "", a.Local, a.byDefault.Node.Value())
			}
		}
	}
}

// index prepares the document for XPath. The tree does not change after it.
func (v *validation) index() {
	v.doc = xpath.NewDocument(v.top...)
	v.shown = sync.OnceValue(func() *xpath.Document {
		masked := make([]*xmltree.Node, len(v.top))
		for i, n := range v.top {
			masked[i] = xmldiff.Mask(n)
		}
		return xpath.NewDocument(masked...)
	})
	v.locate(v.doc.Root(), v.instances)
}

// locate finds the XPath node of each instance under parent, and returns those that remain.
func (v *validation) locate(parent xpath.Node, rest []instance) []instance {
	for n := range parent.Children() {
		if len(rest) > 0 && rest[0].node == n.Element() {
			rest[0].at = n
			rest = v.locate(n, rest[1:])
		}
	}
	return rest
}

func (v *validation) checkRules() {
	in := schematron.Input{Document: v.doc, Stage: v.stage, Shown: v.shown, Owned: v.annotatedBy}
	if v.stage == schematron.Fragment {
		in.Operation = operationAt
	}
	in.Report = func(f schematron.Failure) bool {
		at := v.root
		for n, ok := f.At, true; ok; n, ok = n.Parent() {
			if n.Element() != nil {
				at = n.Element()
				break
			}
		}
		v.add(at, schemas.Finding{Message: f.Message, AppTag: cmp.Or(f.AppTag, "must-violation"), Warning: f.Warning})
		return !v.full()
	}
	matched, err := v.rules.Check(v.ctx, in)
	if v.err = err; !matched && v.model == nil {
		v.notCovered("the context of no rule matches")
	}
}

func (v *validation) annotatedBy(owner any) (nodes xpath.NodeSet) {
	for _, in := range v.instances {
		if slices.ContainsFunc(in.assertions, func(a *relaxng.Annotation) bool { return owner == expressionKey{a, in.Name.Space} }) {
			nodes = append(nodes, in.at)
		}
	}
	return nodes
}

func (v *validation) checkUnderstood(n *xmltree.Node) {
	if prefixes, ok := n.Attr(dmlSpace, "mustUnderstand"); ok {
		if problem := v.model.notUnderstood(prefixes, n.Scope); problem != "" {
			v.fail(n, "must-understand", problem)
		}
	}
}

// checkInstance holds an element to the annotations that need no other part of the document.
func (v *validation) checkInstance(in *instance) {
	v.checkUnderstood(in.node)
	if schematron.Deletes(in.operation) {
		return
	}
	v.checkPresent(in.node, in.node.Local, &in.traits)
	for _, c := range in.needed {
		if c.mustUse.stage <= v.stage && !holds(in.node, c.Name) {
			v.fail(in.node, c.mustUse.appTag, fmt.Sprintf("%s must have the element %s", in.node.Local, c.Name.Local))
		}
	}
	for _, a := range in.attributes {
		if _, ok := in.node.Attr(a.Space, a.Local); ok {
			v.checkPresent(in.node, "the attribute "+a.Local, &a.traits)
		} else if a.mustUse != nil && a.mustUse.stage <= v.stage {
			v.fail(in.node, a.mustUse.appTag, fmt.Sprintf("%s must have the attribute %s", in.node.Local, a.Local))
		}
	}
}

func (v *validation) checkPresent(n *xmltree.Node, name string, t *traits) {
	if t.status != nil {
		switch t.status.Node.Value() {
		case "obsolete":
			v.fail(n, "obsolete", name+" is obsolete; take it out")
		case "deprecated":
			v.warnOnce(t.status, n, "deprecated", name+" is deprecated")
		}
	}
	if v.stage > schematron.Fragment {
		for _, a := range t.manual {
			tag, _ := option(a, appTagName)
			v.warnOnce(a, n, cmp.Or(tag, "manual-validation"), "check by hand: "+a.Node.Value())
		}
	}
}
