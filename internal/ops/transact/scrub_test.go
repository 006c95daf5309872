package transact

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func TestEchoedTokenAndSecretsAreHidden(t *testing.T) {
	const token, password = "PERSISTTOKEN234567", "a-known-secret"
	echo := barred("the device says " + token + " and " + password)
	for name, run := range map[string]func(*Runner, txn.Participant) (any, error){
		"run": func(c *Runner, p txn.Participant) (any, error) {
			return result.Of(c.execute(t.Context(), c.Store, txn.Plan{ID: "a", Token: token, Participants: []txn.Participant{p}})), nil
		},
		"recover": func(c *Runner, _ txn.Participant) (any, error) { return c.Settle(t.Context(), "a", false) },
		"recover ahead of a change": func(c *Runner, p txn.Participant) (any, error) {
			return c.Run(t.Context(), &Job{Plan: txn.Plan{ID: "b", Participants: []txn.Participant{p}}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			must := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			dir := t.TempDir()
			must(os.WriteFile(filepath.Join(dir, "inventory.yaml"), []byte("devices: {r1: {host: 127.0.0.1, username: ops}}"), 0o600))
			devices, err := fleet.LoadInventory(filepath.Join(dir, "inventory.yaml"))
			must(err)
			journal, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
			must(err)
			defer journal.Close()
			p := txn.Participant{Name: "r1", Address: devices.Devices[0].Address(), Device: echo}
			must(journal.Write(t.Context(), &txn.Record{ID: "a", Token: token, Status: txn.Running, Started: time.Now(), Devices: []txn.DeviceRecord{
				{Name: p.Name, Address: p.Address, Status: txn.Running, Mode: driver.Unprotected, Tried: time.Now()},
			}}))
			var notes []string
			c := New(Config{
				Store:   journal,
				Fleet:   fleet.New(devices, fleet.Config{Driver: func(*inventory.Device) (driver.Device, error) { return echo, nil }}),
				Observe: func(e txn.Event) { notes = append(notes, e.Note) },
			})
			defer c.Fleet.Close()
			c.Fleet.Secrets.Add(password)

			report, err := run(c, p)
			must(err)
			kept, err := history.Show(t.Context(), c.Fleet, journal, "a", false)
			must(err)
			for what, value := range map[string]any{"report": report, "history": kept, "events": notes} {
				data, err := json.Marshal(value)
				must(err)
				if text := string(data); !strings.Contains(text, "the device says") || strings.Contains(text, token) || strings.Contains(text, password) {
					t.Errorf("want the device's words without the secrets in the %s: %s", what, text)
				}
			}
		})
	}
}

func TestSecretsThatComeFromTheJournalAreHiddenInMessages(t *testing.T) {
	for name, kept := range map[string]string{
		"checkpoint": `<data><user><password>old-password</password></user></data>`,
		"edits":      `{"edits":[{"payload":"\u003cpassword\u003eold-password\u003c/password\u003e"}]}`,
		"JSON edits": `{"edits":[{"payload":"{\"m:user\":[{\"m:password\":\"old-password\"}]}","json":true}]}`,
		"CLI edits":  `{"edits":[{"payload":"username ops password old-password\n","cli":true}]}`,
	} {
		var note string
		env, scrub := New(Config{Fleet: fleet.New(nil, fleet.Config{}), Observe: func(e txn.Event) { note = e.Note }}).scrubbedEnv(&memoryJournal{}, txn.Plan{})
		key, err := env.Journal.Put(t.Context(), []byte(kept))
		scrub.heed(&txn.Record{Devices: []txn.DeviceRecord{{Name: "r1", Checkpoint: txn.Snapshot{Key: key}}}})
		const said, want = "cannot write old-password", "cannot write ********"
		env.Observe(txn.Event{Device: "r1", Note: said})
		d := scrub.record(&txn.Record{Devices: []txn.DeviceRecord{{Doubt: said, Warnings: []string{said}, Error: &txn.Failure{Message: said}}}}).Devices[0]
		if err != nil || note != want || d.Doubt != want || d.Warnings[0] != want || d.Error.Message != want {
			t.Errorf("%s: %q, %q, %q, %+v, %v", name, note, d.Doubt, d.Warnings, d.Error, err)
		}
	}
}
