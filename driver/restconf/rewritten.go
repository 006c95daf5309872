package restconf

import (
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// unrewrite is xmledit.Unrewrite without a lock, where another writer's hash looks
// just like ours. Ours is the first that is seen after a write that may have landed.
func (s *session) unrewrite(checkpoint, intended, seen *xmltree.Node) []xmldiff.Change {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rewrites == nil {
		return nil
	}
	return xmledit.Unrewrite(checkpoint, intended, seen, s.ignore, func(r xmledit.Rewrite) bool {
		at := r.Path.String()
		if _, known := s.rewrites[at]; !known {
			s.rewrites[at] = r.After.Text
		}
		return r.Written && s.rewrites[at] == r.After.Text
	})
}

// mayHaveWritten notes a write that was accepted, or not answered. It needs mu.
func (d *device) mayHaveWritten() {
	if d.rewrites == nil {
		d.rewrites = map[string]string{}
	}
}
