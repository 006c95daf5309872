package service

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

// A task is a request that is bound to the inventory, and that its sender may make.
type task struct {
	world       *world
	description string
	// It changes devices, and its checks read witnesses too.
	devices, witnesses []place
	change             *change.Request // nil for an undo
	// job is the change as it was bound on acceptance. It serves once.
	job *transact.Job
	run func(context.Context, *transact.Runner, transact.Options) (*result.Report, error)
}

// bind contacts no device. It is done on acceptance and again before the run,
// when accepted has the devices that the request was accepted for.
func (s *Service) bind(ctx context.Context, w *world, who wire.Identity, r Request, accepted []place) (t *task, err error) {
	select {
	case s.renderer <- struct{}{}:
		defer func() { <-s.renderer }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if r.Undo != nil {
		t, err = s.bindUndo(ctx, w, who, r, accepted)
	} else {
		t, err = s.bindChange(ctx, w, who, r, accepted)
	}
	if err != nil {
		return nil, s.invalid(err)
	}
	t.world = w
	return t, nil
}

func (s *Service) bindChange(ctx context.Context, w *world, who wire.Identity, r Request, accepted []place) (*task, error) {
	ch, err := parse(w, who, r)
	switch {
	case err != nil:
	case accepted != nil:
		ch = ch.Narrow(names(accepted))
	case r.OnlyFailed != "":
		ch, err = s.onlyFailed(ctx, who, ch, r.OnlyFailed)
	}
	if err != nil {
		return nil, err
	}
	// Rights come before rendering, whose errors tell of devices' variables.
	t := &task{change: ch}
	if t.devices, t.witnesses, err = w.reach(who, ch); err != nil {
		return nil, err
	}
	if accepted == nil { // a run checks for itself
		if t.job, err = apply.Bind(w.fleet, ch, who.Name); err != nil {
			return nil, err
		}
		t.description = transact.Scrubber(w.fleet, t.job.Plan)(t.job.Plan.Description)
	}
	t.run = func(ctx context.Context, r *transact.Runner, o transact.Options) (_ *result.Report, err error) {
		job := t.job
		if job == nil {
			job, err = apply.Bind(w.fleet, ch, who.Name)
		}
		if err == nil {
			err = job.Adjust(w.fleet, o)
		}
		if err != nil {
			return nil, err
		}
		return r.Run(ctx, job)
	}
	return t, nil
}

func parse(w *world, who wire.Identity, r Request) (*change.Request, error) {
	ch, err := w.policy.Request(cmp.Or(r.Name, "change"), r.Body)
	if err != nil {
		return nil, err
	}
	if len(r.Limit) > 0 {
		if _, err := w.pick(who, r.Limit); errors.Is(err, errOutside) {
			return nil, err
		}
		if ch, err = ch.Limit(w.devices, r.Limit); err != nil {
			return nil, err
		}
	}
	for _, v := range r.Vars {
		name, value, ok := strings.Cut(v, "=")
		if !ok {
			return nil, errors.New("--var takes name=value")
		}
		if ch, err = ch.WithVar(name, value); err != nil {
			return nil, fmt.Errorf("--var: %w", err)
		}
	}
	return ch, nil
}

func (s *Service) onlyFailed(ctx context.Context, who wire.Identity, ch *change.Request, ref string) (*change.Request, error) {
	record, err := s.record(ctx, who, ref)
	if err != nil {
		return nil, err
	}
	return apply.OnlyFailed(ctx, s.Store, ch, record.ID)
}

// reach finds a change's devices, and holds it to the groups of its sender and of its secrets.
func (w *world) reach(who wire.Identity, ch *change.Request) (devices, witnesses []place, _ error) {
	file, overrides := ch.File, ch.Overrides
	changed, read := file.Reach()
	var canaries []string
	for _, n := range file.Rollout.Canaries {
		canaries = append(canaries, n.Text)
	}
	if _, err := w.pick(who, slices.Concat(changed, read, canaries)); errors.Is(err, errOutside) {
		return nil, nil, err
	}
	// A pattern that matches nothing is left for rendering to report, with its line.
	targets, _ := w.devices.Select(changed)
	others, _ := w.devices.Select(read)
	devices = placesOf(slices.DeleteFunc(targets, func(d *inventory.Device) bool { return overrides.Only != nil && !overrides.Only[d.Name] }))
	witnesses = placesOf(others)
	if !w.covers(who.Groups, slices.Concat(devices, witnesses)) {
		return nil, nil, errOutside
	}
	for _, name := range file.Uses() {
		if groups := w.secretGroups[name]; !w.covers(groups, devices) {
			return nil, nil, problem(http.StatusForbidden, "the secret %s is only for the devices of %s", name, strings.Join(groups, ", "))
		}
	}
	return devices, witnesses, nil
}

func (s *Service) bindUndo(ctx context.Context, w *world, who wire.Identity, r Request, accepted []place) (t *task, err error) {
	o := undo.Options{AllowUnprotected: r.Undo.AllowUnprotected, NoReconnectCheck: r.Undo.NoReconnectCheck}
	if text := r.Undo.ConfirmTimeout; text != "" {
		o.ConfirmTimeout, err = time.ParseDuration(text)
		if d := o.ConfirmTimeout; err != nil || d < time.Second || d%time.Second != 0 || d/time.Second >= 1<<32 {
			return nil, fmt.Errorf("the confirm timeout takes whole seconds, from 1 up, not %.40s", text)
		}
	}
	scope := drift.Scope{Targets: r.Undo.Targets, Ignore: r.Undo.Ignore}
	if accepted != nil {
		scope.Targets = names(accepted)
	}
	if r.Revert != "" {
		t, err = s.bindRevert(ctx, w, who, r.Revert)
	} else {
		t, err = s.bindRestore(ctx, w, who, scope)
	}
	if err != nil {
		return nil, err
	}
	scope.Targets = names(t.devices)
	t.run = func(ctx context.Context, c *transact.Runner, run transact.Options) (*result.Report, error) {
		var u *undo.Undo
		var err error
		if r.Revert != "" {
			u, err = revert.Prepare(ctx, c, r.Revert, o)
		} else {
			u, err = drift.Restore(ctx, c, scope, o)
		}
		if err != nil {
			return nil, err
		}
		return u.Run(ctx, c, run)
	}
	return t, nil
}

func (s *Service) bindRevert(ctx context.Context, w *world, who wire.Identity, id string) (*task, error) {
	record, err := s.record(ctx, who, id)
	if err != nil {
		return nil, err
	}
	if !record.Status.Known() {
		return nil, fmt.Errorf("transaction %s is %s; run `lockstep recover` first", id, record.Status)
	}
	byAddress := w.devices.ByAddress()
	t := &task{description: strings.TrimSuffix("Revert "+id+": "+record.Description, ": ")}
	for _, d := range record.Devices {
		if d.Status != txn.Committed {
			continue
		}
		if byAddress[d.Address] == nil {
			return nil, fmt.Errorf("the inventory has no device at %s, where %s was; revert with the inventory that the transaction used", d.Address, d.Name)
		}
		t.devices = append(t.devices, place{byAddress[d.Address].Name, d.Address})
	}
	if len(t.devices) == 0 {
		return nil, fmt.Errorf("transaction %s is %s and changed no device, so there is nothing to revert", id, record.Status)
	}
	return t, nil
}

func (s *Service) bindRestore(ctx context.Context, w *world, who wire.Identity, scope drift.Scope) (*task, error) {
	if _, err := xmldiff.ParseIgnore(scope.Ignore); err != nil {
		return nil, err
	}
	devices, err := w.targets(who, scope.Targets)
	if err != nil {
		return nil, fmt.Errorf("target %w", err)
	}
	for _, d := range devices {
		if _, err := s.Store.Baseline(ctx, d.Address()); !errors.Is(err, store.ErrNotFound) {
			return &task{description: "Restore the state last committed", devices: placesOf(devices)}, nil
		}
	}
	return nil, errors.New("none of the devices has a baseline in this store, so there is nothing to restore")
}

// Plan runs a request as a dry run, when its devices are free.
func (s *Service) Plan(ctx context.Context, who wire.Identity, r Request, save, reveal bool) (plan wire.Plan, err error) {
	if err := cmp.Or(mayReveal(who, reveal), s.resolveRevert(ctx, who, &r)); err != nil {
		return plan, err
	}
	err = s.visit(ctx, func(ctx context.Context) error {
		w := s.world.Load()
		t, err := s.bind(ctx, w, who, r, nil)
		if err != nil {
			return err
		}
		ticket := s.ask(addresses(t.devices))
		return s.holding(ctx, ticket, func() error {
			c := s.runner(w, who, ticket, func(c *transact.Config) { c.Reveal = reveal })
			report, err := t.run(ctx, c, transact.Options{DryRun: true})
			if err != nil {
				return s.invalid(err)
			}
			if plan.Report = *report; save {
				plan.Saved, err = apply.Saved(t.change, report, "")
			}
			return err
		})
	})
	return plan, err
}

// resolveRevert fixes what a prefix or "last" stands for.
func (s *Service) resolveRevert(ctx context.Context, who wire.Identity, r *Request) error {
	if r.Revert == "" {
		return nil
	}
	record, err := s.record(ctx, who, r.Revert)
	if err == nil {
		r.Revert = record.ID
	}
	return err
}
