package restconf

import (
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

var operations = map[string]string{http.MethodPatch: datastore.Merge, http.MethodPut: datastore.Replace, http.MethodDelete: datastore.Delete}

func (x exchange) write(target string) {
	parse := xmltree.ParseFragment
	if x.sentJSON() && len(x.body) > 0 {
		parse = parseJSON
	}
	nodes, err := parse(x.body)
	op, patch := operations[x.r.Method], strings.Contains(x.r.Header.Get("Content-Type"), "yang-patch")
	var next *xmltree.Node
	var bad *datastore.Error
	switch {
	case op == "" || patch && x.config.Personality == Clixon || target == "" && op != datastore.Merge:
		x.refuse(http.StatusNotImplemented, "operation-not-supported", "not implemented")
		return
	case op != datastore.Delete && (err != nil || len(nodes) != 1):
		bad = invalid("the body is not one well-formed node: %v", err)
	case patch:
		x.patch(target, nodes[0])
		return
	case target != "":
		next, bad = x.apply(x.running, op, target, nodes)
	case nodes[0].Name != xmltree.Name{Space: restconfNS, Local: "data"}:
		bad = invalid("the body must be ietf-restconf:data")
	default:
		next, bad = edited(x.running, nodes[0].Children...)
	}
	if bad == nil {
		bad = x.commit(next)
	}
	if bad != nil {
		x.answer(statusOf(bad), errorsNode(restconfNS, bad))
		return
	}
	x.w.WriteHeader(http.StatusNoContent)
}

// apply returns store after one operation on a target.
func (x exchange) apply(store *xmltree.Node, op, target string, value []*xmltree.Node) (*xmltree.Node, *datastore.Error) {
	path, bad := x.parsePath(target)
	if bad != nil || len(path) == 0 {
		return nil, invalid("%q is no target", target)
	}
	last := path[len(path)-1]
	if op == datastore.Delete || op == datastore.Remove {
		value = []*xmltree.Node{last.node()}
		if found := find(store, path); len(found) > 0 {
			value = datastore.New(found...).Clone().Children
		}
	} else if len(value) != 1 || !last.names(value[0]) {
		return nil, invalid("the value is not the target %s", last.Local)
	} else if marked(value[0]) {
		return nil, invalid("RESTCONF has no operation attribute")
	}
	for _, n := range value {
		n.SetAttr(datastore.NetconfNS, "nc", "operation", op)
	}
	for _, s := range slices.Backward(path[:len(path)-1]) {
		parent := s.node()
		parent.Children = append(parent.Children, value...)
		value = []*xmltree.Node{parent}
	}
	return edited(store, value...)
}

func marked(n *xmltree.Node) bool {
	_, ok := n.Attr(datastore.NetconfNS, "operation")
	return ok || slices.ContainsFunc(n.Children, marked)
}

// patch applies all the edits or none (RFC 8072, 2.7).
func (x exchange) patch(base string, patch *xmltree.Node) {
	status := func(code int, outcome *xmltree.Node) {
		x.answer(code, xmltree.New(patchNS, "yang-patch-status", patch.Child("patch-id"), outcome))
	}
	next := x.running
	for _, edit := range patch.All("edit") {
		var value []*xmltree.Node
		if v := edit.Child("value"); v != nil {
			value = v.Children
		}
		var bad *datastore.Error
		if next, bad = x.apply(next, edit.Child("operation").Value(), base+edit.Child("target").Value(), value); bad != nil {
			status(statusOf(bad), xmltree.New(patchNS, "edit-status", xmltree.New(patchNS, "edit", edit.Child("edit-id"), errorsNode(patchNS, bad))))
			return
		}
	}
	if bad := x.commit(next); bad != nil {
		status(statusOf(bad), errorsNode(patchNS, bad))
		return
	}
	status(http.StatusOK, xmltree.New(patchNS, "ok"))
}
