package dsdl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
)

// Lint checks the model itself, as section 6 of the draft asks: lists have keys,
// no content is mixed, each module has a version, and annotations make sense
// where they stand. Standalone Schematron has nothing to check beyond Load.
func (s *Schema) Lint() []schemas.Finding {
	if s.model == nil {
		return nil
	}
	l := &linter{model: s.model, seen: map[*element]bool{}, said: map[schemas.Finding]bool{}}
	l.walk(l.start, nil)
	l.versions()
	for _, a := range l.grammar.Annotations {
		l.annotation(a)
	}
	slices.SortStableFunc(l.found, func(a, b schemas.Finding) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	return l.found
}

type linter struct {
	*model
	seen  map[*element]bool
	said  map[schemas.Finding]bool
	found []schemas.Finding
}

// say reports a fault once, though its declaration may be used in many places.
func (l *linter) say(file string, line int, path []*element, tag, message string) {
	f := schemas.Finding{File: file, Line: line, AppTag: tag, Message: message}
	if l.said[f] {
		return
	}
	l.said[f] = true
	for _, e := range path {
		f.Path += "/" + cmp.Or(e.Name.Local, "*")
	}
	l.found = append(l.found, f)
}

func (l *linter) walk(elements, path []*element) {
	for _, e := range elements {
		// A wildcard stands for content that the model does not describe.
		if !l.seen[e] && e.Name.Local != "" {
			l.seen[e] = true
			here := append(slices.Clip(path), e)
			l.element(e, here)
			l.walk(e.children, here)
		}
	}
}

func (l *linter) element(e *element, path []*element) {
	say := func(tag, format string, args ...any) {
		l.say(e.Pattern.File, e.Pattern.Line, path, tag, fmt.Sprintf(format, args...))
	}
	name := e.Name.Local
	if e.repeats && e.key == nil && (len(e.children) > 1 || len(e.children) == 1 && e.children[0].repeats) {
		say("list-without-key", "the list %s has no key; add dml:key", name)
	}
	if e.Mixed {
		say("mixed-content", "%s mixes text with elements, which NETCONF does not allow", name)
	}
	for _, c := range append([]*constraint{e.key}, e.uniques...) {
		if c != nil && c.source != nil && !fits(c.source, e.Element) {
			say("bad-annotation", "dml:%s %q names something that %s does not have", kind(c.source), c.expr, name)
		}
	}
	if e.byDefault != nil && !l.accepts(path, e.byDefault.Node.Value()) {
		say("bad-annotation", "the default of %s is not a value that it can have", name)
	}
	all := []*traits{&e.traits}
	for _, a := range e.attributes {
		all = append(all, &a.traits)
	}
	if slices.ContainsFunc(all, func(t *traits) bool { return t.mustUse != nil && t.byDefault != nil }) {
		say("bad-annotation", "in %s, one item has both a default and dml:mustUse; keep one", name)
	}
}

// accepts tries a value in a fragment that holds nothing else.
func (l *linter) accepts(path []*element, value string) bool {
	leaf := &xmltree.Node{Name: path[len(path)-1].Name, Text: value}
	root := leaf
	for _, e := range slices.Backward(path[:len(path)-1]) {
		root = xmltree.New(e.Name.Space, e.Name.Local, root)
	}
	result, err := l.grammar.Validate([]*xmltree.Node{root}, relaxng.Options{Lax: true})
	return err != nil || !slices.ContainsFunc(result.Findings, func(f relaxng.Finding) bool { return f.Node == leaf })
}

// versions looks for one in each module, which is a namespace of top-level elements (section 8.1).
func (l *linter) versions() {
	versioned := map[string]bool{} // by file
	for _, a := range l.grammar.Annotations {
		if (kind(a) == "version" || kind(a) == "dataModelVersion") && a.Node.Value() != "" {
			versioned[a.File] = true
		}
	}
	modules := l.start
	if w := l.wrapper(); w != nil && !versioned[w.Pattern.File] {
		modules = w.children
	}
	for _, e := range modules {
		if !versioned[e.Pattern.File] {
			l.say(e.Pattern.File, 1, nil, "missing-version", "the module has no version; add dml:version")
		}
	}
}

func (l *linter) annotation(a *relaxng.Annotation) {
	say := func(message string) { l.say(a.File, a.Node.Line, nil, "bad-annotation", message) }
	switch kind(a) {
	case "infoType":
		least, _ := option(a, "minAccess")
		for word := range strings.FieldsSeq(least) {
			if !slices.Contains(accessOf(a).most, word) {
				say(fmt.Sprintf("minAccess has %s, which maxAccess does not allow", word))
			}
		}
	case "units":
		if len(strings.Fields(a.Node.Text)) != 1 {
			say("dml:units takes one symbol or URI, without spaces")
		}
	case "key", "unique", "order", "list-order":
		if subjects := l.subjects[a]; len(subjects) > 0 && !slices.ContainsFunc(subjects, func(e *element) bool { return e.repeats }) {
			say(fmt.Sprintf("dml:%s describes %s, which is no list", kind(a), subjects[0].Name.Local))
		}
	}
}
