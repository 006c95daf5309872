// Package xmlconf drives devices that speak XMLCONF (draft-enns-xmlconf-spec-00),
// the forerunner of NETCONF, over BEEP.
package xmlconf

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The draft names no BEEP profiles, so these are Lockstep's own.
const (
	managementProfile = "https://github.com/lockstep-netconf/lockstep/beep/xmlconf/management"
	operationProfile  = "https://github.com/lockstep-netconf/lockstep/beep/xmlconf/operation"
)

// Config says how to reach one device, and how it reads the draft.
type Config struct {
	// Address is the host and port at which the device listens.
	Address string
	// TLS must verify the device, which is the TLS server whichever side listens.
	TLS *tls.Config
	// Answer replaces Address and TLS for a device that calls home. It returns the
	// next call after BEEP's TLS handshake, in which it must have verified the device.
	Answer func(context.Context) (io.ReadWriteCloser, error)

	// Username and Password log in with SASL PLAIN. Without a password, the client
	// certificate is the login.
	Username, Password string

	// Ignore has the paths of values that the device rewrites.
	Ignore []string
	// ReadsAll vouches that the device hides nothing from this account, so that a replace
	// or an overwrite erases nothing unread. Without it, no undo sends either: a trial that
	// no merge can undo is left to the device's timer.
	ReadsAll bool

	// ConnectTimeout bounds connecting, and then the login. It is 30 seconds when zero.
	ConnectTimeout time.Duration
	// Timeout bounds each request. It is two minutes when zero.
	Timeout time.Duration

	// ManagementProfile and OperationProfile replace Lockstep's own BEEP profile URIs.
	ManagementProfile, OperationProfile string

	// The draft contradicts itself on the rest. The first choice of each is its default.

	// TimeoutElement is "confirm-timeout" or "confirmed-timeout".
	TimeoutElement string
	// LockDatastore is what wraps the datastore in a lock: "source", "target" or "bare".
	LockDatastore string
	// ValidateDatastore is the same for a validate: "source" or "bare".
	ValidateDatastore string
	// DiscardOn is the request that asks for automatic discard: "lock" or "unlock".
	DiscardOn string
	// EditData is where an edit-config has its data: "config", or within a "source".
	EditData string
	// ConfigNamespace is that of <config> and <state>: the "model"'s or the "base" one.
	ConfigNamespace string
}

// New checks the configuration. It contacts nothing.
func New(c Config) (driver.Device, error) {
	for _, s := range []struct {
		name    string
		value   *string
		choices []string
	}{
		{"timeout element", &c.TimeoutElement, []string{"confirm-timeout", "confirmed-timeout"}},
		{"lock datastore", &c.LockDatastore, []string{"source", "target", "bare"}},
		{"validate datastore", &c.ValidateDatastore, []string{"source", "bare"}},
		{"request to discard on", &c.DiscardOn, []string{"lock", "unlock"}},
		{"edit data", &c.EditData, []string{"config", "source"}},
		{"config namespace", &c.ConfigNamespace, []string{"model", "base"}},
	} {
		if *s.value = cmp.Or(*s.value, s.choices[0]); !slices.Contains(s.choices, *s.value) {
			return nil, fmt.Errorf("the %s is %q; use one of %s", s.name, *s.value, strings.Join(s.choices, ", "))
		}
	}
	verifies := c.TLS != nil && (!c.TLS.InsecureSkipVerify || c.TLS.VerifyConnection != nil || c.TLS.VerifyPeerCertificate != nil)
	switch {
	case c.Answer == nil && (c.Address == "" || !verifies):
		return nil, errors.New("XMLCONF needs an address, and TLS that verifies the device")
	case c.Password != "" && c.Username == "":
		return nil, errors.New("there is a password but no username; add one")
	case strings.Contains(c.Username+c.Password, "\x00"):
		return nil, errors.New("SASL PLAIN cannot carry a NUL in a username or password")
	}
	c.ManagementProfile, c.OperationProfile = cmp.Or(c.ManagementProfile, managementProfile), cmp.Or(c.OperationProfile, operationProfile)
	c.ConnectTimeout, c.Timeout = cmp.Or(c.ConnectTimeout, 30*time.Second), cmp.Or(c.Timeout, 2*time.Minute)
	ignore, err := xmldiff.ParseIgnore(c.Ignore)
	if err != nil {
		return nil, err
	}
	return device{c, ignore, keepAliveAfter}, nil
}

type device struct {
	Config
	ignore    xmldiff.Ignore
	keepAlive time.Duration
}

func (d device) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	stream, err := d.connect(ctx)
	var p *peer
	if err == nil {
		p, err = login(ctx, stream, d.Config)
	}
	if err != nil {
		return nil, unreachable(err)
	}
	s := &session{peer: p, files: map[string]bool{}}
	s.compare = &states.Comparer{Bound: shape.BoundOf(ctx)(""), Ignore: d.ignore}
	if err := s.begin(ctx, req); err != nil {
		p.beep.Close()
		if errors.Is(err, driver.ErrLost) {
			err = unreachable(err)
		}
		return nil, err
	}
	go p.keepAlive(d.keepAlive, s.stateRequest(xmltree.New(stateSpace, "xmlconf-state")))
	return s, nil
}

func (d device) connect(ctx context.Context) (io.ReadWriteCloser, error) {
	if d.Answer != nil {
		return d.Answer(ctx)
	}
	ctx, cancel := within(ctx, d.ConnectTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", d.Address)
	if err != nil {
		return nil, err
	}
	if conn, err = beep.Tune(ctx, conn, true); err != nil {
		return nil, fmt.Errorf("%s does not start TLS over BEEP: %w", d.Address, err)
	}
	return tlsdial.Open(ctx, conn, d.TLS)
}

func within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, limit, fmt.Errorf("no answer within %v", limit))
}

// unreachable marks a failure to log in as one that may pass, unless it is a refusal.
func unreachable(err error) error {
	refusal, refused := errors.AsType[*beep.Error](err)
	if refused && !strings.HasPrefix(refusal.Code, "4") || tlsdial.Permanent(err) ||
		errors.Is(err, beep.ErrProtocol) || errors.Is(err, beep.ErrLogin) || errors.Is(err, errUnfit) {
		return err
	}
	return &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
}
