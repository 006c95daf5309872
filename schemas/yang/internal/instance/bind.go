package instance

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
)

var operations = []string{"merge", "replace", "create", "delete", "remove"}

// bind finds the definition of each element below n, and checks names, types and keys.
func (v *validator) bind(n *node, deleting bool) {
	v.checkNoText(n)
	block := make([]node, len(n.elem.Children))
	n.children = make([]*node, 0, len(block))
	for i, e := range n.elem.Children {
		if v.stopped() {
			break
		}
		c := &block[i]
		*c = node{schema: n.schema.Data[e.Name], elem: e, parent: n}
		if !v.admit(c) {
			continue
		}
		operation, edited := e.Attr(netconf, "operation")
		if edited && !slices.Contains(operations, operation) {
			v.report(c, "", "the operation %.40q is not one of %s", operation, strings.Join(operations, ", "))
		}
		deleted := operation == "delete" || operation == "remove"
		switch s := c.schema; {
		case s.Opaque:
		case s.Kind == yangmodel.Container || s.Kind == yangmodel.List:
			v.bind(c, deleting || deleted)
		case s.Kind == yangmodel.Leaf && (deleting || deleted) && !slices.Contains(n.schema.Keys, s):
		case s.HasValue():
			v.bindValue(c)
		case s.Kind == yangmodel.Anydata:
			v.checkNoText(c)
		}
		if !deleted || v.phase == schemas.Fragment {
			n.children = append(n.children, c)
		}
	}
	n.sort()
	for _, key := range n.schema.Keys {
		if len(n.all(key)) == 0 {
			v.report(n, "", "this entry of %s lacks its key <%s>", n.schema.Local, key.Local)
		}
	}
	for rest := n.children; len(rest) > 0; {
		group := n.all(rest[0].schema)
		v.checkRepeats(group)
		rest = rest[len(group):]
	}
	// An empty non-presence container is as good as absent (RFC 7950, 7.5.1): it selects no case and breaks no when.
	n.children = slices.DeleteFunc(n.children, func(c *node) bool {
		return (c.schema.Parent.Transparent() || len(c.schema.Whens) > 0) && c.hollow()
	})
}

func (n *node) hollow() bool {
	s := n.schema
	return s.Kind == yangmodel.Container && !s.Presence && !s.Opaque && !n.foreign &&
		!slices.ContainsFunc(n.children, func(c *node) bool { return !c.hollow() })
}

func (v *validator) checkNoText(n *node) {
	if n.elem.Value() != "" || n.elem.Mixed() {
		v.report(n, "", "<%s> holds text, where only elements belong", n.elem.Local)
	}
}

// admit reports whether an element is configuration that the model defines.
func (v *validator) admit(c *node) bool {
	s, parent := c.schema, c.parent
	switch {
	case s == nil:
		v.unknown(c)
		return false
	case s.Opaque:
		parent.foreign = true
		return true
	case s.Off != "":
		v.report(c, "", "<%s> cannot be configured: %s", s.Local, s.Off)
		return false
	case s.State:
		v.report(c, "", "<%s> is state data (config false), and cannot be configured", s.Local)
		return false
	}
	v.covered = true
	return true
}

func (v *validator) unknown(c *node) {
	e, parent := c.elem, c.parent
	skip := v.model.MayLack(parent.schema, e.Space, v.partial)
	if skip && e.Space != "" && e.Space != netconf {
		parent.foreign = true
		return
	}
	var meant xmltree.Name
	for name := range parent.schema.Data {
		if name.Local == e.Local && name.Space > meant.Space {
			meant = name
		}
	}
	switch module := v.model.Modules[e.Space]; {
	case meant.Space != "":
		v.report(c, "", "<%s> is in the wrong namespace: give it xmlns=%q", e.Local, meant.Space)
	case skip:
		parent.foreign = true
	case module != nil && module.Implemented:
		v.report(c, "", "%s defines no <%s> here", module.Name, e.Local)
	default:
		v.report(c, "", "no loaded module defines <%s> in the namespace %.200q", e.Local, e.Space)
	}
}

func (v *validator) context(n *node) yangmodel.Context {
	return yangmodel.Context{Scope: n.elem.Scope, Partial: v.partial}
}

func (v *validator) bindValue(n *node) {
	if len(n.elem.Children) > 0 {
		v.report(n, "", "<%s> is a %s, and cannot hold elements", n.schema.Local, n.schema.Kind)
		return
	}
	n.written = n.elem.Text
	var fault *yangmodel.Fault
	if n.value, fault = v.model.Parse(n.schema.Members, n.elem.Text, v.context(n)); fault != nil {
		v.report(n, fault.AppTag, "%s", explain(fault, n.shown()+" "+fault.Reason))
	}
}

// checkRepeats looks for duplicates among the instances of one definition.
func (v *validator) checkRepeats(group []*node) {
	s := group[0].schema
	payload := v.phase == schemas.Fragment
	if len(group) == 1 || s.Opaque || payload && !s.Repeats() && !slices.Contains(s.Parent.Keys, s) {
		return
	}
	seen := make(map[string]*node, len(group))
	for _, n := range group {
		entry, ok := n.entry()
		// An edit may delete an entry and create it again.
		if _, edited := n.elem.Attr(netconf, "operation"); !ok || payload && edited {
			continue
		}
		switch earlier := seen[entry]; {
		case earlier == nil:
			seen[entry] = n
		case s.Repeats():
			v.report(n, "", "this entry of %s repeats the one on line %d", s.Local, earlier.elem.Line)
		default:
			v.report(n, "", "<%s> may appear once, and is already on line %d", s.Local, earlier.elem.Line)
		}
	}
}
