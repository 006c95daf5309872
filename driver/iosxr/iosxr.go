// Package iosxr drives Cisco IOS XR routers over the XML API that preceded NETCONF.
package iosxr

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

// The range of a trial commit's timer.
const (
	shortestTimer = 30 * time.Second
	longestTimer  = 300 * time.Second
)

// Config says how to reach one router.
type Config struct {
	// Dial opens a terminal that is logged in, or with Dedicated a connection to the
	// agent's own port. An error that a retry may cure must match driver.ErrUnreachable.
	Dial      func(ctx context.Context) (io.ReadWriteCloser, error)
	Dedicated bool
	// Username and Password answer the dedicated agent's prompts. Username also
	// tells our locks from other people's.
	Username, Password string
	// Ignore has the paths of values that the router rewrites.
	Ignore []string
	// LoginTimeout bounds the wait for the agent's first prompt. The default is 30 s.
	LoginTimeout time.Duration
	// Timeout bounds the wait for each reply. The default is two minutes.
	Timeout time.Duration
}

type device struct {
	Config
	ignore xmldiff.Ignore
}

// New returns the router, without contacting it.
func New(c Config) (driver.Device, error) {
	switch {
	case !c.Dedicated:
	case c.Username == "" || c.Password == "":
		return nil, errors.New("the XML agent asks for a name and a password; set username, and password_env or password_file")
	case strings.ContainsFunc(c.Username+c.Password, unicode.IsControl):
		return nil, errors.New("the username or the password holds a control character, which cannot be typed at a prompt")
	}
	ignore, err := xmldiff.ParseIgnore(c.Ignore)
	if err != nil {
		return nil, err
	}
	return device{c, ignore}, nil
}

func (d device) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	a, err := connect(ctx, d.Config, driver.TraceOf(ctx))
	if err != nil {
		return nil, err
	}
	s := &session{config: d.Config, agent: a, resumed: req.Bound != nil, info: driver.Info{
		// This mode holds whether or not a trial ends with its session: see Confirm.
		Mode:     driver.SessionBound,
		Profile:  "iosxr-xml",
		Identity: d.Username,
		Timer:    min(max((req.Timer+time.Second-1).Truncate(time.Second), shortestTimer), longestTimer),
	}}
	if req.Timer > longestTimer {
		s.warnings.Add(fmt.Sprintf("the confirm timer is %v, the longest that the XML agent takes", longestTimer))
	}
	if err := s.bind(ctx, req); err != nil {
		_ = s.Close()
		if errors.Is(err, driver.ErrLost) {
			return nil, &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
		}
		return nil, err
	}
	s.compare = &states.Comparer{Bound: s.outline.model(shape.BoundOf(ctx)(s.info.SchemaSet)), Ignore: d.ignore}
	s.info.Comparer = s.compare
	return s, nil
}
