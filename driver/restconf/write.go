package restconf

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

var errOvertaken = errors.New("someone else wrote to the device since it was read, so nothing more is written")

// A write is one request: for a target, or else to the datastore.
type write struct {
	*target
	// merge is the body of a plain PATCH, and patch that of a YANG Patch.
	merge []*xmltree.Node
	patch *xmltree.Node
	// ask is set if the target is the removal of what no read shows.
	ask *ask
}

func (w write) removes() bool { return w.target != nil && w.op == opRemove }

// run sends a script. The device validates each request
// alone, so a reference has to go before what it refers to, and only the device
// knows which is which: a refused write is tried again once another has landed.
func (s *session) run(ctx context.Context, script *script) error {
	pending, err := s.requests(ctx, script)
	if err != nil {
		return err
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
				return err
			case r == nil:
			case w.ask != nil && !w.ask.needed() && r.missing(w.ask.guessed):
				w.ask.there = w.ask.refused // and a write has displaced it since
			case r.accepted():
				if w.ask != nil {
					w.ask.there = true
				}
				script.started = true
				s.mu.Lock()
				s.mayHaveWritten()
				s.mu.Unlock()
			case r.locked() || r.status == http.StatusUnauthorized || r.status == http.StatusForbidden && script.intended != nil:
				return r.refusal()
			default:
				if w.ask != nil {
					w.ask.refused = true
				}
				left, refusal = append(left, w), cmp.Or(refusal, r.refusal())
			}
		}
		if len(left) == len(pending) {
			return refusal
		}
		pending = left
	}
	return nil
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
	q := request{method: http.MethodPatch, path: s.running}
	if w.ask != nil {
		q.method, q.path = http.MethodDelete, s.running+w.path
	}
	// One read does for a run of asks, since few find anything.
	asking := script.asking
	if script.asking = w.ask != nil; asking && w.ask != nil {
		return s.do(ctx, q)
	}
	// A model vouches for a URL, so then only a tag is worth a read of the target.
	checks := w.target != nil && w.old != nil && (s.tagged || w.model.Def() == nil)
	var ownTag string
	var shown bool
	if checks {
		if ownTag, shown, err = s.fetch(ctx, w.place, w.old); err != nil {
			return nil, err
		}
	}
	now, tag, err := s.readOwn(ctx, script)
	if err != nil {
		return nil, err
	}
	switch {
	case w.patch != nil:
		q.media, q.body, q.ifMatch = patchMedia, w.patch, tag
	case w.target == nil:
		q.body, q.ifMatch = typed(xmltree.New(restconfSpace, "data", w.merge...), typeObject), tag
	case w.ask == nil:
		siblings, i := s.library.find(now.Children, w.place)
		if checks && i >= 0 && !shown && !shape.Hollow(siblings[i]) {
			return nil, unaddressable(w.place)
		}
		return s.sendTarget(ctx, script, *w.target, ownTag, siblings, i)
	}
	return s.guarded(ctx, script, q)
}

// sendTarget writes to the ith of the siblings. That is -1 for a new one, and for one
// that is gone: writing one case of a choice removes the others.
func (s *session) sendTarget(ctx context.Context, script *script, t target, tag string, siblings []*xmltree.Node, i int) (*reply, error) {
	q, others, slot := request{method: http.MethodPut, path: s.running + t.path, body: t.value, ifMatch: tag}, siblings, i
	if i >= 0 {
		others = slices.Delete(slices.Clone(siblings), i, i+1)
	}
	if t.where != "" {
		if slot = s.library.slot(t.position, others); slot < 0 {
			return nil, noPoint(t.route)
		}
	}
	def := t.model.Def()
	switch {
	case t.op == opRemove && i < 0, t.op == opMove && slot == i:
		return nil, nil
	case t.op == opRemove:
		q.method = http.MethodDelete
		return s.guarded(ctx, script, q)
	case t.op == opInsert || t.op == opCreate:
		q.method, q.path = http.MethodPost, s.running+t.parentPath()
	case t.op == opMove && i < 0:
		return nil, unaddressable(t.place)
	case t.op == opMove:
		// Without YANG Patch, only a PUT moves an entry.
		if q.body = siblings[i]; masked(q.body) {
			return nil, errMasked(q.body)
		}
	}
	// A PUT that gives no position may put its entry last (RFC 8040, 4.8.5), as clixon's does.
	if t.where == "" && (i < 0 || i == len(others) || def != nil && !def.Ordered) {
		return s.guarded(ctx, script, q)
	}
	p, err := s.express(t.place, t.position, others, slot)
	if err != nil {
		return nil, err
	}
	placed := q
	placed.path += p.query()
	r, err := s.guarded(ctx, script, placed)
	if err == nil && t.where == "" && def == nil && r.status == http.StatusBadRequest && !r.locked() {
		return s.guarded(ctx, script, q) // a list that the user does not order may refuse a position
	}
	return r, err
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
		xmledit.Unrewrite(script.base, script.intended, seen, s.compare.Under(ctx, s.ignore), s.ourRewrite)
	}
	if script.started && xmledit.Explains(s.stable(script.base), s.stable(seen), script.edits) {
		return now, tag, s.compare.Err()
	}
	if moved, err := s.compare.Diff(ctx, script.base, seen); err != nil || len(moved) > 0 {
		return nil, "", cmp.Or(err, errOvertaken)
	}
	return now, tag, nil
}

// requests puts each ask ahead of the write that would take its node along, and the
// others last, since they cannot be undone.
func (s *session) requests(ctx context.Context, script *script) ([]write, error) {
	writes, err := s.writesOf(ctx, script)
	for _, a := range script.survey.asks {
		at := len(writes)
		if a.Kind != xmledit.Unremoved {
			at = max(0, slices.IndexFunc(writes, func(w write) bool { return w.target != nil && w.ask == nil && a.within(w.place) }))
		}
		writes = slices.Insert(writes, at, write{target: &target{place: a.place, op: opRemove}, ask: a})
	}
	return writes, err
}

func (s *session) writesOf(ctx context.Context, script *script) (writes []write, err error) {
	for _, stage := range script.stages {
		// Merges lead, so that a mandatory choice or a reference is never left empty.
		var cleared, merged, placed, removed []write
		if len(stage.merge) > 0 {
			merged = []write{{merge: stage.merge}}
		}
		for _, t := range stage.targets {
			again := func(other target) bool { return other.old == nil && other.path == t.path }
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
