// Package access says who may do what: roles, tokens, and the devices that an
// identity's groups cover.
package access

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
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
	return token, Hash(token), checkIdentity(who)
}

// Hash is the form in which a token is configured.
func Hash(token string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(token))) }

func checkIdentity(who wire.Identity) error {
	if !identityName.MatchString(who.Name) {
		return fmt.Errorf("%.80q is not a token's name; use up to 64 letters, digits and . _ @ -", who.Name)
	}
	if !slices.Contains(Roles, who.Role) {
		return fmt.Errorf("the token %s needs a role: viewer, operator, approver or admin", who.Name)
	}
	return nil
}

// Tokens are identities, by the hash of their token.
type Tokens map[string]wire.Identity

// Admit adds an identity.
func (t Tokens) Admit(who wire.Identity, hash string) error {
	if err := checkIdentity(who); err != nil {
		return err
	}
	if !tokenHash.MatchString(hash) {
		return fmt.Errorf("the token %s needs the hash that `lockstep token` prints, not the token", who.Name)
	}
	for known, other := range t {
		if known == hash || other.Name == who.Name {
			return fmt.Errorf("the tokens %s and %s have the same name or hash; give each its own", other.Name, who.Name)
		}
	}
	t[hash] = who
	return nil
}

// Identify returns whom a token stands for. The time that it takes depends only on a hash.
func (t Tokens) Identify(token string) (wire.Identity, bool) {
	who, ok := t[Hash(token)]
	return who, ok
}

// A Device is a device as a transaction knew it.
type Device struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

// DevicesOf returns an inventory's entries as they are now.
func DevicesOf(entries []*inventory.Device) []Device {
	return each(entries, func(d *inventory.Device) Device { return Device{d.Name, d.Address()} })
}

// Names returns each device's name.
func Names(devices []Device) []string { return each(devices, func(d Device) string { return d.Name }) }

// Addresses returns each device's address.
func Addresses(devices []Device) []string {
	return each(devices, func(d Device) string { return d.Address })
}

func each[A, B any](from []A, f func(A) B) []B {
	to := make([]B, len(from))
	for i, a := range from {
		to[i] = f(a)
	}
	return to
}

// DevicesIn includes the devices that the record's checks read, by name alone.
func DevicesIn(r *txn.Record) (devices []Device) {
	for _, d := range r.Devices {
		devices = append(devices, Device{d.Name, d.Address})
	}
	for _, c := range r.Checks {
		if c.Device != "" {
			devices = append(devices, Device{Name: c.Device})
		}
	}
	return devices
}

// An Inventory is one that identities are held to.
type Inventory struct{ *inventory.Inventory }

func within(groups []string, d *inventory.Device) bool {
	return len(groups) == 0 || slices.ContainsFunc(d.Groups, func(g string) bool { return slices.Contains(groups, g) })
}

// Covers reports whether all the devices are in the groups. A name that has come
// to mean another device is in none.
func (inv Inventory) Covers(groups []string, devices []Device) bool {
	return len(groups) == 0 || !slices.ContainsFunc(devices, func(p Device) bool {
		d := inv.Device(p.Name)
		return d == nil || p.Address != "" && d.Address() != p.Address || !within(groups, d)
	})
}

// ErrOutside refuses what an identity's groups do not cover.
var ErrOutside = wire.Problemf(http.StatusForbidden, "this reaches outside your groups; name only their devices, or limit it to them")

// Pick returns the devices that patterns select. To a limited identity, a
// device that does not exist looks like one that is not its own.
func (inv Inventory) Pick(who wire.Identity, patterns []string) ([]*inventory.Device, error) {
	devices, err := inv.Select(patterns)
	if err != nil && len(who.Groups) > 0 {
		return nil, ErrOutside
	}
	return devices, err
}

// Targets returns the devices that patterns select, or all of an identity's for none.
func (inv Inventory) Targets(who wire.Identity, patterns []string) ([]*inventory.Device, error) {
	if len(patterns) == 0 {
		if all := inv.Own(who); len(all) > 0 {
			return all, nil
		}
		return nil, wire.Problemf(http.StatusForbidden, "your groups have no devices")
	}
	devices, err := inv.Pick(who, patterns)
	if err == nil && !inv.Covers(who.Groups, DevicesOf(devices)) {
		err = ErrOutside
	}
	return devices, err
}

// Own returns the devices in an identity's groups.
func (inv Inventory) Own(who wire.Identity) []*inventory.Device {
	return slices.DeleteFunc(slices.Clone(inv.Devices), func(d *inventory.Device) bool { return !within(who.Groups, d) })
}

// MayReveal refuses secrets to all but an admin.
func MayReveal(who wire.Identity, reveal bool) error {
	if reveal && who.Role != Admin {
		return wire.Problemf(http.StatusForbidden, "only an admin can reveal secrets")
	}
	return nil
}
