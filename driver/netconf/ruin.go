package netconf

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// checkRevert fails if a commit that no read shows, such as an empty one, has cost
// the pending trial its way back. Only clixon's statistics tell: its rollback
// datastore then holds nothing but defaults.
func (s *session) checkRevert(ctx context.Context) error {
	// Behind the lock that we took for the trial, nobody else has committed.
	if !s.profile.FragileRevert || s.tried {
		return nil
	}
	if err := s.heed(s.do(ctx, probe())); errors.Is(err, driver.ErrLost) {
		return err
	} else if !errors.Is(err, driver.ErrLocked) {
		return nil
	}
	r := s.send(ctx, ncrpc.Raw{Body: xmltree.New("http://clicon.org/lib", "stats")})[0]
	if errors.Is(r.Err, driver.ErrLost) {
		return r.Err
	} else if r.Err != nil {
		return nil
	}
	nodes := map[string]string{}
	for _, store := range r.Reply.Root.Child("datastores").All("datastore") {
		nodes[store.Child("name").Value()] = store.Child("nr").Value()
	}
	if kept := nodes["rollback"]; kept != "" && kept == nodes["global-defaults-config"] && kept != nodes["running"] {
		return driver.ErrRuined
	}
	return nil
}
