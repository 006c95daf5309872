package change

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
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
	Vars    []Var           `json:"vars,omitempty"`
	Devices json.RawMessage `json:"devices"`
}

// Reviewed returns what a saved plan showed of its devices, or nil for a plain change.
func (c *Request) Reviewed() json.RawMessage {
	if c.saved == nil {
		return nil
	}
	return c.saved.Devices
}

// Saved returns a plan for a file at path, or for the change's own folder without one.
// LoadRequest reads it as this change, held to what was reviewed.
func (c *Request) Saved(path, actor string, planned time.Time, reviewed json.RawMessage) (json.RawMessage, error) {
	bundle, err := c.File.Bundle()
	if err != nil {
		return nil, err
	}
	saved := savedPlan{Version: savedVersion, Actor: actor, Planned: planned, Dir: ".", Change: bundle, Vars: c.Overrides.Vars, Devices: reviewed}
	if path != "" {
		saved.Dir = relative(filepath.Dir(path), c.File.Dir())
	}
	return json.Marshal(saved)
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
	return textfile.Replace(path, append(data, '\n'), 0o600)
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

// CheckPlanPath says why WritePlan should not be given path.
func CheckPlanPath(path string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("%s is not a directory", filepath.Dir(path))
	}
	if info, err := os.Stat(path); err == nil && (info.Size() > 0 || !info.Mode().IsRegular()) {
		if data, _ := textfile.Read(path); !info.Mode().IsRegular() || !IsSavedPlan(data) {
			return fmt.Errorf("%s exists and is not a saved plan; choose another name", path)
		}
	}
	return nil
}

func loadSavedPlan(path string, data []byte) (*Request, error) {
	return readSavedPlan(path, data, func(saved *savedPlan) (*Change, error) {
		dir := filepath.FromSlash(saved.Dir)
		if !filepath.IsAbs(dir) {
			dir = filepath.Join(filepath.Dir(path), dir)
		}
		return Parse(path+" (its change)", saved.Change, dir)
	})
}

func readSavedPlan(name string, data []byte, parse func(*savedPlan) (*Change, error)) (*Request, error) {
	var saved savedPlan
	var devices []struct{ Name string }
	err := json.Unmarshal(data, &saved)
	if err == nil && saved.Devices != nil {
		err = json.Unmarshal(saved.Devices, &devices)
	}
	if err != nil {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan is damaged (%v); plan again", err)}
	}
	if saved.Version != savedVersion {
		return nil, &textfile.Error{File: name, Msg: fmt.Sprintf("the saved plan has format %d, and this Lockstep reads %d", saved.Version, savedVersion)}
	}
	file, err := parse(&saved)
	if err != nil {
		return nil, err
	}
	c := &Request{File: file, saved: &saved, Overrides: Overrides{Vars: saved.Vars, Only: map[string]bool{}}}
	for _, d := range devices {
		c.Overrides.Only[d.Name] = true
	}
	return c, nil
}
