package change

import (
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const (
	maxPayload  = textfile.MaxSize // bytes for one edit and device
	maxRendered = 1 << 30          // bytes for the whole change
	maxSteps    = 2_000_000        // blocks entered and operands, for one edit and device
	maxAllSteps = 100_000_000      // the same for the whole change
	maxProblems = 20
)

// Target is a device with the edits that target it, in order, each as its variants.
type Target struct {
	Device *inventory.Device
	Edits  [][]Payload
}

// Payload is the content of one <edit-config>.
type Payload struct {
	XML              []byte // the children of <config>; devices can share it, so do not change it
	DefaultOperation string // "merge" or "none" if a pasted <edit-config> says so, else empty
	Format           string // empty for XML; otherwise XML holds plain text in this format
	Want             schemas.Want
}

// Render returns the targeted devices in inventory order. Its error joins a *textfile.Error
// for each problem; one that many devices share is reported once.
func (c *Change) Render(inv *inventory.Inventory, o Overrides) ([]Target, error) {
	r := renderer{change: c, Overrides: o, edits: map[*inventory.Device][][]Payload{}}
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
		if edits := r.edits[d]; edits != nil {
			targets = append(targets, Target{Device: d, Edits: edits})
		}
	}
	return targets, nil
}

type renderer struct {
	Overrides
	change       *Change
	edits        map[*inventory.Device][][]Payload
	problems     []error
	bytes, steps int
}

func (r *renderer) exhausted() bool {
	limit := r.change.origin.budget()
	return r.bytes > limit.bytes || r.steps > limit.steps
}

func (r *renderer) edit(e Edit, inv *inventory.Inventory) {
	devices := r.devices(e, inv)
	for _, d := range devices {
		r.edits[d] = append(r.edits[d], nil)
	}
	for _, v := range e.variants {
		v.want.AllowVersionMismatch = r.change.AllowVersionMismatch && !unconditional(v.want)
		add := func(d *inventory.Device, p Payload) {
			p.Want = v.want
			last := &r.edits[d][len(r.edits[d])-1]
			*last = append(*last, p)
		}
		if strings.Contains(v.payload.text, "{{") {
			r.templated(v.payload, devices, add)
		} else {
			r.fixed(v.payload, devices, add)
		}
		if r.exhausted() {
			return
		}
	}
}

func (r *renderer) fixed(src source, devices []*inventory.Device, add func(*inventory.Device, Payload)) {
	p, bad := src.read([]byte(src.text), func(offset int) int { return offset })
	if bad != nil {
		r.problems = append(r.problems, bad)
		return
	}
	if r.spend(src, len(p.XML), len(devices)) {
		for _, d := range devices {
			add(d, p)
		}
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
			if !seen[d] && (r.Only == nil || r.Only[d.Name]) {
				seen[d] = true
				devices = append(devices, d)
			}
		}
	}
	return devices
}

func (r *renderer) templated(src source, devices []*inventory.Device, add func(*inventory.Device, Payload)) {
	t, bad := compile(src)
	if bad != nil {
		r.problems = append(r.problems, bad)
		return
	}
	dataOf := r.change.templateData(r.Overrides)
	var distinct []textfile.Error
	names := map[textfile.Error][]string{}
	for _, d := range devices {
		p, bad := t.render(dataOf(d), d.Withheld)
		if bad == nil {
			add(d, p)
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

// templateData returns what makes a device's data for a template.
func (c *Change) templateData(o Overrides) func(*inventory.Device) map[string]any {
	secrets := map[string]any{}
	for name, value := range c.Secrets {
		secrets[name] = value
	}
	return func(d *inventory.Device) map[string]any {
		return map[string]any{"name": d.Name, "host": d.Host, "groups": d.Groups, "vars": o.vars(d.Vars), "secrets": secrets}
	}
}

// spend reports whether the change is still within its limits.
func (r *renderer) spend(src source, bytes, steps int) bool {
	r.bytes += bytes
	r.steps += steps
	if r.exhausted() {
		r.problems = append(r.problems, src.errorAt(0, "the change renders to more than "+r.change.origin.budget().words+"; split it"))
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
