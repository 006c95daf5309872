package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/txn"
)

// This file has what the service needs beyond a one-shot job.

// A Run says how to run a change or an undo.
type Run struct {
	// ID was given out when the submission was accepted.
	ID string
	// DryRun is for a change; an undo has its own.
	DryRun bool
	// Reviewed, if set, came from a dry run that the run is held to.
	Reviewed json.RawMessage
	// Checked, if set, spares a change its binding. It must be fresh, and serves once.
	Checked *Checked
}

// Checked is a change that Check has bound to the inventory.
type Checked struct {
	// Description holds no secrets.
	Description string
	plan        txn.Plan
}

// NewInventory wraps an inventory that has been read.
func NewInventory(file *inventory.Inventory) *Inventory { return &Inventory{file: file} }

// Derive returns a controller that shares the connections and secrets of c.
func (c *Controller) Derive(config Config, lull time.Duration) *Controller {
	derived := *c
	derived.config, derived.lull = config, lull
	return &derived
}

// Hide keeps a secret out of logs and reports.
func (c *Controller) Hide(secret string) { c.secrets.Add(secret) }

// Scrub masks the known secrets in text.
func (c *Controller) Scrub(text string) string { return c.secrets.Scrub(text) }

// Parse reads a change or a saved plan under a policy.
func Parse(name string, data []byte, policy *change.Policy) (*Change, error) {
	if !change.IsSavedPlan(data) {
		file, err := policy.Parse(name, data)
		return &Change{file: file}, err
	}
	return readSavedPlan(name, data, func(saved *savedPlan) (*change.Change, error) {
		return policy.Parse(name+" (its change)", saved.Change)
	})
}

// Parts returns the file and what a run adds to it.
func (c *Change) Parts() (*change.Change, change.Overrides) { return c.file, c.overrides }

// Check finds what is wrong with a change.
func (c *Controller) Check(ch *Change) (*Checked, error) {
	plan, err := c.plan(ch, nil)
	if err != nil {
		return nil, err
	}
	return &Checked{c.scrubber(plan)(plan.Description), plan}, nil
}

// Run is Apply or Plan.
func (c *Controller) Run(ctx context.Context, ch *Change, run Run) (*Report, error) {
	var journal txn.Journal = c.config.Store
	if run.DryRun {
		journal = &scratch{}
	}
	var plan txn.Plan
	var err error
	if run.Checked != nil {
		plan = run.Checked.plan
	} else if plan, err = c.plan(ch, journal); err != nil {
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

// RunUndoAs is RunUndo, whose dry run can be held to.
func (c *Controller) RunUndoAs(ctx context.Context, u *Undo, run Run) (*Report, error) {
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
func (report *Report) Reviewed() (json.RawMessage, error) {
	if report.reviewed == nil {
		return nil, nil
	}
	devices, err := report.reviewed()
	if err != nil {
		return nil, err
	}
	return json.Marshal(devices)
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
