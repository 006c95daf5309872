package dsdl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

const (
	dmlSpace    = schematron.DML
	compatSpace = "http://relaxng.org/ns/compatibility/annotations/1.0"
	appTagName  = "netconf-error-app-tag"
)

// vocabulary has the annotations of section 13 and the values that each takes; nil is any.
// The draft spells some in two ways.
var vocabulary = map[string][]string{
	"key": nil, "unique": nil, "keyref": nil, "manual-validation-rule": nil, "units": nil, "mustUnderstand": nil,
	"version": nil, "dataModelVersion": nil, "dmlVersion": nil, "organization": nil, "contact": nil, appTagName: nil,
	"existence":  {""},
	"mustUse":    {"", "true", "false", "1", "0"},
	"infoType":   {"config", "status", "statistics", "action", "notify"},
	"order":      {"any-order", "user-order"},
	"list-order": {"any-order", "user-order"},
	"status":     {"current", "active", "deprecated", "obsolete"},
}

// defaultAccess is the maxAccess of each infoType (section 10.2).
var defaultAccess = map[string][]string{
	"config": {"read", "write", "create", "delete"}, "status": {"read"}, "statistics": {"read", "delete"},
	"action": {"execute"}, "notify": {"read"},
}

// traits are what annotations say of an element or an attribute.
type traits struct {
	key, mustUse      *constraint
	uniques, keyrefs  []*constraint
	manual            []*relaxng.Annotation
	assertions        []*relaxng.Annotation // Schematron that is in no rule
	status, byDefault *relaxng.Annotation
	access            *access // nil to inherit
	units, appTag     string
	ordered, exists   bool
}

type constraint struct {
	source *relaxng.Annotation // nil for an implicit key
	expr   *xpath.Expr
	paths  []xpath.Path
	anchor func(xpath.Node) xpath.Node
	stage  schematron.Stage
	appTag string
}

type access struct {
	infoType string
	most     []string
}

// kind is the name of an annotation that has a meaning here, or else empty.
func kind(a *relaxng.Annotation) string {
	if a.Node.Space == dmlSpace || a.Node.Name == (xmltree.Name{Space: compatSpace, Local: "defaultValue"}) {
		return a.Node.Local
	}
	return ""
}

func isAssertion(a *relaxng.Annotation) bool {
	return schematron.Is(a.Node) && (a.Node.Local == "assert" || a.Node.Local == "report")
}

// option returns an annotation's attribute, which the draft writes with and without a prefix.
func option(a *relaxng.Annotation, name string) (string, bool) {
	if v, ok := a.Node.Attr(dmlSpace, name); ok {
		return v, true
	}
	return a.Node.Attr("", name)
}

func errorAt(a *relaxng.Annotation, format string, args ...any) error {
	return &textfile.Error{File: a.File, Line: a.Node.Line, Msg: fmt.Sprintf("annotation %.40s: ", a.Node.Local) + fmt.Sprintf(format, args...)}
}

// checkAnnotation refuses a misspelling, which would otherwise turn a check off.
func (m *model) checkAnnotation(a *relaxng.Annotation) error {
	if a.Node.Space != dmlSpace {
		return nil
	}
	values, known := vocabulary[kind(a)]
	switch {
	case !known:
		return errorAt(a, "there is no such annotation here; check its spelling and its place")
	case values != nil && !slices.Contains(values, a.Node.Value()):
		return errorAt(a, "%.40q is none of %q", a.Node.Value(), values)
	case kind(a) == "mustUnderstand":
		if problem := m.notUnderstood(a.Node.Text, a.Node.Scope); problem != "" {
			return errorAt(a, "%s", problem)
		}
	}
	for _, name := range []string{"minAccess", "maxAccess"} {
		list, _ := option(a, name)
		for word := range strings.FieldsSeq(list) {
			if word != "execute" && !slices.Contains(defaultAccess["config"], word) {
				return errorAt(a, "%s has %.40q; use read, write, create, delete or execute", name, word)
			}
		}
	}
	return nil
}

func understoodNamespaces(grammar *relaxng.Schema) map[string]bool {
	all := map[string]bool{dmlSpace: true, compatSpace: true, xmltree.XMLSpace: true, netconfSpace: true}
	for _, e := range grammar.Elements {
		all[e.Name.Space] = true
		for _, a := range e.Attributes {
			all[a.Name.Space] = true
		}
	}
	return all
}

// notUnderstood explains the first prefix of a mustUnderstand list that is at fault.
func (m *model) notUnderstood(prefixes string, scope *xmltree.Scope) string {
	for prefix := range strings.FieldsSeq(prefixes) {
		uri, ok := scope.Lookup(prefix)
		if !ok {
			return fmt.Sprintf("the prefix %.40q must be understood, but is not declared", prefix)
		}
		if !m.understood[uri] && !schematron.Is(xmltree.New(uri, "")) {
			return fmt.Sprintf("the namespace %.200q must be understood, but the model has nothing in it", uri)
		}
	}
	return ""
}

