package recovery

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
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
func releasedBed(t *testing.T, name string, kinds ...rig.Kind) *harness.Bed {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, kinds...)
	text, err := os.ReadFile(filepath.Join("testdata", "released", name+".json"))
	harness.Must(t, err)
	var journal releasedJournal
	harness.Must(t, json.Unmarshal(text, &journal))

	b.Env = append(b.Env, "LOCKSTEP_STORE=store.db")
	s, err := bolt.Open(filepath.Join(b.Dir, "store.db"), bolt.Options{})
	harness.Must(t, err)
	for key, data := range journal.Data {
		if got, err := s.Put(t.Context(), []byte(data)); got != key {
			t.Fatalf("%s is kept as %s: %v", key, got, err)
		}
	}
	for i, d := range b.Devices {
		journal.Record.Devices[i].Address = fmt.Sprint("127.0.0.1:", d.Front.Port)
	}
	harness.Must(t, s.Write(t.Context(), journal.Record))
	harness.Must(t, s.Close())
	return b
}

// makeTheChange does so behind Lockstep's back.
func makeTheChange(b *harness.Bed) {
	for _, d := range b.Devices {
		_, err := d.Configure(harness.System("<hostname>"+d.Hostname+"</hostname>") + harness.Interfaces("eth1", "R&amp;D &lt;lab&gt;"))
		harness.Must(b.T, err)
	}
}

func TestAReleasedJournalRollsBack(t *testing.T) {
	b := releasedBed(t, "tried", rig.Candidate, rig.Base10)
	makeTheChange(b)
	b.WantTrue(b.WantRecovered(b.Recover(), "rolled-back"), b.Devices...)
}

func TestAReleasedJournalRollsForward(t *testing.T) {
	b := releasedBed(t, "decided", rig.Candidate, rig.Base10)
	b.WantTrue(b.WantRecovered(b.Recover(), "committed"), b.Devices...)
}

func TestAReleasedTransactionIsReverted(t *testing.T) {
	b := releasedBed(t, "committed", rig.Candidate, rig.Running)
	makeTheChange(b)
	b.Run("drift").WantExit(0)
	b.WantStatus(b.Run("revert", "last", "--allow-unprotected", "--output", "json"), "committed")
	for _, d := range b.Devices {
		b.WantSettled(d, d.Before)
	}
}
