package engine

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

type lostHold struct{ reserve.Hold }

func (lostHold) Err() error { return txn.ErrFenced }

// A call that got past the fence would reach a nil session.
func TestEveryCallToADeviceIsFenced(t *testing.T) {
	session, methods := reflect.ValueOf(fencedSession{struct{ driver.Session }{}, gate{lostHold{}}}), reflect.TypeFor[driver.Session]()
	for method := range methods.Methods() {
		if method.Type.NumIn() == 0 || method.Type.In(0) != reflect.TypeFor[context.Context]() {
			continue
		}
		var args []reflect.Value
		for arg := range method.Type.Ins() {
			args = append(args, reflect.Zero(arg))
		}
		results := session.MethodByName(method.Name).Call(args)
		if err, _ := results[len(results)-1].Interface().(error); !errors.Is(err, txn.ErrFenced) {
			t.Errorf("%s: %v", method.Name, err)
		}
	}
}

func TestConcurrentCallsLeaveALiveTransactionAlone(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	fleet, err := sim.StartFleet(dir, make([]sim.Config, 2)...)
	must(err)
	defer fleet.Close()
	inventory, err := LoadInventory(filepath.Join(dir, "inventory.yaml"))
	must(err)
	journal, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	must(err)
	defer journal.Close()
	naming := func(name string) *Change {
		path := filepath.Join(dir, name+".yaml")
		must(os.WriteFile(path, []byte(`edits: [{targets: [all], config: '<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>`+name+`</hostname></system>'}]`), 0o600))
		change, err := LoadChange(path)
		must(err)
		return change
	}
	first, second := naming("first"), naming("second")

	var c *Controller
	var once sync.Once
	later := make(chan *Report, 1)
	c = New(Config{Inventory: inventory, Store: journal, Observe: func(e txn.Event) {
		if e.Phase != txn.PhaseTest {
			return
		}
		once.Do(func() {
			if reports, err := c.Recover(t.Context(), RecoverOptions{}); len(reports) > 0 || err != nil {
				t.Errorf("Recover during a trial: %+v, %v", reports, err)
			}
			ended, cancel := context.WithCancel(t.Context())
			cancel()
			if report, err := c.Apply(ended, second); !errors.Is(err, context.Canceled) {
				t.Errorf("an Apply that cannot wait its turn: %+v, %v", report, err)
			}
			go func() {
				report, _ := c.Apply(t.Context(), second)
				later <- report
			}()
		})
	}})
	report, err := c.Apply(t.Context(), first)
	must(err)
	for _, r := range []*Report{report, <-later} {
		if r == nil || r.Status != txn.Committed || len(r.Warnings) > 0 {
			t.Errorf("got %+v, want a plain commit", r)
		}
	}
}
