package engine

import (
	"crypto/rand"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/process/openfiles"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// plan binds a change to the inventory, and finds all that is wrong with either.
func (c *Controller) plan(ch *Change, journal txn.Journal) (txn.Plan, error) {
	targets, err := ch.render(c.config.Inventory)
	if err == nil {
		err = c.vet(ch, targets)
	}
	if err != nil {
		return txn.Plan{}, err
	}
	if err := checkOpenFiles(len(targets)); err != nil {
		return txn.Plan{}, err
	}
	f := ch.file
	plan := txn.Plan{
		ID: NewID(), Token: rand.Text(), Description: f.Description, Actor: c.config.Actor,
		AllowUnprotected: f.AllowUnprotected, FreshLogin: f.ReconnectCheck,
		BestEffort: f.BestEffort(), Retries: f.Retries,
		Rollout: txn.Rollout{Canary: f.Rollout.Canary, Batch: f.Rollout.Batch, Percent: f.Rollout.Percent, Pause: f.Rollout.Pause},
	}
	canaries, err := c.selected(f.Rollout.Canaries)
	if err != nil {
		return plan, err
	}
	isCanary, marked := map[*inventory.Device]bool{}, false
	for _, d := range canaries {
		isCanary[d] = true
	}
	for _, t := range targets {
		p, err := c.participant(t.Device)
		if err != nil {
			return plan, err
		}
		p.Request = driver.Request{Edits: edits(t), Timer: f.ConfirmTimeout, StageURL: f.StageURL, ID: plan.ID}
		p.Device = c.modelled(t.Device, p.Device)
		p.Canary = isCanary[t.Device]
		marked = marked || p.Canary
		plan.Participants = append(plan.Participants, p)
	}
	if len(canaries) > 0 && !marked {
		return plan, f.Rollout.Canaries[0].Errorf("no canary is among the devices that the change is for")
	}
	for _, value := range f.Secrets {
		c.secrets.Add(value)
	}
	if ch.saved != nil {
		if err := c.hold(&plan, ch.saved.Devices, ch.overrides.Only); err != nil {
			return plan, err
		}
	}
	if len(f.Before)+len(f.Checks) > 0 {
		t, err := c.tester(f, plan, journal)
		if err != nil {
			return plan, err
		}
		plan.Test = t.run
	}
	return plan, nil
}

func checkOpenFiles(devices int) error {
	if _, err := openfiles.Spare(devices); err != nil {
		return fmt.Errorf("a change keeps a connection open to each of its %d devices: %w", devices, err)
	}
	return nil
}

func (c *Controller) participant(d *inventory.Device) (txn.Participant, error) {
	device, err := c.traced(d)
	return txn.Participant{Name: d.Name, Address: d.Address(), Device: device}, err
}

func edits(t change.Target) []driver.Edit {
	edits := make([]driver.Edit, len(t.Edits))
	for i, variants := range t.Edits {
		for _, p := range variants {
			edits[i].Variants = append(edits[i].Variants, driver.Variant{Payload: p.XML, Format: p.Format, DefaultOperation: p.DefaultOperation, Want: p.Want})
		}
	}
	return edits
}

// selected returns the devices that patterns in a change select, once each.
func (c *Controller) selected(patterns []*yamlfile.Node) ([]*inventory.Device, error) {
	var all []*inventory.Device
	seen := map[*inventory.Device]bool{}
	for _, pattern := range patterns {
		devices, err := c.config.Inventory.file.Select([]string{pattern.Text})
		if err != nil {
			return nil, pattern.Errorf("target %v", err)
		}
		for _, d := range devices {
			if !seen[d] {
				seen[d] = true
				all = append(all, d)
			}
		}
	}
	return all, nil
}
