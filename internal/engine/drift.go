package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxReaders = 256
	readPause  = 500 * time.Millisecond
)

// DriftStatus says how a device stands to its baseline.
type DriftStatus string

// The statuses, from the least grave to the most.
const (
	NoBaseline DriftStatus = "no-baseline"
	InSync     DriftStatus = "in-sync"
	Adopted    DriftStatus = "adopted"
	Drifted    DriftStatus = "drifted"
	// Unknown means that the device could not be read, or is unsettled.
	Unknown DriftStatus = "unknown"
)

var gravity = []DriftStatus{NoBaseline, InSync, Adopted, Drifted, Unknown}

// Graver reports whether s is worse news than other.
func (s DriftStatus) Graver(other DriftStatus) bool {
	return slices.Index(gravity, s) > slices.Index(gravity, other)
}

// A DriftScope says what to compare.
type DriftScope struct {
	// Targets are names, groups or globs. None means all devices.
	Targets []string
	// Ignore adds to each device's own ignore paths.
	Ignore []string
}

// DriftOptions adjust Drift.
type DriftOptions struct {
	// Adopt makes running the baseline of each device that has drifted or has none.
	Adopt bool
	// Reveal leaves secrets in the report's diffs, but not in the history's.
	Reveal bool
}

// A DriftReport compares devices with their baselines.
type DriftReport struct {
	// Status is the gravest of the devices'.
	Status DriftStatus `json:"status"`
	// ID is that of the adoption's record in the history.
	ID      string        `json:"id,omitempty"`
	Devices []DeviceDrift `json:"devices"`
}

// A DeviceDrift is one device's part of a DriftReport.
type DeviceDrift struct {
	Name   string      `json:"name"`
	Status DriftStatus `json:"status"`
	// Baseline is the transaction whose result the device was compared with.
	Baseline   string    `json:"baseline,omitempty"`
	BaselineAt time.Time `json:"baseline_at,omitzero"`
	// Diff leads from the baseline to running.
	Diff  string       `json:"diff,omitempty"`
	Error *txn.Failure `json:"error,omitempty"`
}

// Drift compares running with the state last committed. It takes no lock and
// writes to no device. An error means that no device was contacted.
func (c *Controller) Drift(ctx context.Context, scope DriftScope, o DriftOptions) (*DriftReport, error) {
	all, err := c.scoped(ctx, scope)
	if err == nil {
		err = c.markUnsettled(ctx, all)
	}
	if err != nil {
		return nil, err
	}
	// A commit that follows the reads must outrank the adoption.
	record := &txn.Record{ID: NewID(), Description: "Adopt the devices' state", Actor: c.config.Actor, Status: txn.Unchanged, Started: time.Now()}
	report := &DriftReport{Status: NoBaseline, Devices: make([]DeviceDrift, len(all))}
	adoptions := make([]txn.DeviceRecord, len(all))
	read := slices.DeleteFunc(slices.Clone(all), func(s *subject) bool { return s.baseline == nil && !o.Adopt })
	c.survey(ctx, read, func(s *subject, now reading) (err error) {
		d, masked := &report.Devices[s.index], ""
		if s.baseline != nil {
			baseline, err := c.kept(ctx, s.earlier)
			if err != nil {
				return err
			}
			changes := s.ignore.Diff(baseline, now.config)
			if len(changes) == 0 {
				d.Status = InSync
				return nil
			}
			masked = c.secrets.Scrub(xmldiff.Format(changes))
			if d.Status, d.Diff = Drifted, masked; o.Reveal {
				d.Diff = xmldiff.FormatRevealed(changes)
			}
		}
		if o.Adopt {
			adoptions[s.index], err = c.adoption(ctx, s, now, masked)
		}
		return err
	})
	// What was read may be the trial of a transaction that began meanwhile.
	err = c.markUnsettled(context.WithoutCancel(ctx), all)
	// Or of one that has been rolled back since, which only a second read shows.
	adopting := slices.DeleteFunc(read, func(s *subject) bool { return err != nil || s.failure != nil || adoptions[s.index].Name == "" })
	c.survey(ctx, adopting, func(s *subject, now reading) error {
		first, err := c.kept(ctx, adoptions[s.index].Applied)
		if err != nil {
			return err
		}
		if moved := s.ignore.Diff(first, now.config); len(moved) > 0 {
			return fmt.Errorf("the device changed while it was read, at %s, so nothing is adopted; run the command again", nameChanges(moved))
		}
		return nil
	})
	for i, s := range all {
		if adoptions[i].Name != "" && s.doubt == "" && s.failure == nil {
			record.Devices = append(record.Devices, adoptions[i])
		}
	}
	if err == nil && len(record.Devices) > 0 {
		record.Finished = time.Now()
		if err = c.config.Store.Write(ctx, record); err == nil {
			report.ID = record.ID
		}
	}
	for i, s := range all {
		d := &report.Devices[i]
		d.Name, d.Error = s.Name, s.failure
		if s.baseline != nil {
			d.Baseline, d.BaselineAt = s.baseline.ID, s.baseline.At
		}
		switch {
		case s.doubt != "":
			d.Status, d.Diff, d.Error = Unknown, "", &txn.Failure{Phase: PhaseRecover, Message: s.doubt + "; run `lockstep recover`"}
		case s.failure != nil:
			d.Status = Unknown
		case err != nil:
			d.Status, d.Error = Unknown, &txn.Failure{Phase: txn.PhaseJournal, Message: err.Error()}
		case adoptions[i].Name != "":
			d.Status = Adopted
		case s.baseline == nil:
			d.Status = NoBaseline
		}
		if d.Status.Graver(report.Status) {
			report.Status = d.Status
		}
	}
	return report, nil
}

