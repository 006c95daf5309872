package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A releasedJournal is what the first release kept of the bed's change on netconfd.
// It is never written anew.
type releasedJournal struct {
	Record *txn.Record       `json:"record"`
	Data   map[string]string `json:"data"`
}

// releasedBed has such a journal in its store, with the bed's own addresses.
func releasedBed(t *testing.T, name string, kinds ...rig.Kind) *bed {
	t.Parallel()
	b := newBed(t, rig.Netconfd, kinds...)
	text, err := os.ReadFile(filepath.Join("testdata", "released", name+".json"))
	must(t, err)
	var journal releasedJournal
	must(t, json.Unmarshal(text, &journal))

	b.env = append(b.env, "LOCKSTEP_STORE=store.db")
	s, err := bolt.Open(filepath.Join(b.dir, "store.db"), bolt.Options{})
	must(t, err)
	for key, data := range journal.Data {
		if got, err := s.Put(t.Context(), []byte(data)); got != key {
			t.Fatalf("%s is kept as %s: %v", key, got, err)
		}
	}
	for i, d := range b.devices {
		journal.Record.Devices[i].Address = fmt.Sprint("127.0.0.1:", d.front.Port)
	}
	must(t, s.Write(t.Context(), journal.Record))
	must(t, s.Close())
	return b
}

// makeTheChange does so behind Lockstep's back.
func (b *bed) makeTheChange() {
	for _, d := range b.devices {
		_, err := d.configure(system("<hostname>"+d.hostname+"</hostname>") + interfaces("eth1", "R&amp;D &lt;lab&gt;"))
		must(b.t, err)
	}
}

func TestAReleasedJournalRollsBack(t *testing.T) {
	b := releasedBed(t, "tried", rig.Candidate, rig.Base10)
	b.makeTheChange()
	b.wantTrue(b.wantRecovered(b.recover(), "rolled-back"), b.devices...)
}

func TestAReleasedJournalRollsForward(t *testing.T) {
	b := releasedBed(t, "decided", rig.Candidate, rig.Base10)
	b.wantTrue(b.wantRecovered(b.recover(), "committed"), b.devices...)
}

func TestAReleasedTransactionIsReverted(t *testing.T) {
	b := releasedBed(t, "committed", rig.Candidate, rig.Running)
	b.makeTheChange()
	b.run("drift").wantExit(0)
	b.wantStatus(b.run("revert", "last", "--allow-unprotected", "--output", "json"), "committed")
	for _, d := range b.devices {
		b.wantSettled(d, d.before)
	}
}
