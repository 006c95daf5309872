package change

import (
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/inventory"
	"github.com/lockstep-netconf/lockstep/internal/textfile"
)

const (
	maxPayload  = textfile.MaxSize // bytes for one edit and device
	maxRendered = 1 << 30          // bytes for the whole change
	maxSteps    = 2_000_000        // blocks entered and operands, for one edit and device
	maxAllSteps = 100_000_000      // the same for the whole change
	maxProblems = 20
)

// Target is a device with one payload for each edit that targets it, in the order of the edits.
type Target struct {
	Device   *inventory.Device
	Payloads []Payload
}

// Payload is the content of one <edit-config>.
type Payload struct {
	XML              []byte // the children of <config>; devices can share it, so do not change it
	DefaultOperation string // "merge" or "none" if a pasted <edit-config> says so, else empty
}

// Render returns the targeted devices in inventory order. Its error joins a *textfile.Error
// for each problem; one that many devices share is reported once.
func (c *Change) Render(inv *inventory.Inventory) ([]Target, error) {
	r := renderer{payloads: map[*inventory.Device][]Payload{}}
	for _, e := range c.Edits {
		if r.edit(e, inv); r.exhausted() || len(r.problems) >= maxProblems {
			break
		}
	}
	if len(r.problems) > 0 {
		return nil, errors.Join(r.problems[:min(len(r.problems), maxProblems)]...)
	}
	var targets []Target
	for _, d := range inv.Devices {
		if payloads := r.payloads[d]; payloads != nil {
			targets = append(targets, Target{Device: d, Payloads: payloads})
		}
	}
	return targets, nil
}

type renderer struct {
	payloads     map[*inventory.Device][]Payload
	problems     []error
	bytes, steps int
}

func (r *renderer) exhausted() bool { return r.bytes > maxRendered || r.steps > maxAllSteps }

func (r *renderer) edit(e Edit, inv *inventory.Inventory) {
	devices := r.devices(e, inv)
	if strings.Contains(e.payload.text, "{{") {
		r.templated(e.payload, devices)
		return
	}
	p, bad := readPayload([]byte(e.payload.text), func(offset int) int { return offset }, e.payload)
	if bad != nil {
		r.problems = append(r.problems, bad)
		return
	}
	if !r.spend(e.payload, len(p.XML), len(devices)) {
		return
	}
	for _, d := range devices {
		r.payloads[d] = append(r.payloads[d], p)
	}
}

// devices returns those of the targets that exist, so that their payloads are checked too.
func (r *renderer) devices(e Edit, inv *inventory.Inventory) []*inventory.Device {
	var devices []*inventory.Device
	seen := map[*inventory.Device]bool{}
	for _, target := range e.targets {
		selected, err := inv.Select([]string{target.Text})
		if err != nil {
			if r.problems = append(r.problems, target.Errorf("target %v", err)); len(r.problems) >= maxProblems {
				break
			}
		}
		for _, d := range selected {
			if !seen[d] {
				seen[d] = true
				devices = append(devices, d)
			}
		}
	}
	return devices
}

func (r *renderer) templated(src source, devices []*inventory.Device) {
	t, bad := compile(src)
	if bad != nil {
		r.problems = append(r.problems, bad)
		return
	}
	var distinct []textfile.Error
	names := map[textfile.Error][]string{}
	for _, d := range devices {
		p, bad := t.render(d)
		if bad == nil {
			r.payloads[d] = append(r.payloads[d], p)
		} else {
			if names[*bad] == nil {
				distinct = append(distinct, *bad)
			}
			names[*bad] = append(names[*bad], d.Name)
		}
		if !r.spend(src, max(t.bytes, len(p.XML)), t.steps) || t.overLimit() || len(distinct) >= maxProblems {
			break
		}
	}
	for _, problem := range distinct {
		problem.Msg = nameDevices(names[problem]) + ": " + problem.Msg
		r.problems = append(r.problems, &problem)
	}
}

// spend reports whether the change is still within its limits.
func (r *renderer) spend(src source, bytes, steps int) bool {
	r.bytes += bytes
	r.steps += steps
	if r.exhausted() {
		r.problems = append(r.problems, src.errorAt(0, "the change renders to more than 1 GiB or takes more than 100,000,000 steps; split it"))
	}
	return !r.exhausted()
}

func nameDevices(names []string) string {
	const shown = 5
	switch {
	case len(names) == 1:
		return "device " + names[0]
	case len(names) <= shown:
		return "devices " + strings.Join(names, ", ")
	}
	return fmt.Sprintf("devices %s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
