package storetest

import (
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// This file is the content of the fixtures of format 1. Where a store has the
// key of some data, these values have the data itself.

func at(minute int) time.Time { return time.Date(2026, 1, 2, 3, minute, 5, 6, time.UTC) }

// Large returns data that does not compress, and that etcd keeps in two chunks.
func Large() []byte { return Noise(1, 520<<10) }

func snapshot(s driver.State) txn.Snapshot {
	return txn.Snapshot{Digest: s.Digest, Key: string(s.Data)}
}

// Decided returns the device as a crash leaves it just after the decision,
// with data in place of its keys.
func (c Capture) Decided() txn.DeviceRecord {
	return txn.DeviceRecord{
		Name: c.Protocol, Address: c.Protocol + ".example:830", Status: txn.Running,
		Mode: c.Mode, Profile: c.Profile, SchemaSet: c.SchemaSet, Sessions: []string{c.Session}, Bound: c.Bound,
		Checkpoint: snapshot(c.Checkpoint), Intended: snapshot(c.Intended), Applied: snapshot(c.Intended),
		Diff: "+ hostname r1\n", Timer: 2 * time.Minute, Tried: at(21), Decided: true,
	}
}

// fixtureRecords are newest first. Large is a checkpoint of the oldest.
func fixtureRecords(large []byte) []*txn.Record {
	unsettled := &txn.Record{ID: "t3", Status: txn.InDoubt, Started: at(20), Token: "token-3"}
	for _, c := range Captures {
		unsettled.Devices = append(unsettled.Devices, c.Decided())
	}
	unsettled.Devices[0].Status, unsettled.Devices[0].Doubt = txn.InDoubt, "no answer"

	// Every field is set, even where no run would set them together.
	full := Captures[2].Decided()
	full.Status, full.Tried, full.Released, full.ForeignEdits = txn.Committed, at(11), true, true
	full.Choices = []driver.Choice{{Edit: 1, Variant: 2, Why: "it offers NTP@5.1"}}
	full.Error = &txn.Failure{Phase: txn.PhaseConfirm, Tag: "in-use", Path: "/NTP", Message: "busy"}
	full.Doubt, full.Warnings = "it was away", []string{"slow"}
	full.Closure = &txn.Closure{Actor: "approver", Reason: "seen on the console", At: at(13), Doubt: "no answer"}

	return []*txn.Record{unsettled, {
		ID: "t2", Description: "réseau <core> & \"edge\"", Actor: "operator", Status: txn.Partial,
		Started: at(10), Finished: at(12), BestEffort: true, Token: "token-2", Devices: []txn.DeviceRecord{full},
		Checks:   []txn.CheckResult{{Name: "ping", Device: "iosxr", Wave: 1, Passed: true, Seen: "up"}},
		Timings:  []txn.Timing{{Phase: txn.PhaseLoad, Seconds: 0.25}},
		Error:    &txn.Failure{Phase: txn.PhaseTest, Tag: "operation-failed", Path: "/system", Message: "down"},
		Warnings: []string{"late"},
	}, {
		ID: "t1", Status: txn.Unchanged, Started: at(0), Finished: at(1),
		Devices: []txn.DeviceRecord{{
			Name: "large", Address: "large.example:830", Status: txn.Unchanged, Released: true,
			Checkpoint: txn.Snapshot{Digest: "large", Key: string(large)},
		}},
	}}
}

var fixtureHistory = []store.Summary{
	{ID: "t3", Status: "in-doubt", Started: at(20), DeviceCount: 4, FirstDevices: []string{"netconf", "restconf", "iosxr"}},
	{
		ID: "t2", Status: "partial", Description: "réseau <core> & \"edge\"", Actor: "operator",
		Started: at(10), Finished: at(12), DeviceCount: 1, FirstDevices: []string{"iosxr"},
	},
	{ID: "t1", Status: "unchanged", Started: at(0), Finished: at(1), DeviceCount: 1, FirstDevices: []string{"large"}},
}

func fixtureBaselines(large []byte) map[string]*store.Baseline {
	return map[string]*store.Baseline{
		"iosxr.example:830": {ID: "t2", At: at(11), State: snapshot(Captures[2].Intended), Bound: Captures[2].Bound},
		"large.example:830": {ID: "t1", At: at(0), State: txn.Snapshot{Digest: "large", Key: string(large)}},
	}
}

// FixtureSubmissions are in the order of their first saves, and have no Order.
// Their states are the service's.
func FixtureSubmissions() []*queue.Submission {
	const common = `"who":{"name":"operator","role":"operator","groups":["edge"]},"sum":"5d41","accepted":"2026-01-02T03:30:00Z",` +
		`"devices":[{"name":"r1","address":"r1.example:830"}],` +
		`"actions":[{"action":"submit","actor":"operator","at":"2026-01-02T03:30:00Z","reason":"planned work"}],`
	const report = `{"id":"t5","status":"planned","started":"2026-01-02T03:30:00Z","devices":[{"name":"r1","status":"planned","diff":"+ a"}]}`
	return []*queue.Submission{
		{ID: "t2", Key: "key-2", Version: 1, State: []byte(`{` + common +
			`"request":{},"outcome":"partial","warnings":["late"],"refusal":` + report + `}`)},
		{ID: "t5", Key: "key-5", Version: 1, Open: true, State: []byte(`{` + common +
			`"status":"awaiting-approval","description":"NTP","witnesses":[{"name":"r2","address":"r2.example:830"}],` +
			`"request":{"body":"ZWRpdHM6IFtd","name":"change.yaml","limit":["r1"],"vars":["site=a"],"only_failed":"t2","start_at":"2026-01-03T00:00:00Z"},` +
			`"review":` + report + `,"reviewed":{"lockstep_plan":1},"digest":"7d79"}`)},
		{ID: "t4", Version: 1, Open: true, State: []byte(`{` + common + `"status":"queued","request":{"revert":"t2","undo":` +
			`{"targets":["r1"],"ignore":["/a"],"dry_run":true,"confirm_timeout":"5m","allow_unprotected":true,"no_reconnect_check":true}}}`)},
	}
}
