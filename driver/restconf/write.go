package restconf

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

var errOvertaken = errors.New("someone else wrote to the device since it was read, so nothing more is written")

// A write is one request: for a target, or else to the datastore.
type write struct {
	*target
	// merge is the body of a plain PATCH, and patch that of a YANG Patch.
	merge []*xmltree.Node
	patch *xmltree.Node
}

func (w write) removes() bool { return w.target != nil && w.op == opRemove }

// run sends a script, and then reads running. The device validates each request
// alone, so a reference has to go before what it refers to, and only the device
// knows which is which: a refused write is tried again once another has landed.
func (s *session) run(ctx context.Context, script *script) (driver.State, error) {
	pending, err := s.requests(ctx, script)
	if err != nil {
		return driver.State{}, err
	}
	for len(pending) > 0 {
		var left []write
		var refusal *driver.Error
		for _, w := range pending {
			// A change that is bound to fail deletes nothing more on its way there.
			doomed := w.removes() && script.intended != nil && refusal != nil && !left[0].removes() && refusal.Tag != "operation-failed"
			if doomed || slices.ContainsFunc(left, func(earlier write) bool { return s.library.overlap(earlier, w) }) {
				left = append(left, w)
				continue
			}
			r, err := s.unlocked(ctx, script.started || script.intended == nil || s.profile.syncs, func() (*reply, error) { return s.send(ctx, script, w) })
			switch {
			case err != nil:
				return driver.State{}, err
			case r == nil:
			case r.accepted():
				script.started = true
				s.mu.Lock()
				s.mayHaveWritten()
				s.mu.Unlock()
			case r.locked() || r.status == http.StatusUnauthorized || r.status == http.StatusForbidden && script.intended != nil:
				return driver.State{}, r.refusal()
			default:
				left, refusal = append(left, w), cmp.Or(refusal, r.refusal())
			}
		}
		if len(left) == len(pending) {
			return driver.State{}, refusal
		}
		pending = left
	}
	return s.Read(ctx)
}

// overlap reports whether the result of two writes may depend on their order.
func (l library) overlap(a, b write) bool {
	if a.target == nil {
		a, b = b, a
	}
	switch {
	case a.target == nil:
		return true
	case b.target == nil:
		siblings, i := l.find(b.merge, a.place)
		return i >= 0 || a.where != "" && len(siblings) > 0
	}
	return a.within(b.place) || b.within(a.place) || a.route == b.route && a.parentPath() == b.parentPath() && (a.where != "" || b.where != "")
}

// send reads running, and writes only if nobody else has. The entity tag, which
// is never newer than that read, closes the gap to the write. There is no reply
// if there was nothing to send.
func (s *session) send(ctx context.Context, script *script, w write) (_ *reply, err error) {
	var ownTag string
	var shown bool
	if w.target != nil && w.old != nil {
		if ownTag, shown, err = s.fetch(ctx, w.path, w.old, w.last().keys); err != nil {
			return nil, err
		}
	}
	now, tag, err := s.readOwn(ctx, script)
	if err != nil {
		return nil, err
	}
	q := request{method: http.MethodPatch, path: s.running, ifMatch: tag}
	switch {
	case w.patch != nil:
		q.media, q.body = patchMedia, w.patch
	case w.target == nil:
		q.body = typed(xmltree.New(restconfSpace, "data", w.merge...), typeObject)
	case w.op == opInsert:
		q = request{method: http.MethodPost, path: s.running + w.parentPath() + w.query(), body: w.value}
	default:
		siblings, i := s.library.find(now.Children, w.place)
		if i >= 0 && !shown && !hollow(siblings[i]) {
			return nil, unaddressable(w.place)
		}
		return s.rewrite(ctx, script, *w.target, ownTag, siblings, i)
	}
	return s.guarded(ctx, script, q)
}

// rewrite removes, replaces or moves the ith of the siblings, which may be gone:
// writing one case of a choice removes the others.
func (s *session) rewrite(ctx context.Context, script *script, t target, tag string, siblings []*xmltree.Node, i int) (*reply, error) {
	q := request{method: http.MethodPut, path: s.running + t.path, body: t.value, ifMatch: tag}
	switch {
	case t.op == opRemove && i < 0:
		return nil, nil
	case t.op == opRemove:
		q.method = http.MethodDelete
		return s.guarded(ctx, script, q)
	case t.op == opMove && i < 0:
		return nil, unaddressable(t.place)
	case t.op == opMove && s.library.holds(t.position, siblings, i):
		return nil, nil
	case t.op == opMove:
		// Without YANG Patch, only a PUT moves an entry.
		if q.body = siblings[i]; masked(q.body) {
			return nil, errMasked(q.body)
		}
	}
	if t.where != "" {
		q.path += t.query()
	} else if pin := s.library.pin(t.place, siblings, i); pin.where != "" {
		pinned := q
		pinned.path += pin.query()
		// A list that the user does not order may refuse a position.
		if r, err := s.guarded(ctx, script, pinned); err != nil || r.status != http.StatusBadRequest || r.locked() {
			return r, err
		}
	}
	return s.guarded(ctx, script, q)
}

// guarded tells a lost race from a refusal: 412 is also the status of operation-failed.
func (s *session) guarded(ctx context.Context, script *script, q request) (*reply, error) {
	r, err := s.do(ctx, q)
	if err == nil && r.status == http.StatusPreconditionFailed && q.ifMatch != "" {
		_, _, err = s.readOwn(ctx, script)
	}
	return r, err
}

// readOwn reads running, which must differ from the base only by the script's doing.
func (s *session) readOwn(ctx context.Context, script *script) (now *xmltree.Node, tag string, err error) {
	if now, tag, err = s.read(ctx); err != nil {
		return nil, "", err
	}
	seen := now
	if script.started && script.intended != nil {
		seen = now.Clone()
		xmledit.Unrewrite(script.base, script.intended, seen, s.ignore, s.ourRewrite)
	}
	base, seen := s.stable(script.base), s.stable(seen)
	if xmldiff.Digest(base) != xmldiff.Digest(seen) && (!script.started || !xmledit.Explains(base, seen, script.edits)) {
		return nil, "", errOvertaken
	}
	return now, tag, nil
}

func (s *session) requests(ctx context.Context, script *script) (writes []write, err error) {
	for _, stage := range script.stages {
		// Merges lead, so that a mandatory choice or a reference is never left empty.
		var cleared, merged, placed, removed []write
		if len(stage.merge) > 0 {
			merged = []write{{merge: stage.merge}}
		}
		for _, t := range stage.targets {
			again := func(other target) bool { return other.op == opInsert && other.path == t.path }
			if _, i := s.library.find(stage.merge, t.place); t.op != opRemove {
				placed = append(placed, write{target: &t})
			} else if i >= 0 || slices.ContainsFunc(stage.targets, again) {
				cleared = append(cleared, write{target: &t})
			} else {
				removed = append(removed, write{target: &t})
			}
		}
		writes = slices.Concat(writes, cleared, merged, placed, removed)
	}
	if len(writes) == 0 {
		return nil, nil
	}
	if ok, err := s.offersPatch(ctx); !ok {
		return writes, err
	}
	patch, guessed, err := s.yangPatch(ctx, script)
	if guessed && len(writes) == 1 {
		return writes, err // as atomic, and without the guess
	}
	return []write{{patch: patch}}, err
}
