package restconf

import (
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

// ourRewrite does without a lock on the device, where another writer's hash looks
// just like ours. Ours is the first that is seen after a write that may have landed.
func (s *session) ourRewrite(r xmledit.Rewrite) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rewrites == nil {
		return false
	}
	at := r.Path.String()
	if _, known := s.rewrites[at]; !known {
		s.rewrites[at] = r.After.Text
	}
	return r.Written && s.rewrites[at] == r.After.Text
}

// mayHaveWritten notes a write that was accepted, or not answered. It needs mu.
func (d *device) mayHaveWritten() {
	if d.rewrites == nil {
		d.rewrites = map[string]string{}
	}
}
