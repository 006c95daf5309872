package dsdl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

const (
	netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	yangSpace    = "urn:ietf:params:xml:ns:yang:1" // of insert, key and value
)

// needs lists the kinds of access, any one of which allows an operation
// (section 9.2). Offline there is no telling whether a merge creates or writes.
var needs = map[string][]string{
	"merge": {"write", "create"}, "replace": {"write", "create"}, "create": {"create"}, "delete": {"delete"}, "remove": {"delete"},
}

func directsEdit(name xmltree.Name) bool {
	return name == xmltree.Name{Space: netconfSpace, Local: "operation"} || name.Space == yangSpace
}

func ownOperation(n *xmltree.Node) (string, bool) { return n.Attr(netconfSpace, "operation") }

func operationAt(at xpath.Node) string {
	for n, ok := at, true; ok; n, ok = n.Parent() {
		if operation, own := ownOperation(n.Element()); own {
			return operation
		}
	}
	return "merge"
}

func isBlank(n *xmltree.Node) bool { return len(n.Children) == 0 && n.Value() == "" }

// deletedLeaves finds the elements that are deleted and hold nothing, not even a value.
func deletedLeaves(roots []*xmltree.Node) map[*xmltree.Node]bool {
	found := map[*xmltree.Node]bool{}
	var walk func([]*xmltree.Node, string)
	walk = func(nodes []*xmltree.Node, inherited string) {
		for _, n := range nodes {
			own, _ := ownOperation(n)
			operation := cmp.Or(own, inherited)
			if schematron.Deletes(operation) && isBlank(n) && !slices.ContainsFunc(n.Attrs, func(a xmltree.Attr) bool { return !directsEdit(a.Name) }) {
				found[n] = true
			}
			walk(n.Children, operation)
		}
	}
	walk(roots, "")
	return found
}

// edit is what an instance inherits, and what is found beneath it.
type edit struct {
	access  *access
	leadsOn bool // something below has an operation or an access of its own
	refused bool // it, or an element above, is reported already
}

// checkEdit verifies that the content is appropriate to the operation (section 5.2).
func (v *validation) checkEdit() {
	edits := make([]edit, len(v.instances))
	for i, in := range slices.Backward(v.instances) {
		if _, own := ownOperation(in.node); in.parent >= 0 && (own || in.access != nil || edits[i].leadsOn) {
			edits[in.parent].leadsOn = true
		}
	}
	for i := range v.instances {
		in, above, inherited := &v.instances[i], edit{access: &access{"config", defaultAccess["config"]}}, "merge"
		if in.parent >= 0 {
			above, inherited = edits[in.parent], v.instances[in.parent].operation
		}
		operation, own := ownOperation(in.node)
		if own && needs[operation] == nil {
			v.fail(in.node, "bad-attribute", "the operation must be merge, replace, create, delete or remove")
			operation, own = "", false
		}
		in.operation = cmp.Or(operation, inherited)
		e := &edits[i]
		e.access, e.refused = cmp.Or(in.access, above.access), above.refused
		onlyLeads := in.operation == "merge" && e.leadsOn || !own && v.isKeyPart(in)
		if !e.refused && !onlyLeads {
			e.refused = v.checkAccess(in, in.node.Local, e.access, own)
		}
		for _, a := range in.attributes {
			if _, ok := in.node.Attr(a.Space, a.Local); ok && a.access != nil && !e.refused {
				v.checkAccess(in, "the attribute "+a.Local, a.access, false)
			}
		}
		if in.operation == "merge" && in.isHollow() && !e.refused && !v.faulted[in.node] {
			v.warn(in.node, "no-effect", fmt.Sprintf("an empty %s means nothing, as the model does not mark it with dml:existence", in.node.Local))
		}
	}
}

// checkAccess reports whether it found fault.
func (v *validation) checkAccess(in *instance, name string, a *access, own bool) bool {
	if slices.ContainsFunc(needs[in.operation], func(need string) bool { return slices.Contains(a.most, need) }) {
		return false
	}
	message := fmt.Sprintf("cannot %s %s: it is %s data with the access %q", in.operation, name, a.infoType, strings.Join(a.most, " "))
	switch {
	case own || in.operation == "merge":
		v.fail(in.node, "access-denied", message)
	case schematron.Deletes(in.operation):
		return false
	default: // read-only data comes and goes with the element that holds it
		v.warn(in.node, "access-denied", message)
	}
	return true
}

func (v *validation) isKeyPart(in *instance) bool {
	if in.parent < 0 || v.instances[in.parent].key == nil {
		return false
	}
	return slices.ContainsFunc(v.instances[in.parent].key.paths, func(p xpath.Path) bool {
		return len(p.Steps) > 0 && p.Steps[0].Name == in.node.Name
	})
}

// isHollow reports whether in is an empty container whose presence has no meaning (section 7.3).
func (in *instance) isHollow() bool {
	return len(in.children) > 0 && !in.Text && !in.exists && !in.repeats && len(in.node.Children)+len(in.node.Attrs) == 0
}
