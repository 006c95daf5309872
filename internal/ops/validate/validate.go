// Package validate holds a change's payloads to data models, without contacting a device.
package validate

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// maxRefusals bounds the findings in the error of a change that is refused.
const maxRefusals = 20

// A Validation is the verdict on one device's payloads.
type Validation struct {
	Device string
	// Checked counts the payloads that were held to a model.
	Checked  int
	Findings []schemas.Finding
	// Problems are what is broken in the models, and so left unchecked.
	Problems []schemas.Finding
}

// Change renders each device's payloads and runs the fragment phase on them.
// Named models replace the inventory's. It contacts no device, and needs no credentials.
func Change(ctx context.Context, c *change.Request, inv *inventory.Inventory, named models.Spec) (all []Validation, err error) {
	v := newVetter(c, inv)
	if v.named, err = models.Load(named, new(sync.Map)); err != nil {
		return nil, err
	}
	targets, err := c.Render(inv)
	for i := 0; err == nil && i < len(targets); i++ {
		all = append(all, Validation{})
		all[i], err = v.target(ctx, targets[i])
	}
	return all, err
}

// Vet refuses a change whose payloads break the models that are bound to them.
func Vet(ch *change.Request, inv *inventory.Inventory, targets []change.Target) error {
	v := newVetter(ch, inv)
	v.errorsOnly = true
	var refusals []error
	seen := map[schemas.Finding]bool{}
	for _, t := range targets {
		result, err := v.target(context.Background(), t)
		if err != nil {
			return err
		}
		for _, f := range result.Findings {
			if !seen[f] {
				seen[f] = true
				refusals = append(refusals, &textfile.Error{File: f.File, Line: f.Line, Msg: fmt.Sprintf("device %s: %s", t.Device.Name, models.Describe(f))})
			}
		}
		if len(refusals) >= maxRefusals {
			return errors.Join(refusals[:maxRefusals]...)
		}
	}
	return errors.Join(refusals...)
}

// A vetter runs the fragment phase, once for a payload that devices share.
type vetter struct {
	change     *change.Request
	inventory  *inventory.Inventory
	named      models.Set
	errorsOnly bool
	secrets    *secret.Scrubber
	verdicts   map[string][]schemas.Finding
}

func newVetter(c *change.Request, inv *inventory.Inventory) *vetter {
	v := &vetter{change: c, inventory: inv, secrets: secret.NewScrubber(), verdicts: map[string][]schemas.Finding{}}
	for _, value := range c.File.Secrets {
		v.secrets.Add(value)
	}
	return v
}

func (v *vetter) target(ctx context.Context, t change.Target) (result Validation, err error) {
	result.Device = t.Device.Name
	bound, ok := models.For(v.inventory, t.Device)
	if !ok && v.named == nil {
		return result, nil
	}
	wants := make([][]schemas.Want, len(t.Edits))
	for i, variants := range t.Edits {
		for _, p := range variants {
			wants[i] = append(wants[i], p.Want)
		}
	}
	var used models.Set
	for i, variants := range t.Edits {
		for j, p := range variants {
			set, complete := v.named.Meant(wants[i], j), len(variants) == 1
			if v.named == nil {
				if set, complete, err = bound.Variant(wants, i, j); err != nil {
					return result, err
				}
			}
			if len(set) == 0 || p.Format != "" {
				continue
			}
			findings, err := v.payload(ctx, set, complete, t, i, j)
			if err != nil {
				return result, err
			}
			result.Checked, result.Findings = result.Checked+1, append(result.Findings, findings...)
			used = append(used, slices.DeleteFunc(set, func(m *models.Model) bool { return slices.Contains(used, m) })...)
		}
	}
	result.Problems = used.Problems()
	return result, nil
}

// payload returns the findings of one variant, at their places in the change's files.
func (v *vetter) payload(ctx context.Context, set models.Set, complete bool, t change.Target, edit, variant int) (_ []schemas.Finding, err error) {
	xml := t.Edits[edit][variant].XML
	key := fmt.Sprint([]*models.Model(set), complete, sha256.Sum256(xml))
	findings, known := v.verdicts[key]
	if !known {
		if findings, err = set.Payload(ctx, xml, complete); err != nil {
			return nil, fmt.Errorf("device %s: edit %d cannot be checked against its model: %s", t.Device.Name, edit+1, v.secrets.Scrub(err.Error()))
		}
		findings = slices.DeleteFunc(findings, func(f schemas.Finding) bool { return f.Warning && v.errorsOnly })
		v.verdicts[key] = findings
	}
	if len(findings) == 0 {
		return nil, nil
	}
	locate := v.change.File.Locate(v.change.Overrides, t.Device, edit, variant)
	findings = slices.Clone(findings)
	for i := range findings {
		f := &findings[i]
		f.File, f.Line = locate(f.Line)
		f.Message, f.Path = v.secrets.Scrub(f.Message), v.secrets.Scrub(f.Path)
	}
	return findings, nil
}
