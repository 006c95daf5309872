package restconf

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has YANG Patch (RFC 8072).

func (s *session) offersPatch(ctx context.Context) (bool, error) {
	if s.profile.plain {
		return false, nil
	}
	r, err := s.do(ctx, request{method: http.MethodOptions, path: s.running})
	return err == nil && strings.Contains(strings.Join(r.header.Values("Accept-Patch"), ","), patchMedia+s.encoding), err
}

// accepted goes by a YANG Patch's global ok alone (RFC 8072, 2.3).
func (r *reply) accepted() bool {
	status := r.root().Child("yang-patch-status")
	return r.ok() && (status == nil || status.Child("ok") != nil)
}

// yangPatch puts a whole script in one request. Without a model it has to guess whether a new
// top-level node is a list entry, but a merge destroys nothing if that is wrong.
func (s *session) yangPatch(ctx context.Context, script *script) (patch *xmltree.Node, guessed bool, err error) {
	leaf := func(name, text string) *xmltree.Node { return typed(xmltree.Leaf(patchSpace, name, text), typeString) }
	patch = typed(xmltree.New(patchSpace, "yang-patch", leaf("patch-id", "lockstep-"+s.info.Identity)), typeObject)
	add := func(op, path string, p position, value *xmltree.Node) {
		edit := xmltree.New(patchSpace, "edit", leaf("edit-id", strconv.Itoa(len(patch.Children))), leaf("operation", op), leaf("target", path))
		if p.point.path != "" {
			edit.Children = append(edit.Children, leaf("point", p.point.path))
		}
		if p.where != "" {
			edit.Children = append(edit.Children, leaf("where", p.where))
		}
		if value != nil {
			edit.Children = append(edit.Children, typed(xmltree.New(patchSpace, "value", value), typeObject))
		}
		patch.Children = append(patch.Children, typed(edit, typeObject+inArray))
	}
	_, tops := byName(script.base.Children)
	for _, stage := range script.stages {
		for _, t := range stage.targets {
			if t.op == opRemove || t.op == opReplace && t.old != nil {
				add(t.op, t.path, position{}, t.value)
			}
		}
		for _, n := range stage.merge {
			at, err := s.library.below(place{model: s.compare.Model(ctx).Top()}, n.Name)
			var keys keying
			if _, member := typeOf(n); (len(tops[n.Name]) > 0 || at.model.Def() != nil) && err == nil {
				keys, err = s.keysOf(ctx, at, tops[n.Name])
			} else if guessed = true; len(n.Children) > 0 && (member || xmldiff.WellKnownKey(n.Children[0].Local)) {
				keys = keying{n.Children[0].Local}
			}
			id, ok := s.library.id(at.model, n, keys)
			if err != nil || !ok {
				return nil, false, cmp.Or(err, unaddressable(at))
			}
			add(opMerge, at.path+id, position{}, n)
		}
		for _, t := range stage.targets {
			if t.old == nil {
				add(t.op, t.path, t.position, t.value)
			} else if t.where != "" {
				add(opMove, t.path, t.position, nil)
			}
		}
	}
	return patch, guessed, nil
}