func (c *Controller) adoption(ctx context.Context, s *subject, now reading, diff string) (d txn.DeviceRecord, err error) {
	d = txn.DeviceRecord{
		Name: s.Name, Address: s.Address, Status: txn.Unchanged, Released: true, Diff: diff,
		Mode: now.info.Mode, Profile: now.info.Profile, SchemaSet: now.info.SchemaSet,
		Applied: txn.Snapshot{Digest: now.state.Digest},
	}
	if d.Bound, err = c.config.Store.Put(ctx, now.info.Bound); err != nil {
		return d, err
	}
	d.Applied.Key, err = c.config.Store.Put(ctx, now.state.Data)
	d.Checkpoint = d.Applied
	return d, err
}

// PrepareRestore reads the devices, and works out how to put their baselines
// back but for the ignored paths. It commits nothing. An error means that no
// device was contacted.
func (c *Controller) PrepareRestore(ctx context.Context, scope DriftScope, o UndoOptions) (*Undo, error) {
	all, err := c.scoped(ctx, scope)
	if err != nil {
		return nil, err
	}
	var subjects []*subject
	var warnings []string
	for _, s := range all {
		if s.baseline == nil {
			warnings = append(warnings, s.Name+" has no baseline, and is left out")
		} else {
			subjects = append(subjects, s)
		}
	}
	if len(subjects) == 0 {
		return nil, errors.New("none of the devices has a baseline in this store, so there is nothing to restore")
	}
	u, err := c.prepare(ctx, "Restore the state last committed", subjects, o, func(s *subject, baseline, now *xmltree.Node) (*xmldiff.Undo, error) {
		return xmldiff.Reinstate(baseline, now, s.ignore), nil
	})
	if err == nil {
		u.warnings = warnings
	}
	return u, err
}

// A subject is a device that is compared with states in the store.
type subject struct {
	txn.Participant
	entry  *inventory.Device
	index  int // in its scope
	ignore xmldiff.Ignore
	// bound is the journal key of the choices under which the states were read.
	bound          string
	earlier, later txn.Snapshot
	baseline       *store.Baseline
	// irreversible are the paths of the transaction to revert that no read showed.
	irreversible []string
	doubt        string
	failure      *txn.Failure
}

func (c *Controller) subject(d *inventory.Device, ignore []string) (s *subject, err error) {
	s = &subject{entry: d}
	if s.ignore, err = xmldiff.ParseIgnore(slices.Concat(d.Ignore, ignore)); err != nil {
		return nil, &textfile.Error{File: d.File, Line: d.Line, Msg: fmt.Sprintf("device %s: %v", d.Name, err)}
	}
	s.Participant, err = c.participant(d)
	return s, err
}

