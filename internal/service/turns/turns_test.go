package turns

import (
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/txn"
)

func TestTurnIsGrantedJustWhenNoEarlierOneOverlaps(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		_ = flag.Set("rapid.seed", "1") // a number cannot fail
	}
	rapid.Check(t, func(t *rapid.T) {
		q := New()
		var live []*Turn
		t.Repeat(map[string]func(*rapid.T){
			"ask": func(t *rapid.T) {
				live = append(live, q.Ask(0, rapid.SliceOfN(rapid.SampledFrom([]string{"a", "b", "c", "d", "e"}), 1, 3).Draw(t, "needs")))
			},
			"release": func(t *rapid.T) {
				if len(live) > 0 {
					i := rapid.IntRange(0, len(live)-1).Draw(t, "turn")
					q.Release(live[i])
					live = slices.Delete(live, i, i+1)
				}
			},
			"": func(t *rapid.T) {
				var wanted []string
				for i, turn := range live {
					if overlaps := slices.ContainsFunc(turn.Needs, func(n string) bool { return slices.Contains(wanted, n) }); overlaps == turn.Granted() {
						t.Fatalf("turn %d for %v: granted is %t behind %v", i, turn.Needs, overlaps, wanted)
					}
					wanted = append(wanted, turn.Needs...)
				}
			},
		})
	})
}

func TestOneTurnAtATimeCanRecoverATransaction(t *testing.T) {
	q := New()
	q.Note(&txn.Record{ID: "old", Status: txn.InDoubt, Devices: []txn.DeviceRecord{
		{Address: "a", Status: txn.InDoubt}, {Address: "b", Status: txn.RolledBack}, {Address: "c", Status: txn.RolledBack, Released: true},
	}})
	a, b, c := q.Ask(0, []string{"a"}), q.Ask(0, []string{"b"}), q.Ask(0, []string{"c"})
	if !slices.Equal(a.Recovers, []string{"old"}) || b.Granted() || !c.Granted() || c.Recovers != nil {
		t.Errorf("a %+v, b %+v, c %+v", a, b, c)
	}
}

func TestTurnThatComesDueTakesItsPlaceOfAcceptance(t *testing.T) {
	q := New()
	running, later, due := q.Ask(2, []string{"a"}), q.Ask(3, []string{"a"}), q.Ask(1, []string{"a"})
	if due.Granted() {
		t.Error("granted while the device is held")
	}
	if q.Release(running); !due.Granted() || later.Granted() {
		t.Error("the later went first")
	}
}
