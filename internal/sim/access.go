package sim

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Access is what access control (RFC 8341) keeps from an account. The zero value keeps nothing.
type Access struct {
	// Users are the accounts that it binds: all, when empty. A fleet's inventory logs in as ops.
	Users []string
	// Hidden are the paths that no read shows, without a sign, in the form that
	// datastore.Hide takes. An edit treats them like any other node.
	Hidden []string
	// Denied are the operations that are refused, such as discard-changes.
	Denied []string
}

// Restrict replaces the device's Access, for open sessions too.
func (d *Device) Restrict(a Access) {
	d.mu.Lock()
	defer d.release()
	d.access = a
}

// restrictions returns the Access that binds the session.
func (p *peer) restrictions() Access {
	if len(p.access.Users) > 0 && !slices.Contains(p.access.Users, p.session.user) {
		return Access{}
	}
	return p.access
}

func (p *peer) denied(op *xmltree.Node) *refusal {
	if !slices.Contains(p.restrictions().Denied, op.Local) {
		return nil
	}
	r := refuse("access-denied", "%s may not execute %s", p.session.user, op.Local)
	r.path = "/rpc/" + op.Local
	return r
}