func (c *Controller) scoped(ctx context.Context, scope DriftScope) ([]*subject, error) {
	if c.config.Store == nil || c.config.Inventory == nil {
		return nil, errors.New("finding drift needs a store and an inventory")
	}
	if _, err := xmldiff.ParseIgnore(scope.Ignore); err != nil {
		return nil, err
	}
	if len(scope.Targets) == 0 {
		scope.Targets = []string{"all"}
	}
	devices, err := c.config.Inventory.file.Select(scope.Targets)
	if err != nil {
		return nil, fmt.Errorf("target %w", err)
	}
	subjects := make([]*subject, len(devices))
	for i, d := range devices {
		s, err := c.subject(d, scope.Ignore)
		if err != nil {
			return nil, err
		}
		subjects[i], s.index = s, i
		switch baseline, err := c.config.Store.Baseline(ctx, s.Address); {
		case err == nil:
			s.baseline, s.bound, s.earlier = baseline, baseline.Bound, baseline.State
		case !errors.Is(err, store.ErrNotFound):
			return nil, fmt.Errorf("the baseline of %s: %w", d.Name, err)
		}
	}
	return subjects, nil
}

// markUnsettled finds the subjects whose running may yet change by itself.
func (c *Controller) markUnsettled(ctx context.Context, subjects []*subject) error {
	records, err := c.config.Store.Unsettled(ctx)
	open := map[string]string{}
	for _, r := range records {
		for _, d := range r.Devices {
			if !d.Status.Known() {
				open[d.Address] = r.ID
			}
		}
	}
	for _, s := range subjects {
		if id := open[s.Address]; id != "" {
			s.doubt = "unsettled in transaction " + id
		}
	}
	return err
}

// A reading is running, as read without a lock.
type reading struct {
	info   driver.Info
	state  driver.State
	config *xmltree.Node
	// The session stays open for as long as the comparison may need the device's modules.
	// close says why the comparison may have lacked one, and can be repeated.
	close func() error
}

// survey reads each settled subject and hands it to use, in parallel. A failure
// is left in the subject.
func (c *Controller) survey(ctx context.Context, subjects []*subject, use func(*subject, reading) error) {
	var all errgroup.Group
	all.SetLimit(maxReaders)
	for _, s := range subjects {
		if s.doubt != "" {
			continue
		}
		all.Go(func() error {
			scrub := c.saidBy(ctx, s.earlier, s.later)
			now, err := c.read(ctx, s)
			if err == nil {
				c.shape(ctx, s, now.info)
				err = use(s, now)
				err = cmp.Or(now.close(), err)
			}
			if err != nil {
				s.failure = &txn.Failure{Phase: PhaseRead, Message: scrub(err.Error())}
			}
			if said, ok := errors.AsType[*driver.Error](err); ok {
				s.failure.Tag, s.failure.Path = said.Tag, scrub(said.Path)
			}
			return nil
		})
	}
	_ = all.Wait() // each failure is in its subject
}

func (c *Controller) read(ctx context.Context, s *subject) (now reading, err error) {
	if s.bound != "" {
		if s.Request.Like, err = c.config.Store.Get(ctx, s.bound); err != nil {
			return now, fmt.Errorf("the device's kept settings: %w", err)
		}
	}
	for giveUp := time.Now().Add(c.config.RetryFor); ; {
		now, err = readOnce(ctx, s.Device, driver.Request{Like: s.Request.Like, Probe: true})
		passing := errors.Is(err, driver.ErrUnreachable) || errors.Is(err, driver.ErrLost)
		if !passing || time.Until(giveUp) < readPause || (wallClock{}).Sleep(ctx, readPause) != nil {
			return now, err
		}
	}
}

func readOnce(ctx context.Context, device driver.Device, req driver.Request) (now reading, err error) {
	session, err := device.Open(ctx, req)
	if err != nil {
		return now, err
	}
	now.info = session.Info()
	now.close = sync.OnceValue(func() error {
		_ = session.Close() // it holds nothing
		if r, ok := now.info.Comparer.(ruler); ok {
			return r.Err()
		}
		return nil
	})
	if now.state, err = session.Read(ctx); err == nil {
		now.config, err = xmltree.ParseLenient(now.state.Data)
	}
	if err != nil {
		_ = now.close()
	}
	return now, err
}

// kept returns a configuration from the store.
func (c *Controller) kept(ctx context.Context, s txn.Snapshot) (*xmltree.Node, error) {
	data, err := c.config.Store.Get(ctx, s.Key)
	if err != nil {
		return nil, fmt.Errorf("the device's kept configuration: %w", err)
	}
	return xmltree.ParseLenient(data)
}
