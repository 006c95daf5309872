package store_test

import (
	"fmt"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A store's Write derives the history's line and the baselines from the record.
func Example() {
	record := &txn.Record{ID: "t1", Status: txn.Committed, Devices: []txn.DeviceRecord{
		{Name: "r1", Address: "r1.example:830", Status: txn.Committed, Applied: txn.Snapshot{Digest: "d", Key: "k"}},
	}}
	baselines := map[string]*store.Baseline{}
	for _, d := range record.Devices {
		if next := store.NextBaseline(baselines[d.Address], record, &d); next != nil {
			baselines[d.Address] = next
		}
	}
	summary := store.Summarize(record)
	fmt.Println(summary.ID, summary.Status, summary.FirstDevices)
	fmt.Println("baseline set by", baselines["r1.example:830"].ID)
	// Output:
	// t1 committed [r1]
	// baseline set by t1
}
