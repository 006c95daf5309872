package restconf

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const yangNS = ietf + "1"

var operations = map[string]string{
	http.MethodPatch: datastore.Merge, http.MethodPut: datastore.Replace, http.MethodPost: datastore.Create, http.MethodDelete: datastore.Delete,
}

// An edit is one operation on a target.
type edit struct {
	op           string
	target       path
	value        *xmltree.Node
	where, point string
}

func (x exchange) write(target string) {
	query, patch := x.r.URL.Query(), strings.Contains(x.r.Header.Get("Content-Type"), "yang-patch")
	e := edit{op: operations[x.r.Method], where: query.Get("insert"), point: query.Get("point")}
	if e.op == "" || patch && x.config.Personality == Clixon || target == "" && (e.op == datastore.Replace || e.op == datastore.Delete) {
		x.refuse(http.StatusNotImplemented, "operation-not-supported", "not implemented")
		return
	}
	var bad *datastore.Error
	if e.target, bad = x.parsePath(target); bad == nil && e.op != datastore.Delete {
		e.value, bad = x.parse()
	}
	if bad == nil && patch {
		x.patch(target, e.value)
		return
	}
	var next *xmltree.Node
	if bad == nil {
		next, bad = x.plain(e)
	}
	if bad == nil {
		bad = x.commit(next)
	}
	switch {
	case bad != nil:
		x.answer(statusOf(bad), errorsNode(restconfNS, bad))
	case e.op == datastore.Create:
		x.w.WriteHeader(http.StatusCreated)
	default:
		x.w.WriteHeader(http.StatusNoContent)
	}
}

// plain returns running after a request other than a YANG Patch.
func (x exchange) plain(e edit) (*xmltree.Node, *datastore.Error) {
	switch {
	case e.op == datastore.Create:
		def := e.target.def().Child(e.value.Name)
		e.target = append(e.target, segment{e.value.Name, def, keysOf(e.value, def)})
	case e.op == datastore.Replace && e.target.def().ByUser:
		e.where = cmp.Or(e.where, "last") // RFC 8040, 4.8.5
	case e.op == datastore.Merge && len(e.target.find(x.running)) == 0:
		return nil, &datastore.Error{Tag: "data-missing", Message: "a PATCH does not create its target"}
	case len(e.target) > 0:
	case e.value.Name != dataName || marked(e.value):
		return nil, invalid("the body must be ietf-restconf:data, without operations")
	default:
		if bad := x.forms.check(e.value.Children, datastore.Root()); bad != nil {
			return nil, bad
		}
		return edited(x.running, e.value.Children...)
	}
	if x.config.Personality == Clixon && !e.target.def().ByUser {
		e.where, e.point = "", ""
	}
	return x.apply(x.running, e)
}

// apply returns store after an edit.
func (x exchange) apply(store *xmltree.Node, e edit) (*xmltree.Node, *datastore.Error) {
	if len(e.target) == 0 {
		return nil, invalid("the datastore is no target")
	}
	last, found := e.target[len(e.target)-1], e.target.find(store)
	nodes := []*xmltree.Node{e.value}
	switch {
	case e.op == "move" && len(found) == 0:
		return nil, &datastore.Error{Tag: "data-missing", Message: "there is nothing to move"}
	case e.op == "move":
		e.op, nodes[0] = datastore.Merge, last.node()
	case (e.op == datastore.Delete || e.op == datastore.Remove) && len(found) > 0:
		nodes = datastore.New(found...).Clone().Children
	case e.op == datastore.Remove:
		return store, nil
	case e.op == datastore.Delete:
		return nil, &datastore.Error{Tag: "data-missing", Message: last.Local + " does not exist"}
	case e.value == nil || !last.names(e.value):
		return nil, invalid("the value is not the target %s", last.Local)
	case marked(e.value):
		return nil, invalid("RESTCONF has no operation or insert attribute")
	default:
		if bad := x.forms.check(nodes, e.target.parent().def()); bad != nil {
			return nil, bad
		}
	}
	if e.op == "insert" {
		e.op = datastore.Create
	}
	for _, n := range nodes {
		n.SetAttr(datastore.NetconfNS, "nc", "operation", e.op)
	}
	if bad := x.position(nodes[0], e); bad != nil {
		return nil, bad
	}
	for _, s := range slices.Backward(e.target.parent()) {
		parent := s.node()
		parent.Children = append(parent.Children, nodes...)
		nodes = []*xmltree.Node{parent}
	}
	return edited(store, nodes...)
}

// position gives n the attributes that say in NETCONF where the edit puts it.
func (x exchange) position(n *xmltree.Node, e edit) *datastore.Error {
	if e.where != "" {
		n.SetAttr(yangNS, "yang", "insert", e.where)
	}
	if e.point == "" {
		return nil
	}
	point, bad := x.parsePath(e.point)
	if bad != nil || len(point) != len(e.target) || point[len(point)-1].Name != n.Name {
		return invalid("the point is no sibling of the target")
	}
	anchor, keys := point[len(point)-1].node(), ""
	if len(anchor.Children) == 0 {
		n.SetAttr(yangNS, "yang", "value", anchor.Text)
		return nil
	}
	for _, key := range anchor.Children {
		quote := "'"
		if strings.Contains(key.Text, quote) {
			quote = `"`
		}
		keys += "[point:" + key.Local + "=" + quote + key.Text + quote + "]"
	}
	n.Scope = &xmltree.Scope{Prefix: "point", URI: n.Space, Outer: n.Scope}
	n.SetAttr(yangNS, "yang", "key", keys)
	return nil
}

func marked(n *xmltree.Node) bool {
	return slices.ContainsFunc(n.Attrs, func(a xmltree.Attr) bool { return a.Space == datastore.NetconfNS || a.Space == yangNS }) ||
		slices.ContainsFunc(n.Children, marked)
}

// patch applies all the edits or none (RFC 8072, 2.7).
func (x exchange) patch(base string, patch *xmltree.Node) {
	status := func(code int, outcome *xmltree.Node) {
		x.answer(code, xmltree.New(patchNS, "yang-patch-status", patch.Child("patch-id"), outcome))
	}
	next := x.running
	for _, n := range patch.All("edit") {
		e := edit{op: n.Child("operation").Value(), where: n.Child("where").Value()}
		if point := n.Child("point"); point != nil {
			e.point = base + point.Value()
		}
		if v := n.Child("value"); v != nil && len(v.Children) == 1 {
			e.value = v.Children[0]
		}
		var bad *datastore.Error
		if e.target, bad = x.parsePath(base + n.Child("target").Value()); bad == nil {
			next, bad = x.apply(next, e)
		}
		if bad != nil {
			status(statusOf(bad), xmltree.New(patchNS, "edit-status", xmltree.New(patchNS, "edit", n.Child("edit-id"), errorsNode(patchNS, bad))))
			return
		}
	}
	if bad := x.commit(next); bad != nil {
		status(statusOf(bad), errorsNode(patchNS, bad))
		return
	}
	status(http.StatusOK, xmltree.New(patchNS, "ok"))
}
