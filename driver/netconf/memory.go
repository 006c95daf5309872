package netconf

import (
	"cmp"
	"context"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

// This file keeps down what large configurations cost.

const (
	// A step waits for memory for at most this part of a timer that may be running.
	timerShare   = 8
	usualTimer   = 5 * time.Minute
	untimedLimit = time.Hour
)

// hold counts the replies of a step against the memory budget until it is done.
func (s *session) hold() (done func()) {
	if s.resumed || s.tried {
		return s.rpc.Hold(cmp.Or(s.info.Timer, usualTimer) / timerShare)
	}
	return s.rpc.Hold(untimedLimit)
}

// remember notes the digest of a reply's data, for when the same bytes come again.
func (s *session) remember(sum ncrpc.Sum, digest string) {
	if sum == (ncrpc.Sum{}) {
		return
	}
	if s.digests == nil {
		s.digests = map[ncrpc.Sum]string{}
	}
	s.digests[sum] = digest
}

// uncommitted returns the candidate's edits.
func (s *session) uncommitted(ctx context.Context) ([]xmldiff.Change, error) {
	r := s.send(ctx, s.get(ncrpc.Running), s.get(ncrpc.Candidate))
	if firstError(r) == nil && r[1].Reply.Repeat != nil && r[1].Reply.Sum == r[0].Reply.Sum {
		return nil, nil
	}
	st, err := s.stores(r)
	if err != nil {
		return nil, err
	}
	return st.edits(), nil
}
