package xmlconf

import (
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

func TestAnIdleSessionSendsReadsAndKeepsItsTrial(t *testing.T) {
	r := newRig(t, sim.Config{TrialEndsWithSession: true})
	made, err := New(r.config)
	must(t, err)
	d, _ := made.(device)
	d.keepAlive = time.Millisecond
	s, err := d.Open(t.Context(), driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Payload: []byte(system("<hostname>new</hostname>"))}}}}})
	must(t, err)
	defer s.Close()
	must(t, s.Lock(t.Context()))
	_, err = s.Load(t.Context())
	must(t, err)
	_, err = s.Commit(t.Context(), driver.Trial{Timer: time.Hour})
	must(t, err)

	ops := make(chan string, 3)
	r.Intercept(func(request sim.Request) sim.Fault {
		if len(ops) < cap(ops) {
			ops <- request.Op
		}
		return sim.Fault{}
	})
	for range cap(ops) {
		if op := <-ops; op != "get-state" {
			t.Errorf("an idle session sent %s", op)
		}
	}
	if now := r.Snapshot(); !now.Trial || !now.Locked {
		t.Errorf("the device is %+v", now)
	}
	must(t, s.Confirm(t.Context(), ""))
	if now := r.Snapshot(); now.Trial || !strings.Contains(now.Running, ">new<") {
		t.Errorf("the device is %+v", now)
	}
}
