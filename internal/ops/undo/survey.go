package undo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxReaders = 256
	readPause  = 500 * time.Millisecond
)

// A Subject is a device that is compared with states in the store.
type Subject struct {
	txn.Participant
	Entry  *inventory.Device
	Index  int // in its scope
	Ignore xmldiff.Ignore
	// Bound is the journal key of the choices under which the states were read.
	Bound          string
	Earlier, Later txn.Snapshot
	Baseline       *store.Baseline
	// Irreversible are the paths of the transaction to revert that no read showed.
	Irreversible []string
	Doubt        string
	Failure      *txn.Failure
}

// NewSubject returns a device with further paths to ignore.
func NewSubject(r *transact.Runner, d *inventory.Device, ignore []string) (s *Subject, err error) {
	s = &Subject{Entry: d}
	if s.Ignore, err = xmldiff.ParseIgnore(slices.Concat(d.Ignore, ignore)); err != nil {
		return nil, d.Errorf("%v", err)
	}
	s.Participant, err = r.Fleet.Participant(d)
	return s, err
}

// MarkUnsettled finds the subjects whose running may yet change by itself.
func MarkUnsettled(ctx context.Context, r *transact.Runner, subjects []*Subject) error {
	records, err := r.Store.Unsettled(ctx)
	open := map[string]string{}
	for _, record := range records {
		for _, d := range record.Devices {
			if !d.Status.Known() {
				open[d.Address] = record.ID
			}
		}
	}
	for _, s := range subjects {
		if id := open[s.Address]; id != "" {
			s.Doubt = "unsettled in transaction " + id
		}
	}
	return err
}

// A Reading is running, as read without a lock.
type Reading struct {
	Info   driver.Info
	State  driver.State
	Config *xmltree.Node
	// The session stays open for as long as the comparison may need the device's modules.
	// close says why the comparison may have lacked one, and can be repeated.
	close func() error
}

// Survey reads each settled subject and hands it to use, in parallel. A failure
// is left in the subject.
func Survey(ctx context.Context, r *transact.Runner, subjects []*Subject, use func(*Subject, Reading) error) {
	fleet.Each(subjects, maxReaders, func(_ int, s *Subject) {
		if s.Doubt != "" {
			return
		}
		scrub := r.Fleet.SaidBy(ctx, r.Store, s.Earlier, s.Later)
		now, err := read(ctx, r, s)
		if err == nil {
			s.compareAs(ctx, r.Fleet, now.Info)
			err = use(s, now)
			err = cmp.Or(now.close(), err)
		}
		if err != nil {
			s.Failure = &txn.Failure{Phase: result.PhaseRead, Message: scrub(err.Error())}
		}
		if said, ok := errors.AsType[*driver.Error](err); ok {
			s.Failure.Tag, s.Failure.Path = said.Tag, scrub(said.Path)
		}
	})
}

func read(ctx context.Context, r *transact.Runner, s *Subject) (now Reading, err error) {
	if s.Bound != "" {
		if s.Request.Like, err = r.Store.Get(ctx, s.Bound); err != nil {
			return now, fmt.Errorf("the device's kept settings: %w", err)
		}
	}
	for giveUp := time.Now().Add(r.RetryFor); ; {
		now, err = readOnce(ctx, s.Device, driver.Request{Like: s.Request.Like, Probe: true})
		if !fleet.Transient(err) || time.Until(giveUp) < readPause || pause.For(ctx, readPause) != nil {
			return now, err
		}
	}
}

func readOnce(ctx context.Context, device driver.Device, req driver.Request) (now Reading, err error) {
	session, err := device.Open(ctx, req)
	if err != nil {
		return now, err
	}
	now.Info = session.Info()
	now.close = sync.OnceValue(func() error {
		_ = session.Close() // it holds nothing
		if rules, ok := now.Info.Comparer.(fleet.Ruler); ok {
			return rules.Err()
		}
		return nil
	})
	if now.State, err = session.Read(ctx); err == nil {
		now.Config, err = xmltree.ParseLenient(now.State.Data)
	}
	if err != nil {
		_ = now.close()
	}
	return now, err
}

// compareAs has the subject compared and undone as its session would, or else under its bound models.
func (s *Subject) compareAs(ctx context.Context, f *fleet.Fleet, info driver.Info) {
	set := f.Models(s.Entry, info.SchemaSet)
	if len(set) > 0 {
		s.Device = fleet.Undoing(s.Entry, s.Device, set)
	}
	if rules, ok := info.Comparer.(fleet.Ruler); ok {
		s.Ignore = rules.Under(ctx, s.Ignore)
	} else {
		s.Ignore = s.Ignore.With(set.Shapes())
	}
}
