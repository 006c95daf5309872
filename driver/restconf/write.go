package restconf

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

var errOvertaken = errors.New("someone else wrote to the device since it was read, so nothing more is written")

// A write is one request. Without a target it goes to the datastore.
type write struct {
	request
	target *target
}

// run sends a script, each write at most once, and then reads running. A patient
// run goes on after a refusal, and tries that write again once another has landed.
func (s *session) run(ctx context.Context, script *script, patient bool) (driver.State, error) {
	queue, err := s.requests(ctx, script)
	if err != nil {
		return driver.State{}, err
	}
	for started, refusals := false, 0; len(queue) > 0; queue = queue[1:] {
		r, err := s.send(ctx, script, queue[0], started)
		switch {
		case err != nil:
			return driver.State{}, err
		case r == nil || accepted(queue[0], r):
			started, refusals = true, 0
			s.mu.Lock()
			s.mayHaveWritten()
			s.mu.Unlock()
		case patient && r.status != http.StatusPreconditionFailed && refusals < len(queue)-1:
			// Each request is validated alone, so a reference has to go before what it refers to.
			queue, refusals = append(queue, queue[0]), refusals+1
		default:
			return driver.State{}, r.refusal()
		}
	}
	return s.Read(ctx)
}

// accepted goes by a YANG Patch's global ok alone (RFC 8072, 2.3).
func accepted(w write, r *reply) bool {
	status := r.root().Child("yang-patch-status")
	return r.ok() && (w.media != patchMedia || status == nil || status.Child("ok") != nil)
}

// send reads running, and writes only if nobody else has. The entity tag, which
// is never newer than that read, closes the gap to the write. There is no reply
// if there was nothing to send.
func (s *session) send(ctx context.Context, script *script, w write, started bool) (_ *reply, err error) {
	present := true
	if w.target != nil {
		if w.ifMatch, present, err = s.fetch(ctx, w.target.path, w.target.old, w.target.keys); err != nil {
			return nil, err
		}
	}
	now, tag, err := s.read(ctx)
	if err != nil {
		return nil, err
	}
	if started && script.intended != nil {
		xmledit.Unrewrite(script.base, script.intended, now, s.ignore, s.ourRewrite)
	}
	base, seen := s.stable(script.base), s.stable(now)
	if xmldiff.Digest(base) != xmldiff.Digest(seen) && (!started || !xmledit.Explains(base, seen, script.edits)) {
		return nil, errOvertaken
	}
	switch {
	case w.target == nil:
		w.ifMatch = tag
	case !present && w.method == http.MethodDelete:
		return nil, nil // writing one case of a choice has removed the other
	case !present:
		return nil, unaddressable(w.target.place)
	}
	return s.do(ctx, w.request)
}

func (s *session) requests(ctx context.Context, script *script) (writes []write, err error) {
	for _, stage := range script.stages {
		// Merges lead, so that a mandatory choice or a reference is never left empty.
		var first, last []write
		for _, t := range stage.targets {
			w := write{request{method: http.MethodDelete, path: s.running + t.path}, &t}
			if t.value != nil {
				w.method, w.media, w.body = http.MethodPut, dataMedia, t.value
			}
			if t.rewritten {
				first = append(first, w)
			} else {
				last = append(last, w)
			}
		}
		if len(stage.merge) > 0 {
			data := typed(xmltree.New(restconfSpace, "data", stage.merge...), typeObject)
			first = append(first, write{request: request{method: http.MethodPatch, path: s.running, media: dataMedia, body: data}})
		}
		writes = slices.Concat(writes, first, last)
	}
	if len(writes) == 0 || s.profile.plain {
		return writes, nil
	}
	r, err := s.do(ctx, request{method: http.MethodOptions, path: s.running})
	if err != nil || !strings.Contains(strings.Join(r.header.Values("Accept-Patch"), ","), patchMedia+s.encoding) {
		return writes, err
	}
	patch, guessed, err := s.yangPatch(ctx, script)
	if guessed && len(writes) == 1 {
		return writes, err // as atomic, and without the guess
	}
	return []write{{request: request{method: http.MethodPatch, path: s.running, media: patchMedia, body: patch}}}, err
}

// yangPatch puts a whole script in one request. It has to guess whether a new
// top-level node is a list entry, but a merge destroys nothing if that is wrong.
func (s *session) yangPatch(ctx context.Context, script *script) (patch *xmltree.Node, guessed bool, err error) {
	leaf := func(name, text string) *xmltree.Node { return typed(xmltree.Leaf(patchSpace, name, text), typeString) }
	patch = typed(xmltree.New(patchSpace, "yang-patch", leaf("patch-id", "lockstep-"+s.info.Identity)), typeObject)
	add := func(op, path string, value *xmltree.Node) {
		if value != nil {
			value = typed(xmltree.New(patchSpace, "value", value), typeObject)
		}
		edit := xmltree.New(patchSpace, "edit", leaf("edit-id", strconv.Itoa(len(patch.Children))), leaf("operation", op), leaf("target", path), value)
		patch.Children = append(patch.Children, typed(edit, typeObject+inArray))
	}
	_, tops := byName(script.base.Children)
	for _, stage := range script.stages {
		for _, t := range stage.targets {
			if t.value == nil {
				add(opRemove, t.path, nil)
			} else {
				add(opReplace, t.path, t.value)
			}
		}
		for _, n := range stage.merge {
			at, err := s.library.below(place{}, n.Name)
			var keys keying
			if _, member := typeOf(n); len(tops[n.Name]) > 0 && err == nil {
				keys, err = s.keysOf(ctx, at, tops[n.Name])
			} else if guessed = true; len(n.Children) > 0 && (member || xmldiff.WellKnownKey(n.Children[0].Local)) {
				keys = keying{n.Children[0].Local}
			}
			id, ok := s.library.id(n, keys)
			if err != nil || !ok {
				return nil, false, cmp.Or(err, unaddressable(at))
			}
			add(opMerge, at.path+id, n)
		}
	}
	return patch, guessed, nil
}