func (m *model) traitsOf(annotations []*relaxng.Annotation, space string) (t traits, err error) {
	for _, a := range annotations {
		var c *constraint
		switch value := a.Node.Value(); kind(a) {
		case "key", "unique":
			if c, err = m.constraint(a, space, schematron.Standard, "data-not-unique"); kind(a) == "key" && t.key == nil {
				t.key = c
			} else {
				t.uniques = append(t.uniques, c)
			}
		case "keyref":
			c, err = m.constraint(a, space, schematron.Full, "instance-required")
			t.keyrefs = append(t.keyrefs, c)
		case "mustUse":
			if value != "false" && value != "0" {
				t.mustUse, err = m.constraint(a, space, schematron.Standard, "missing-element")
			}
		case "infoType":
			t.access = cmp.Or(t.access, accessOf(a))
		case "manual-validation-rule":
			t.manual = append(t.manual, a)
		case "status":
			t.status = cmp.Or(t.status, a)
		case "defaultValue":
			t.byDefault = cmp.Or(t.byDefault, a)
		case "order", "list-order":
			t.ordered = value == "user-order"
		case "existence":
			t.exists = true
		case "units":
			t.units = value
		case appTagName:
			t.appTag = value
		default:
			if isAssertion(a) {
				t.assertions = append(t.assertions, a)
			}
		}
		if err != nil {
			return t, err
		}
	}
	t.manual = inLanguage(t.manual, m.language)
	return t, nil
}

func accessOf(a *relaxng.Annotation) *access {
	most := defaultAccess[a.Node.Value()]
	if list, ok := option(a, "maxAccess"); ok {
		most = strings.Fields(list)
	}
	return &access{a.Node.Value(), most}
}

// inLanguage keeps the rules in the wanted language, or else in the first rule's, and those in none.
func inLanguage(rules []*relaxng.Annotation, want string) []*relaxng.Annotation {
	tag := func(a *relaxng.Annotation) string { v, _ := a.Node.Attr(xmltree.XMLSpace, "lang"); return v }
	wanted := func(a *relaxng.Annotation) bool { return schematron.SameLanguage(tag(a), want) }
	if len(rules) > 0 && (want == "" || !slices.ContainsFunc(rules, wanted)) {
		if first := slices.IndexFunc(rules, func(a *relaxng.Annotation) bool { return tag(a) != "" }); first >= 0 {
			want = tag(rules[first])
		}
	}
	return slices.DeleteFunc(rules, func(a *relaxng.Annotation) bool { return tag(a) != "" && !wanted(a) })
}

type expressionKey struct {
	source *relaxng.Annotation
	space  string
}

func (m *model) constraint(a *relaxng.Annotation, space string, stage schematron.Stage, appTag string) (_ *constraint, err error) {
	key := expressionKey{a, space}
	if c := m.compiled[key]; c != nil {
		return c, nil
	}
	tag, _ := option(a, appTagName)
	c := &constraint{source: a, stage: stage, appTag: cmp.Or(tag, appTag)}
	if name, ok := option(a, "phase"); ok {
		if c.stage, err = schematron.ParseStage(name); err != nil {
			return nil, errorAt(a, "%v", err)
		}
	}
	if kind(a) != "mustUse" {
		if c.expr, err = compile(a, space); err != nil {
			return nil, errorAt(a, "in %.100q: %v", a.Node.Value(), err)
		}
		c.paths, c.anchor = c.expr.Paths(), c.expr.Anchor()
	}
	m.compiled[key] = c
	return c, nil
}

func compile(a *relaxng.Annotation, space string) (*xpath.Expr, error) {
	return xpath.Compile(a.Node.Value(), xpath.Options{Namespaces: schematron.Prefixes(a.Node), DefaultNamespace: space})
}

// implicitKey follows section 4.2. It is nil for a list that has none.
func implicitKey(e *relaxng.Element) (c *constraint, err error) {
	leaf := e.Text && len(e.Children) == 0
	required := slices.DeleteFunc(slices.Clone(e.Attributes), func(a relaxng.Attribute) bool { return a.Optional })
	source, space := "", ""
	switch {
	case slices.ContainsFunc(e.Attributes, isID):
		source = "@id"
	case leaf && len(e.Attributes) == 1 && e.Attributes[0].Name == xmltree.Name{Space: xmltree.XMLSpace, Local: "lang"}:
		source = "@xml:lang"
	case !e.Text && len(required) == 1 && required[0].Name.Local != "":
		if source, space = "@"+required[0].Name.Local, required[0].Name.Space; space != "" {
			source = "@ns:" + required[0].Name.Local
		}
	case leaf && len(e.Attributes) == 0:
		source = "."
	}
	if source != "" {
		c = &constraint{stage: schematron.Standard, appTag: "data-not-unique"}
		if c.expr, err = xpath.Compile(source, xpath.Options{Namespaces: map[string]string{"ns": space}}); err == nil {
			c.paths = c.expr.Paths()
		}
	}
	return c, err
}

func isID(a relaxng.Attribute) bool {
	if a.Name != (xmltree.Name{Local: "id"}) {
		return false
	}
	reached := map[*relaxng.Pattern]bool{}
	outsideChoices(a.Pattern.Children, reached)
	for p := range reached {
		if p.Kind == "data" && p.Name == "ID" {
			return true
		}
	}
	return false
}
