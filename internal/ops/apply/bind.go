package apply

import (
	"crypto/rand"
	"encoding/json"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/checks"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/ops/validate"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Bind binds a change to a fleet, and finds all that is wrong with either. It contacts no device.
func Bind(f *fleet.Fleet, ch *change.Request, actor string) (*transact.Job, error) {
	targets, err := ch.Render(f.Inventory)
	if err == nil {
		err = validate.Vet(ch, f.Inventory, targets)
	}
	if err != nil {
		return nil, err
	}
	if err := fleet.CheckOpenFiles(len(targets)); err != nil {
		return nil, err
	}
	file := ch.File
	plan := txn.Plan{
		ID: transact.NewID(), Token: rand.Text(), Description: file.Description, Actor: actor,
		AllowUnprotected: file.AllowUnprotected, FreshLogin: file.ReconnectCheck,
		BestEffort: file.BestEffort(), Retries: file.Retries,
		Rollout: txn.Rollout{Canary: file.Rollout.Canary, Batch: file.Rollout.Batch, Percent: file.Rollout.Percent, Pause: file.Rollout.Pause},
	}
	canaries, err := f.Inventory.SelectAt(file.Rollout.Canaries)
	if err != nil {
		return nil, err
	}
	isCanary, marked := map[*inventory.Device]bool{}, false
	for _, d := range canaries {
		isCanary[d] = true
	}
	for _, t := range targets {
		p, err := f.Participant(t.Device)
		if err != nil {
			return nil, err
		}
		p.Request = driver.Request{Edits: edits(t), Timer: file.ConfirmTimeout, StageURL: file.StageURL, ID: plan.ID}
		p.Device = f.Modelled(t.Device, p.Device)
		p.Canary = isCanary[t.Device]
		marked = marked || p.Canary
		plan.Participants = append(plan.Participants, p)
	}
	if len(canaries) > 0 && !marked {
		return nil, file.Rollout.Canaries[0].Errorf("no canary is among the devices that the change is for")
	}
	for _, value := range file.Secrets {
		f.Secrets.Add(value)
	}
	job := &transact.Job{Plan: plan}
	if saved := ch.Reviewed(); saved != nil {
		var devices []transact.Reviewed
		if err := json.Unmarshal(saved, &devices); err != nil {
			return nil, fmt.Errorf("the saved plan is damaged (%w); plan again", err)
		}
		if err := job.Hold(f, devices, ch.Overrides.Only); err != nil {
			return nil, err
		}
	}
	job.Checks, err = checks.Bind(f, file, job.Plan)
	return job, err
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
