package txn

import "testing"

func TestAFailedDryRunIsNeverPartial(t *testing.T) {
	r := Record{BestEffort: true, Devices: []DeviceRecord{{Status: Planned}, {Status: Unchanged}, {Status: Untouched}}}
	if got := r.outcome(); got != RolledBack {
		t.Errorf("got %s, although no device took the change", got)
	}
}
