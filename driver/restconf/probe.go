package restconf

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file asks the device whether it has what the edits write and no read shows.

// unshown returns what the edits write and a read has never shown, apart from defaults.
func (s *session) unshown(ctx context.Context, before, now *xmltree.Node, edits []xmledit.Edit) ([]gap, error) {
	gaps := slices.DeleteFunc(states.Only(xmledit.Gaps(before, now, edits), xmledit.Absent), func(g gap) bool { return !g.Stale })
	trimmed, err := s.trimmed(ctx, gaps)
	return states.Without(gaps, trimmed), cmp.Or(err, s.compare.Err())
}

// noteHidden follows writes that were all accepted. Of what running then lacks, a
// hidden node is refused as a duplicate, and one that the device dropped is not.
func (s *session) noteHidden(ctx context.Context, script *script, now *xmltree.Node, state *driver.State) error {
	gaps, err := s.unshown(ctx, script.base, now, script.edits)
	for i := 0; i < len(gaps) && err == nil; i++ {
		var there bool
		if there, err = s.probeByCreate(ctx, gaps[i]); there {
			states.Unverify(state, gaps[i:i+1], true)
		}
	}
	for _, g := range script.survey.likely {
		if path := g.Path.String(); err == nil && !slices.Contains(state.Unverified, path) {
			state.Cleared = append(state.Cleared, path)
		}
	}
	return err
}

func (r *reply) exists() bool {
	tag := r.refusal().Tag
	return r.status == http.StatusConflict && !r.locked() && (tag == "data-exists" || tag == "resource-denied") // RFC 8040, 4.4.1
}

// untold reports whether a refusal is about the account or the server, and not the data.
// An account may be allowed to update a node, and not to create it (RFC 8341, 3.2.3).
func (r *reply) untold() bool {
	return r.status >= http.StatusInternalServerError ||
		slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden, http.StatusMethodNotAllowed, http.StatusTooManyRequests}, r.status)
}

// probeByCreate reports whether a node may be there. If it can be created, it is taken
// away again, unless its URL is a guess that may name more.
func (s *session) probeByCreate(ctx context.Context, g gap) (there bool, _ error) {
	at, _, guessed, err := s.placeOf(g)
	if err != nil {
		return false, err
	}
	value, err := s.library.content(g.Edit)
	if err != nil {
		return false, err
	}
	r, err := s.insist(ctx, request{method: http.MethodPost, path: s.running + at.parentPath(), body: value})
	if err != nil || !r.ok() || guessed {
		return err == nil && (r.exists() || r.untold()), err
	}
	if r, err = s.insist(ctx, request{method: http.MethodDelete, path: s.running + at.path}); err == nil && !r.ok() && !r.missing(false) {
		err = r.refusal()
	}
	return false, err
}

// insist sends a request that is as good a second time, since the first one was locked out.
func (s *session) insist(ctx context.Context, q request) (*reply, error) {
	r, err := s.unlocked(ctx, true, func() (*reply, error) { return s.do(ctx, q) })
	if err == nil && r.locked() {
		return nil, r.refusal()
	}
	return r, err
}

// doubtful returns where a commit that was cut short may have written unseen. It is
// empty after a whole one, or none.
func (s *session) doubtful(ctx context.Context, running *xmltree.Node) ([]gap, error) {
	if !s.cutShort.Load() {
		return nil, nil
	}
	edits, err := s.modelledEdits(ctx, running)
	if err != nil {
		return nil, err
	}
	gaps, err := s.unshown(ctx, running, running, edits)
	rules := s.library.accessIn(running)
	return slices.DeleteFunc(gaps, func(g gap) bool {
		shown, _ := rivals(running, g)
		return shown || !rules.bars(g.Path) && !g.Secret()
	}), err
}

// rivals looks for other cases of the choices on the way to a gap. One that running shows
// rules the gap out. One that may be hidden would be erased by a write to the gap.
func rivals(running *xmltree.Node, g gap) (shown, mayBeHidden bool) {
	at, n := g.At.Model().Top(), running
	for _, step := range g.Path {
		var defs []*shape.Def // of the siblings that are shown
		for _, c := range n.Children {
			if sibling := at.Child(c.Name); !sibling.Vacuous(c) {
				defs = append(defs, sibling.Def())
			}
		}
		own := at.Child(step.Name)
		if slices.ContainsFunc(defs, own.Def().Excludes) {
			return true, false
		}
		if parent := at.Def(); own.Def() == nil || parent == nil && len(own.Def().Cases) > 0 {
			mayBeHidden = true
		} else if parent != nil {
			mayBeHidden = mayBeHidden || slices.ContainsFunc(parent.Children, func(name xmltree.Name) bool {
				other := at.Child(name).Def()
				return other.Excludes(own.Def()) && !slices.ContainsFunc(defs, other.Excludes)
			})
		}
		next := &xmltree.Node{}
		if i := slices.IndexFunc(n.Children, func(c *xmltree.Node) bool { return c.Name == step.Name && hasKeys(c, step) }); i >= 0 {
			next = n.Children[i]
		}
		at, n = own, next
	}
	return false, mayBeHidden
}

// settleDoubt follows an undo from one configuration to running, and returns running
// as it then reads. It fails if something is there that may be ours.
func (s *session) settleDoubt(ctx context.Context, from, running *xmltree.Node) (*xmltree.Node, error) {
	unseen, err := s.doubtful(ctx, from)
	if err != nil {
		return nil, err
	}
	gaps, err := s.doubtful(ctx, running)
	if err != nil {
		return nil, err
	}
	// A probe puts a part of the change in force again, so what the undo could see gets none.
	gaps = slices.DeleteFunc(gaps, func(g gap) bool {
		return !slices.ContainsFunc(unseen, func(u gap) bool { return strings.HasPrefix(u.Path.String()+"/", g.Path.String()+"/") })
	})
	for _, g := range gaps {
		if there, err := s.probe(ctx, running, g); err != nil {
			return nil, err
		} else if there {
			return nil, fmt.Errorf("all that can be read is as it was, but no read shows %s, which the change may have overwritten; set it by hand, then run `lockstep recover --close`", g.Path)
		}
	}
	if s.cutShort.Store(false); len(gaps) > 0 {
		running, _, err = s.read(ctx) // a probe may have displaced something
	}
	return running, err
}

// probe reports whether a node may be there, and leaves it as it is. An entry takes a
// PATCH of nothing (RFC 8040, 4.6). A leaf can only be created.
func (s *session) probe(ctx context.Context, running *xmltree.Node, g gap) (there bool, _ error) {
	if len(g.Edit.Children) == 0 && (g.At.Def() == nil || !g.At.Def().Presence) {
		if _, unsafe := rivals(running, g); unsafe {
			return true, nil
		}
		return s.probeByCreate(ctx, g)
	}
	at, n, _, err := s.placeOf(g)
	if err != nil {
		return false, err
	}
	for _, key := range at.last().keys {
		n.Children = append(n.Children, bare(g.Edit.Child(key)))
	}
	r, err := s.insist(ctx, request{method: http.MethodPatch, path: s.running + at.path, body: n})
	return err == nil && (r.ok() || r.untold()), err
}
