package engine

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

const savedVersion = 1

// A savedPlan is a change with what it was seen to do. It holds the payloads as
// written, not as rendered, so that secrets stay out of it.
type savedPlan struct {
	Version int       `json:"lockstep_plan"`
	Actor   string    `json:"actor,omitempty"`
	Planned time.Time `json:"planned"`
	// Dir is where the change's paths start, seen from the plan.
	Dir     string          `json:"dir"`
	Change  json.RawMessage `json:"change"`
	Vars    []change.Var    `json:"vars,omitempty"`
	Devices []reviewed      `json:"devices"`
}

// reviewed is what a plan showed of a device.
type reviewed struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// Edits and Running are digests.
	Edits   string `json:"edits"`
	Running string `json:"running"`
	Diff    string `json:"diff,omitempty"`
	// Meaning is Running for a device that lists the same entries in another order.
	Meaning xmldiff.Fingerprint `json:"meaning,omitzero"`
}

func review(plan txn.Plan, journal txn.Journal, record *txn.Record) ([]reviewed, error) {
	devices := make([]reviewed, len(record.Devices))
	for i, d := range record.Devices {
		running, err := keptConfig(context.Background(), journal, d.Checkpoint)
		if err != nil {
			return nil, err
		}
		devices[i] = reviewed{d.Name, d.Address, editsDigest(plan.Participants[i].Request.Edits), d.Checkpoint.Digest, d.Diff, xmldiff.FingerprintOf(running)}
	}
	return devices, nil
}

// stillFits reports whether a device's configuration means what it did in the plan.
func (r reviewed) stillFits(ctx context.Context, info driver.Info, now driver.State) bool {
	rules, ok := info.Comparer.(ruler)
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

// SavePlan writes a file that LoadChange reads as this change, held to the report
// that Plan gave for it. Applying it fails if a device has moved since.
func (c *Change) SavePlan(path string, report *Report) error {
	saved, err := c.Saved(report, relative(filepath.Dir(path), c.file.Dir()))
	if err != nil {
		return err
	}
	return WritePlan(path, saved)
}

// Saved returns the plan for a file from which the change's paths start at dir,
// or nil if the plan failed.
func (c *Change) Saved(report *Report, dir string) (json.RawMessage, error) {
	bundle, err := c.file.Bundle()
	if err != nil || report.reviewed == nil {
		return nil, err
	}
	devices, err := report.reviewed()
	if err != nil {
		return nil, err
	}
	return json.Marshal(savedPlan{
		Version: savedVersion, Actor: report.Actor, Planned: report.Started, Dir: dir,
		Change: bundle, Vars: c.overrides.Vars, Devices: devices,
	})
}

// WritePlan replaces the file, whole or not at all, with what Saved returned.
func WritePlan(path string, saved json.RawMessage) error {
	var text bytes.Buffer
	if err := json.Indent(&text, saved, "", "  "); err != nil {
		return errors.New("only a plan that succeeded can be saved")
	}
	data := text.Bytes()
	if len(data) >= textfile.MaxSize {
		return fmt.Errorf("the plan is over %d MiB, and could not be read again; split the change", textfile.MaxSize>>20)
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".plan-")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(append(data, '\n'))
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

// relative lets a plan move between checkouts together with its change.
func relative(from, to string) string {
	from, _ = filepath.Abs(from)
	to, _ = filepath.Abs(to)
	if rel, err := filepath.Rel(from, to); err == nil {
		to = rel
	}
	return filepath.ToSlash(to)
}

// CheckPlanPath says why SavePlan should not be given path.
func CheckPlanPath(path string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("%s is not a directory", filepath.Dir(path))
	}
	if info, err := os.Stat(path); err == nil && (info.Size() > 0 || !info.Mode().IsRegular()) {
		if data, _ := textfile.Read(path); !info.Mode().IsRegular() || !isSavedPlan(data) {
			return fmt.Errorf("%s exists and is not a saved plan; choose another name", path)
		}
	}
	return nil
}

func isSavedPlan(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) && bytes.Contains(data, []byte(`"lockstep_plan"`))
}

func loadSavedPlan(path string, data []byte) (*Change, error) {
	return readSavedPlan(path, data, func(saved *savedPlan) (*change.Change, error) {
		dir := filepath.FromSlash(saved.Dir)
		if !filepath.IsAbs(dir) {
			dir = filepath.Join(filepath.Dir(path), dir)
		}
		return change.Parse(path+" (its change)", saved.Change, dir)
	})
}

func readSavedPlan(name string, data []byte, parse func(*savedPlan) (*change.Change, error)) (*Change, error) {
	var saved savedPlan
	if err := json.Unmarshal(data, &saved); err != nil {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan is damaged (%v); plan again", err)}
	}
	if saved.Version != savedVersion {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan has format %d, and this Lockstep reads %d", saved.Version, savedVersion)}
	}
	file, err := parse(&saved)
	if err != nil {
		return nil, err
	}
	c := &Change{file: file, saved: &saved, overrides: change.Overrides{Vars: saved.Vars, Only: map[string]bool{}}}
	for _, d := range saved.Devices {
		c.overrides.Only[d.Name] = true
	}
	return c, nil
}

// hold makes a plan fail unless it does to each device what was reviewed.
func (c *Controller) hold(plan *txn.Plan, devices []reviewed, only map[string]bool) error {
	index := map[string]int{}
	for i, p := range plan.Participants {
		index[p.Name] = i
	}
	scrub := c.scrubber(*plan)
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
		p.Device = expecting(p.Device, func(ctx context.Context, info driver.Info, change driver.Change) error {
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
