package service

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Every role can do what a viewer does, and an admin what any role does.
const (
	Viewer   = "viewer"
	Operator = "operator"
	Approver = "approver"
	Admin    = "admin"
)

// Roles lists the roles.
var Roles = []string{Viewer, Operator, Approver, Admin}

// itself is the actor of the service's own work. No token can have its name.
var itself = wire.Identity{Name: "(service)", Role: Admin}

var (
	identityName = lazyre.New(`^[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$`)
	tokenHash    = lazyre.New(`^sha256:[0-9a-f]{64}$`)
)

// Allows reports whether an identity has the rights of a role.
func Allows(who wire.Identity, role string) bool {
	return who.Role == role || who.Role == Admin || role == Viewer
}

// NewToken returns a random token for an identity, and the hash to configure.
// With 130 random bits, a token needs no slow hash.
func NewToken(who wire.Identity) (token, hash string, err error) {
	token = "lockstep_" + rand.Text()
	return token, hashOf(token), checkIdentity(who)
}

func hashOf(token string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(token))) }

func checkIdentity(who wire.Identity) error {
	if !identityName.MatchString(who.Name) {
		return fmt.Errorf("%.80q is not a token's name; use up to 64 letters, digits and . _ @ -", who.Name)
	}
	if !slices.Contains(Roles, who.Role) {
		return fmt.Errorf("the token %s needs a role: viewer, operator, approver or admin", who.Name)
	}
	return nil
}

// AddAdmin admits a token as the admin named "admin".
func (c *Config) AddAdmin(token string) error {
	return c.admit(wire.Identity{Name: Admin, Role: Admin}, hashOf(token))
}

func (c *Config) admit(who wire.Identity, hash string) error {
	if err := checkIdentity(who); err != nil {
		return err
	}
	if !tokenHash.MatchString(hash) {
		return fmt.Errorf("the token %s needs the hash that `lockstep token` prints, not the token", who.Name)
	}
	for known, other := range c.identities {
		if known == hash || other.Name == who.Name {
			return fmt.Errorf("the tokens %s and %s have the same name or hash; give each its own", other.Name, who.Name)
		}
	}
	c.identities[hash] = who
	return nil
}

// Identify returns whom a token stands for. The time that it takes depends only on a hash.
func (s *Service) Identify(token string) (wire.Identity, bool) {
	who, ok := s.world.Load().identities[hashOf(token)]
	return who, ok
}

// A world is what a reload replaces.
type world struct {
	*Config
	devices *inventory.Inventory
	fleet   *fleet.Fleet
}

// Check refuses a configuration that admits nobody.
func (c *Config) Check() error {
	if len(c.identities) == 0 {
		return errors.New("the service never runs without authentication: set LOCKSTEP_TOKEN, or put tokens from `lockstep token` in --config")
	}
	return nil
}

// A place is a device as a transaction knew it.
type place struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

func placesOf(devices []*inventory.Device) []place {
	places := make([]place, len(devices))
	for i, d := range devices {
		places[i] = place{d.Name, d.Address()}
	}
	return places
}

// placesIn includes the devices that the record's checks read, by name alone.
func placesIn(r *txn.Record) (places []place) {
	for _, d := range r.Devices {
		places = append(places, place{d.Name, d.Address})
	}
	for _, c := range r.Checks {
		if c.Device != "" {
			places = append(places, place{Name: c.Device})
		}
	}
	return places
}

func within(groups []string, d *inventory.Device) bool {
	return len(groups) == 0 || slices.ContainsFunc(d.Groups, func(g string) bool { return slices.Contains(groups, g) })
}

// covers reports whether all the places are in the groups. A name that has come
// to mean another device is in none.
func (w *world) covers(groups []string, places []place) bool {
	return len(groups) == 0 || !slices.ContainsFunc(places, func(p place) bool {
		d := w.devices.Device(p.Name)
		return d == nil || p.Address != "" && d.Address() != p.Address || !within(groups, d)
	})
}

var errOutside = problem(http.StatusForbidden, "this reaches outside your groups; name only their devices, or limit it to them")

// pick returns the devices that patterns select. To a limited identity, a
// device that does not exist looks like one that is not its own.
func (w *world) pick(who wire.Identity, patterns []string) ([]*inventory.Device, error) {
	devices, err := w.devices.Select(patterns)
	if err != nil && len(who.Groups) > 0 {
		return nil, errOutside
	}
	return devices, err
}

// targets returns the devices that patterns select, or all of an identity's for none.
func (w *world) targets(who wire.Identity, patterns []string) ([]*inventory.Device, error) {
	if len(patterns) == 0 {
		if own := w.own(who); len(own) > 0 {
			return own, nil
		}
		return nil, problem(http.StatusForbidden, "your groups have no devices")
	}
	devices, err := w.pick(who, patterns)
	if err == nil && !w.covers(who.Groups, placesOf(devices)) {
		err = errOutside
	}
	return devices, err
}

func (w *world) own(who wire.Identity) []*inventory.Device {
	return slices.DeleteFunc(slices.Clone(w.devices.Devices), func(d *inventory.Device) bool { return !within(who.Groups, d) })
}

func mayReveal(who wire.Identity, reveal bool) error {
	if reveal && who.Role != Admin {
		return problem(http.StatusForbidden, "only an admin can reveal secrets")
	}
	return nil
}

func problem(status int, format string, args ...any) *wire.Problem {
	return &wire.Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

// invalid blames the request for an error, unless it is already a problem.
func (s *Service) invalid(err error) error {
	if p, ok := errors.AsType[*wire.Problem](err); ok {
		return p
	}
	p := problem(http.StatusUnprocessableEntity, "%s", s.scrub(err.Error()))
	faults := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		faults = joined.Unwrap()
	}
	for _, fault := range faults {
		if at, ok := errors.AsType[*textfile.Error](fault); ok {
			p.Errors = append(p.Errors, wire.Fault{File: at.File, Line: at.Line, Column: at.Column, Message: s.scrub(at.Msg)})
		}
	}
	return p
}

func names(places []place) []string {
	all := make([]string, len(places))
	for i, p := range places {
		all[i] = p.Name
	}
	return all
}

func addresses(places []place) []string {
	all := make([]string, len(places))
	for i, p := range places {
		all[i] = p.Address
	}
	return all
}
