// Package netconf drives devices over NETCONF (RFC 6241).
package netconf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/profile"
)

// Config says how to reach one device.
type Config struct {
	// Dial opens an authenticated stream to the NETCONF server. An error that
	// a retry may cure must match driver.ErrUnreachable.
	Dial func(ctx context.Context) (io.ReadWriteCloser, error)
	// Profile names the kind of server. If empty, it is told from the hello.
	Profile string
	// Selection is how the device selects schema-sets: "hello" or "rpc". If
	// empty, it is told from the module that the device has.
	Selection string
	// Cache, if set, outlasts the Device. It must serve no other device.
	Cache *Cache
	// Timeout bounds the wait for each reply. The default is two minutes.
	Timeout time.Duration
	Log     zerolog.Logger
}

type device struct {
	Config
	named *profile.Profile
}

// New returns the device, without contacting it.
func New(c Config) (driver.Device, error) {
	if c.Selection != "" && c.Selection != byHello && c.Selection != byRPC {
		return nil, fmt.Errorf("unknown schema selection %q; use %s or %s", c.Selection, byHello, byRPC)
	}
	if c.Cache == nil {
		c.Cache = &Cache{}
	}
	d := &device{Config: c}
	if c.Profile != "" {
		p, err := profile.Named(c.Profile)
		if err != nil {
			return nil, err
		}
		d.named = &p
	}
	return d, nil
}

func (d *device) newSession(rpc *ncrpc.Session) *session {
	s := &session{rpc: rpc, can: rpc.Capabilities(), files: map[string]bool{}, cache: d.Cache}
	s.catalog = newCatalog(s.can, d.Selection)
	if d.named != nil {
		s.profile = *d.named
	} else {
		s.profile = profile.Detect(s.can.All())
	}
	return s
}

// unreachable makes a session that died at birth a matter for a retry.
func unreachable(err error) error {
	if errors.Is(err, ncrpc.ErrLost) || errors.Is(err, driver.ErrLost) {
		return &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
	}
	return err
}

func (s *session) start(req driver.Request) error {
	s.info = driver.Info{Profile: s.profile.Name, Timer: req.Timer}
	s.target = ncrpc.Candidate
	switch candidate := s.can.Has("candidate"); {
	case candidate && s.can.Has("confirmed-commit:1.1"):
		s.info.Mode = driver.Persistent
	case candidate && s.can.Has("confirmed-commit"):
		s.info.Mode = driver.SessionBound
	case candidate:
		s.info.Mode = driver.Unprotected
	default:
		s.info.Mode, s.target = driver.Unprotected, ncrpc.Running
	}
	s.info.Shared = s.target == ncrpc.Candidate && s.can.Has("writable-running")
	if len(req.Edits) > 0 && s.target == ncrpc.Running && !s.can.Has("writable-running") {
		return fmt.Errorf("the device offers neither :candidate nor :writable-running, so it cannot be changed")
	}
	return nil
}
