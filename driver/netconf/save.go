package netconf

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (s *session) Save(ctx context.Context, running driver.State) error {
	defer s.hold()()
	switch p := s.profile; {
	case p.Save == profile.SaveNever:
		return nil
	case p.SaveRPC != "":
		return s.saveByRPC(ctx)
	case p.Save == profile.SaveAdvertised && !s.can.Has("startup"):
		return nil
	}
	results := s.send(ctx,
		ncrpc.CopyConfig{Target: ncrpc.Location{Datastore: ncrpc.Startup}, Source: ncrpc.Location{Datastore: ncrpc.Running}},
		s.get(ncrpc.Startup))
	saved, err := s.state(results[1])
	if err == nil {
		if same, err := s.compare.Same(ctx, saved, running); same || err != nil {
			return err
		}
	}
	if _, hidden := errors.AsType[*refused](err); hidden && results[0].Err == nil {
		s.warnings.Add(fmt.Sprintf("the device says that it saved, but does not show its startup configuration: %v", err))
		return nil
	}
	if err := firstError(results); err != nil {
		return err
	}
	return errors.New("startup differs from running after copy-config")
}

// saveByRPC has only the device's word: there is no startup to read.
func (s *session) saveByRPC(ctx context.Context) error {
	body, err := xmltree.Parse([]byte(s.profile.SaveRPC))
	if err != nil {
		return err
	}
	r := s.send(ctx, ncrpc.Raw{Body: body})[0]
	if r.Err != nil || r.Reply.Root.Child("ok") != nil || s.profile.SaveReply != "" && r.Reply.Root.Says(s.profile.SaveReply) {
		return r.Err
	}
	return fmt.Errorf("the reply to %s does not say that the device saved%s", body.Local, quote(r.Reply.Root.Child("result").Value()))
}
