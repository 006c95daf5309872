package fleet

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/spell"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// maxTold bounds the findings of one kind in a device's report.
const maxTold = 5

// ReorderedDiff stands for a change that a model finds no meaning in. It is made
// all the same: a wrong model must not turn a real change into "unchanged".
const ReorderedDiff = "~ /: only the order of entries differs, in lists where the model gives it no meaning\n"

// Modelled returns a device whose Load holds the candidate to the device's
// models, and writes its diff with their keys.
func (f *Fleet) Modelled(d *inventory.Device, device driver.Device) driver.Device {
	bound, ok := models.For(f.Inventory, d)
	if !ok {
		return device
	}
	ignore, _ := xmldiff.ParseIgnore(d.Ignore) // the driver has refused a bad path
	return &modelledDevice{Device: device, bound: bound, ignore: ignore}
}

// Undoing is Modelled for an undo, which no model's verdict may stand in the way of.
func Undoing(d *inventory.Device, device driver.Device, set models.Set) driver.Device {
	ignore, _ := xmldiff.ParseIgnore(d.Ignore) // the driver has refused a bad path
	return &modelledDevice{Device: device, ignore: ignore, set: set, undoing: true}
}

type modelledDevice struct {
	driver.Device
	bound   models.Bound
	ignore  xmldiff.Ignore
	undoing bool

	mu  sync.Mutex // guards all below
	set models.Set // of the session that chose the variants
	// passed is the digest of a checkpoint on which the edits were found valid. They
	// are not judged again, since a later load may follow the decision to commit.
	passed string
}

func (d *modelledDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := d.Device.Open(ctx, req)
	if err != nil || req.Probe {
		return session, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s := &modelledSession{Session: session, device: d}
	if req.Bound == nil && !d.undoing {
		info := session.Info()
		selected := slices.ContainsFunc(info.Choices, func(c driver.Choice) bool {
			return len(req.Edits[c.Edit-1].Variants[c.Variant-1].Want.SchemaSets) > 0
		})
		if d.set, err = d.bound.Session(strings.Split(info.SchemaSet, ","), selected); err != nil {
			LogOut(ctx, session)
			return nil, &driver.Error{Phase: "validate", Message: "the device's model is unusable: " + err.Error()}
		}
		s.warnBroken(d.set.Problems())
	}
	return s, nil
}

type modelledSession struct {
	driver.Session
	device   *modelledDevice
	warnings []string
}

func (s *modelledSession) Warnings() []string {
	warnings := append(s.Session.Warnings(), s.warnings...)
	s.warnings = nil
	return warnings
}

func (s *modelledSession) Load(ctx context.Context) (driver.Change, error) {
	change, err := s.Session.Load(ctx)
	d := s.device
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil || change.Diff == "" || len(d.set) == 0 {
		return change, err
	}
	running, err := xmltree.ParseLenient(change.Checkpoint.Data)
	if err != nil {
		return change, err
	}
	candidate, err := xmltree.ParseLenient(change.Intended.Data)
	if err != nil {
		return change, err
	}
	if !d.undoing && d.passed != change.Checkpoint.Digest {
		if err := s.validate(ctx, running, candidate); err != nil {
			return change, err
		}
		d.passed = change.Checkpoint.Digest
	}
	// The driver's diff is rewritten only if it is known what that leaves out.
	for _, ignore := range []xmldiff.Ignore{{}, d.ignore} {
		if xmldiff.Format(ignore.Diff(running, candidate)) == change.Diff {
			change.Diff = cmp.Or(xmldiff.Format(ignore.With(d.set.Shapes()).Diff(running, candidate)), ReorderedDiff)
			break
		}
	}
	return change, nil
}

func (s *modelledSession) validate(ctx context.Context, running, candidate *xmltree.Node) error {
	fresh, old, err := s.device.set.Candidate(ctx, running, candidate)
	if err != nil {
		return &driver.Error{Phase: "validate", Message: "the candidate cannot be checked against its model: " + err.Error()}
	}
	var faults, warnings []schemas.Finding
	for _, f := range fresh {
		if f.Warning {
			warnings = append(warnings, f)
		} else {
			faults = append(faults, f)
		}
	}
	if len(old) > 0 {
		s.warnings = append(s.warnings, "running already breaks its model: "+tell(old))
	}
	if len(warnings) > 0 {
		s.warnings = append(s.warnings, "the model warns: "+tell(warnings))
	}
	if len(faults) == 0 {
		return nil
	}
	// RFC 7950, section 15, answers a broken constraint with operation-failed.
	return &driver.Error{Phase: "validate", Tag: cmp.Or(faults[0].AppTag, "operation-failed"), Path: faults[0].Path, Message: "the change breaks the model: " + tell(faults)}
}

// warnBroken gives the first problem of each module.
func (s *modelledSession) warnBroken(problems []schemas.Finding) {
	var files []string
	for _, f := range problems {
		if slices.Contains(files, f.File) {
			continue
		}
		if files = append(files, f.File); len(files) <= maxTold {
			s.warnings = append(s.warnings, fmt.Sprintf("a part of %s is not checked: %s; name the module in waive, under models, to accept that", filepath.Base(f.File), f.Message))
		}
	}
	if more := len(files) - maxTold; more > 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("%d more of the modules are broken; `lockstep validate` with the change lists them", more))
	}
}

func tell(findings []schemas.Finding) string {
	return spell.Some(findings, maxTold, "; ", models.Describe)
}
