package transact

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Reviewed is what a plan showed of a device.
type Reviewed struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// Edits and Running are digests.
	Edits   string `json:"edits"`
	Running string `json:"running"`
	Diff    string `json:"diff,omitempty"`
	// Meaning is Running for a device that lists the same entries in another order.
	Meaning xmldiff.Fingerprint `json:"meaning,omitzero"`
}

func review(plan txn.Plan, journal txn.Journal, record *txn.Record) (json.RawMessage, error) {
	devices := make([]Reviewed, len(record.Devices))
	for i, d := range record.Devices {
		running, err := history.Config(context.Background(), journal, d.Checkpoint)
		if err != nil {
			return nil, err
		}
		devices[i] = Reviewed{d.Name, d.Address, editsDigest(plan.Participants[i].Request.Edits), d.Checkpoint.Digest, d.Diff, xmldiff.FingerprintOf(running)}
	}
	return json.Marshal(devices)
}

// stillFits reports whether a device's configuration means what it did in the plan.
func (r Reviewed) stillFits(ctx context.Context, info driver.Info, now driver.State) bool {
	rules, ok := info.Comparer.(fleet.Ruler)
	if now.Digest == r.Running || !ok {
		return now.Digest == r.Running
	}
	config, err := xmltree.ParseLenient(now.Data)
	return err == nil && rules.Under(ctx, xmldiff.Ignore{}).Fits(config, r.Meaning)
}

func editsDigest(edits []driver.Edit) string {
	sum := sha256.New()
	for i, e := range edits {
		for _, v := range e.Variants {
			fmt.Fprintf(sum, "%d %q %q %d %s", i, v.Format, v.DefaultOperation, len(v.Payload), v.Payload)
		}
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// Hold makes the job fail unless it does to each device what was reviewed.
func (j *Job) Hold(f *fleet.Fleet, devices []Reviewed, only map[string]bool) error {
	plan, index := &j.Plan, map[string]int{}
	for i, p := range plan.Participants {
		index[p.Name] = i
	}
	scrub := Scrubber(f, *plan)
	for _, want := range devices {
		i, ok := index[want.Name]
		switch {
		case only != nil && !only[want.Name]:
			continue
		case !ok:
			return fmt.Errorf("the plan has %s, which the change no longer targets in this inventory; plan again", want.Name)
		case plan.Participants[i].Address != want.Address:
			return fmt.Errorf("%s was at %s when it was planned, and is now at %s; plan again", want.Name, want.Address, plan.Participants[i].Address)
		case editsDigest(plan.Participants[i].Request.Edits) != want.Edits:
			return fmt.Errorf("the payload for %s is not the one that was planned, as a variable or a secret has changed; plan again", want.Name)
		}
		p := &plan.Participants[i]
		p.Device = Expecting(p.Device, func(ctx context.Context, info driver.Info, change driver.Change) error {
			if !want.stillFits(ctx, info, change.Checkpoint) {
				return errors.New("the device's configuration has changed since the plan was made; plan again")
			}
			// A diff follows the order in which the device lists its entries.
			if !slices.Equal(slices.Sorted(strings.Lines(scrub(change.Diff))), slices.Sorted(strings.Lines(want.Diff))) {
				return errors.New("the change would not do to the device what the plan showed; plan again")
			}
			return nil
		})
	}
	return nil
}

// Expecting returns a device whose Load fails when check does. Load runs under
// the lock, so nothing can move between the check and the commit.
func Expecting(device driver.Device, check func(context.Context, driver.Info, driver.Change) error) driver.Device {
	return fleet.OnLoad(device, func(ctx context.Context, s driver.Session) (driver.Change, error) {
		change, err := s.Load(ctx)
		if err == nil {
			err = check(ctx, s.Info(), change)
		}
		return change, err
	})
}
