package controller

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/change"
	"github.com/lockstep-netconf/lockstep/internal/hosted"
	"github.com/lockstep-netconf/lockstep/internal/inventory"
	"github.com/lockstep-netconf/lockstep/internal/textfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// engine is what the service needs beyond the exported controller.
type engine struct{}

func init() { hosted.Engine = engine{} }

func (engine) Inventory(file *inventory.Inventory) *Inventory { return &Inventory{file} }

func (engine) NewID() string { return newID() }

// Derive returns a controller that shares the connections and secrets of c.
func (engine) Derive(c *Controller, config Config, lull time.Duration) *Controller {
	derived := *c
	derived.config, derived.lull = config, lull
	return &derived
}

func (engine) Hide(c *Controller, secret string) { c.secrets.Add(secret) }

func (engine) Scrub(c *Controller, text string) string { return c.secrets.Scrub(text) }

// Parse reads a change or a saved plan under a policy.
func (engine) Parse(name string, data []byte, policy *change.Policy) (*Change, error) {
	if !change.IsSavedPlan(data) {
		file, err := policy.Parse(name, data)
		return &Change{file: file}, err
	}
	var saved savedPlan
	if err := json.Unmarshal(data, &saved); err != nil {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan is damaged (%v); plan again", err)}
	}
	if saved.Version != savedVersion {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan has format %d, and this Lockstep reads %d", saved.Version, savedVersion)}
	}
	file, err := policy.Parse(name+" (its change)", saved.Change)
	c := &Change{file: file, saved: &saved, overrides: change.Overrides{Vars: saved.Vars}}
	names := make([]string, len(saved.Devices))
	for i, d := range saved.Devices {
		names[i] = d.Name
	}
	return c.narrow(names), err
}

func (engine) Parts(c *Change) (*change.Change, change.Overrides) { return c.file, c.overrides }

func (engine) Narrow(c *Change, names []string) *Change { return c.narrow(names) }

// Check finds what is wrong with a change, and returns its description without secrets.
func (engine) Check(c *Controller, ch *Change) (string, error) {
	plan, err := c.plan(ch, nil)
	if err != nil {
		return "", err
	}
	return c.scrubber(plan)(plan.Description), nil
}

// Run is Apply or Plan.
func (engine) Run(ctx context.Context, c *Controller, ch *Change, run hosted.Run) (*Report, error) {
	var journal txn.Journal = c.config.Store
	if run.DryRun {
		journal = &scratch{}
	}
	plan, err := c.plan(ch, journal)
	if err != nil {
		return nil, err
	}
	if rename(&plan, run.ID); plan.Test != nil {
		t, err := c.tester(ch.file, plan, journal) // commands are told the ID
		if err != nil {
			return nil, err
		}
		plan.Test = t.run
	}
	if run.DryRun {
		return c.dryRun(ctx, journal, plan), nil
	}
	if err := c.holdTo(&plan, run.Reviewed); err != nil {
		return nil, err
	}
	return c.run(ctx, plan)
}

// RunUndo is Controller.RunUndo, whose dry run can be held to.
func (engine) RunUndo(ctx context.Context, c *Controller, u *Undo, run hosted.Run) (*Report, error) {
	switch rename(&u.plan, run.ID); {
	case u.refusal != nil:
		u.refusal.ID = run.ID
	case u.plan.DryRun:
		report := c.dryRun(ctx, &scratch{}, u.plan)
		report.Warnings = append(report.Warnings, u.warnings...)
		return report, nil
	default:
		if err := c.holdTo(&u.plan, run.Reviewed); err != nil {
			return nil, err
		}
	}
	return c.RunUndo(ctx, u), nil
}

// Reviewed returns what a dry run showed, or nil if it failed.
func (engine) Reviewed(report *Report) (json.RawMessage, error) {
	if report.reviewed == nil {
		return nil, nil
	}
	return json.Marshal(report.reviewed)
}

// Saved returns what SavePlan would write, or nil if the plan failed.
func (engine) Saved(c *Change, report *Report) (json.RawMessage, error) {
	bundle, err := c.file.Bundle()
	if err != nil || report.reviewed == nil {
		return nil, err
	}
	return json.Marshal(savedPlan{
		Version: savedVersion, Actor: report.Actor, Planned: report.Started, Dir: ".",
		Change: bundle, Vars: c.overrides.Vars, Devices: report.reviewed,
	})
}

func rename(plan *txn.Plan, id string) {
	plan.ID = id
	for i := range plan.Participants {
		plan.Participants[i].Request.ID = id
	}
}

// holdTo is hold, for a plan that must have no other devices either.
func (c *Controller) holdTo(plan *txn.Plan, encoded json.RawMessage) error {
	if encoded == nil {
		return nil
	}
	var devices []reviewed
	if err := json.Unmarshal(encoded, &devices); err != nil {
		return fmt.Errorf("the reviewed plan is unreadable: %w", err)
	}
	if len(devices) != len(plan.Participants) {
		return fmt.Errorf("%d devices were reviewed, and there are now %d; submit it again", len(devices), len(plan.Participants))
	}
	return c.hold(plan, devices, nil)
}
