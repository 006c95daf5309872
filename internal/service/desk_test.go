package service

import (
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/txn"
)

func TestTicketIsGrantedJustWhenNoEarlierOneOverlaps(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		_ = flag.Set("rapid.seed", "1") // a number cannot fail
	}
	rapid.Check(t, func(t *rapid.T) {
		d := newDesk()
		var live []*ticket
		t.Repeat(map[string]func(*rapid.T){
			"ask": func(t *rapid.T) {
				live = append(live, d.ask(0, rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "c", "d", "e"}), 1, 3).Draw(t, "needs")))
			},
			"release": func(t *rapid.T) {
				if len(live) > 0 {
					i := rapid.IntRange(0, len(live)-1).Draw(t, "ticket")
					d.release(live[i])
					live = slices.Delete(live, i, i+1)
				}
			},
			"": func(t *rapid.T) {
				var wanted []string
				for i, ticket := range live {
					if overlaps := slices.ContainsFunc(ticket.needs, func(n string) bool { return slices.Contains(wanted, n) }); overlaps == ticket.isGranted() {
						t.Fatalf("ticket %d for %v: granted is %t behind %v", i, ticket.needs, overlaps, wanted)
					}
					wanted = append(wanted, ticket.needs...)
				}
			},
		})
	})
}

func TestOneTicketAtATimeCanRecoverATransaction(t *testing.T) {
	d := newDesk()
	d.note(&txn.Record{ID: "old", Status: txn.InDoubt, Devices: []txn.DeviceRecord{
		{Address: "a", Status: txn.InDoubt}, {Address: "b", Status: txn.RolledBack}, {Address: "c", Status: txn.RolledBack, Released: true},
	}})
	a, b, c := d.ask(0, []string{"a"}), d.ask(0, []string{"b"}), d.ask(0, []string{"c"})
	if !slices.Equal(a.recovers, []string{"old"}) || b.isGranted() || !c.isGranted() || c.recovers != nil {
		t.Errorf("a %+v, b %+v, c %+v", a, b, c)
	}
}

func TestTicketThatComesDueTakesItsPlaceOfAcceptance(t *testing.T) {
	d := newDesk()
	running, later, due := d.ask(2, []string{"a"}), d.ask(3, []string{"a"}), d.ask(1, []string{"a"})
	if due.isGranted() {
		t.Error("granted while the device is held")
	}
	if d.release(running); !due.isGranted() || later.isGranted() {
		t.Error("the later went first")
	}
}
