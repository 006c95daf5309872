package txn_test

import (
	"context"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

// deposed is the journal and the devices of an owner that loses the transaction
// as its decision is written.
type deposed struct {
	txn.Journal
	lasts  bool // the decision reaches the journal all the same
	fenced bool
}

func (d *deposed) Write(ctx context.Context, r *txn.Record) error {
	if !d.fenced && !decided(r) {
		return d.Journal.Write(ctx, r)
	}
	if !d.fenced && d.lasts {
		_ = d.Journal.Write(ctx, r)
	}
	d.fenced = true
	return txn.ErrFenced
}

type deposedDevice struct {
	driver.Device
	*deposed
}

func (d deposedDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := d.Device.Open(ctx, req)
	return deposedSession{session, d.deposed}, err
}

// A rollback begins with Cancel, which nothing else here calls.
type deposedSession struct {
	driver.Session
	*deposed
}

func (deposedSession) Cancel(context.Context, string) (driver.State, error) {
	return driver.State{}, txn.ErrFenced
}

func TestFencedOwnerStopsAndLeavesItToTheHeir(t *testing.T) {
	for want, lasts := range map[string]bool{"committed: committed committed": true, "rolled-back: rolled-back rolled-back": false} {
		scenario(t, want, 2, func(t *testing.T, w *world) {
			c, plan := &controller{}, w.plan()
			owner := &deposed{Journal: c, lasts: lasts}
			for _, s := range w.servers {
				plan.Participants = append(plan.Participants,
					txn.Participant{Name: s.name, Device: deposedDevice{device{s, c}, owner}, Request: driver.Request{Timer: time.Hour / 4}})
			}
			start := time.Now()
			wantStatuses(t, w.launch(context.Background(), c, func(ctx context.Context, env txn.Env) *txn.Record {
				env.Journal = owner
				return txn.Run(ctx, env, plan)
			}), "in-doubt: in-doubt in-doubt")
			if took := time.Since(start); took > time.Minute {
				t.Errorf("it went on for %s", took)
			}
			wantStatuses(t, w.recover(true, 0), want)
		})
	}
}
