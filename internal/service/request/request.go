// Package request binds what a client sends to the inventory, and holds it to the
// client's rights. It contacts no device.
package request

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/revert"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/ops/undo"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Request is a change, a revert or a restore, as it was sent. The queue keeps
// it as JSON, with the service's secrets only by name.
type Request struct {
	Body       []byte   `json:"body,omitempty"`
	Name       string   `json:"name,omitempty"`
	Limit      []string `json:"limit,omitempty"`
	Vars       []string `json:"vars,omitempty"`
	OnlyFailed string   `json:"only_failed,omitempty"`

	// Undo is set for a revert of the transaction Revert, or else for a restore.
	Undo   *wire.Restore `json:"undo,omitempty"`
	Revert string        `json:"revert,omitempty"`

	StartAt time.Time `json:"start_at,omitzero"`
}

// A Task is a request that is bound to the inventory, and that its sender may make.
type Task struct {
	Description string
	// It changes Devices, and its checks read Witnesses too.
	Devices, Witnesses []access.Device
	Change             *change.Request // nil for an undo
	Run                func(context.Context, *transact.Runner, transact.Options) (*result.Report, error)

	// job is the change as it was bound on acceptance, under setup. It serves once.
	job   *transact.Job
	setup *config.Setup
}

// Current reports whether the task can run under a setup without being bound again.
func (t *Task) Current(setup *config.Setup) bool { return t != nil && t.job != nil && t.setup == setup }

// A Binder binds the requests of one identity.
type Binder struct {
	*config.Setup
	Who   wire.Identity
	Store store.Store
	// Record finds a transaction among those that Who can see.
	Record func(ref string) (*txn.Record, error)
}

// Bind is done on acceptance and again before the run, when accepted has the
// devices that the request was accepted for.
func (b Binder) Bind(ctx context.Context, r Request, accepted []access.Device) (*Task, error) {
	if r.Undo != nil {
		return b.undo(ctx, r, accepted)
	}
	return b.change(ctx, r, accepted)
}

func (b Binder) change(ctx context.Context, r Request, accepted []access.Device) (*Task, error) {
	ch, err := b.parse(r)
	switch {
	case err != nil:
	case accepted != nil:
		ch = ch.Narrow(access.Names(accepted))
	case r.OnlyFailed != "":
		var record *txn.Record
		if record, err = b.Record(r.OnlyFailed); err == nil {
			ch, err = apply.OnlyFailed(ctx, b.Store, ch, record.ID)
		}
	}
	if err != nil {
		return nil, err
	}
	// Rights come before rendering, whose errors tell of devices' variables.
	t := &Task{Change: ch, setup: b.Setup}
	if t.Devices, t.Witnesses, err = b.reach(ch); err != nil {
		return nil, err
	}
	if accepted == nil { // a run checks for itself
		if t.job, err = apply.Bind(b.Fleet, ch, b.Who.Name); err != nil {
			return nil, err
		}
		t.Description = transact.Scrubber(b.Fleet, t.job.Plan)(t.job.Plan.Description)
	}
	t.Run = func(ctx context.Context, r *transact.Runner, o transact.Options) (_ *result.Report, err error) {
		job := t.job
		if job == nil {
			job, err = apply.Bind(b.Fleet, ch, b.Who.Name)
		}
		if err == nil {
			err = job.Adjust(b.Fleet, o)
		}
		if err != nil {
			return nil, err
		}
		return r.Run(ctx, job)
	}
	return t, nil
}

func (b Binder) parse(r Request) (*change.Request, error) {
	ch, err := b.Policy.Request(cmp.Or(r.Name, "change"), r.Body)
	if err != nil {
		return nil, err
	}
	if len(r.Limit) > 0 {
		if _, err := b.Pick(b.Who, r.Limit); errors.Is(err, access.ErrOutside) {
			return nil, err
		}
		if ch, err = ch.Limit(b.Fleet.Inventory, r.Limit); err != nil {
			return nil, err
		}
	}
	return apply.WithVars(ch, r.Vars)
}

// reach finds a change's devices, and holds it to the groups of its sender and of its secrets.
func (b Binder) reach(ch *change.Request) (devices, witnesses []access.Device, _ error) {
	file, overrides := ch.File, ch.Overrides
	changed, read := file.Reach()
	var canaries []string
	for _, n := range file.Rollout.Canaries {
		canaries = append(canaries, n.Text)
	}
	if _, err := b.Pick(b.Who, slices.Concat(changed, read, canaries)); errors.Is(err, access.ErrOutside) {
		return nil, nil, err
	}
	// A pattern that matches nothing is left for rendering to report, with its line.
	targets, _ := b.Select(changed)
	others, _ := b.Select(read)
	devices = access.DevicesOf(slices.DeleteFunc(targets, func(d *inventory.Device) bool { return overrides.Only != nil && !overrides.Only[d.Name] }))
	witnesses = access.DevicesOf(others)
	if !b.Covers(b.Who.Groups, slices.Concat(devices, witnesses)) {
		return nil, nil, access.ErrOutside
	}
	for _, name := range file.Uses() {
		if groups := b.SecretGroups[name]; !b.Covers(groups, devices) {
			return nil, nil, wire.Problemf(http.StatusForbidden, "the secret %s is only for the devices of %s", name, strings.Join(groups, ", "))
		}
	}
	return devices, witnesses, nil
}

func (b Binder) undo(ctx context.Context, r Request, accepted []access.Device) (t *Task, err error) {
	o := undo.Options{AllowUnprotected: r.Undo.AllowUnprotected, NoReconnectCheck: r.Undo.NoReconnectCheck}
	if text := r.Undo.ConfirmTimeout; text != "" {
		if o.ConfirmTimeout, err = undo.ParseConfirmTimeout(text); err != nil {
			return nil, err
		}
	}
	scope := drift.Scope{Targets: r.Undo.Targets, Ignore: r.Undo.Ignore}
	if accepted != nil {
		scope.Targets = access.Names(accepted)
	}
	if r.Revert != "" {
		t, err = b.revert(r.Revert)
	} else {
		t, err = b.restore(ctx, scope)
	}
	if err != nil {
		return nil, err
	}
	scope.Targets = access.Names(t.Devices)
	t.Run = func(ctx context.Context, runner *transact.Runner, run transact.Options) (_ *result.Report, err error) {
		var u *undo.Undo
		if r.Revert != "" {
			u, err = revert.Prepare(ctx, runner, r.Revert, o)
		} else {
			u, err = drift.Restore(ctx, runner, scope, o)
		}
		if err != nil {
			return nil, err
		}
		return u.Run(ctx, runner, run)
	}
	return t, nil
}

func (b Binder) revert(id string) (*Task, error) {
	record, err := b.Record(id)
	if err != nil {
		return nil, err
	}
	devices, _, err := revert.Targets(record, b.Fleet.Inventory)
	return &Task{Description: revert.Description(record), Devices: access.DevicesOf(devices)}, err
}

func (b Binder) restore(ctx context.Context, scope drift.Scope) (*Task, error) {
	if _, err := xmldiff.ParseIgnore(scope.Ignore); err != nil {
		return nil, err
	}
	devices, err := b.Targets(b.Who, scope.Targets)
	if err != nil {
		return nil, fmt.Errorf("target %w", err)
	}
	for _, d := range devices {
		if _, err := b.Store.Baseline(ctx, d.Address()); !errors.Is(err, store.ErrNotFound) {
			return &Task{Description: drift.RestoreDescription, Devices: access.DevicesOf(devices)}, nil
		}
	}
	return nil, drift.ErrNoBaseline
}
