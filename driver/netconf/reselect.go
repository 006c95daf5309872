package netconf

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file sees through a change that takes away its own schema-set. The server
// then closes the session, and the change can be read only through another set.
// /schema-set-selection is the one thing that reads the same through both, so
// such a change may touch nothing else.

// reselects reports whether the edits touch /schema-set-selection and nothing else.
func (b binding) reselects() bool {
	for _, e := range b.Edits {
		nodes, err := xmltree.ParseFragment([]byte(e.Payload))
		if err != nil || slices.ContainsFunc(nodes, func(n *xmltree.Node) bool { return n.Local != helloRoot }) {
			return false
		}
	}
	return len(b.Edits) > 0
}

// excludes reports whether a configuration leaves one of the sets unselectable.
func excludes(config *xmltree.Node, sets []string) bool {
	root := config.Child(helloRoot)
	return root != nil && slices.ContainsFunc(sets, func(name string) bool { return !slices.Contains(root.Values("selectable"), name) })
}

func selectionOf(config *xmltree.Node) *xmltree.Node {
	return xmltree.New("", "data", config.Child(helloRoot))
}

// vetSelection refuses a change to /schema-set-selection that the device does
// not allow, or whose outcome could not be established.
func (s *session) vetSelection(change driver.Change) error {
	if len(s.catalog.selectable) == 0 || !slices.ContainsFunc(s.bound.Edits, func(e boundEdit) bool { return strings.Contains(e.Payload, helloRoot) }) {
		return nil
	}
	c, err := states.Decode(change.Checkpoint, change.Intended)
	if err != nil || len(xmldiff.Diff(selectionOf(c[0]), selectionOf(c[1]))) == 0 {
		return err
	}
	if err := s.vetNewSelection(c[0], c[1]); err != nil {
		return &driver.Error{Phase: "validate", Path: "/" + helloRoot, Message: err.Error()}
	}
	return nil
}

func (s *session) vetNewSelection(before, after *xmltree.Node) error {
	root, own := after.Child(helloRoot), strings.Join(s.inUse(), ", ")
	if root == nil {
		return errors.New("deleting /schema-set-selection leaves it unknown which schema-set the result could be read through; configure selectable and default instead")
	}
	if err := s.catalog.check(root); err != nil {
		return err
	}
	was := maps.Collect(customSets(before.Child(helloRoot)))
	for name, parts := range customSets(root) {
		if slices.Contains(s.inUse(), name) && !slices.Equal(parts, was[name]) {
			return fmt.Errorf("the change redefines %s, which its checkpoint is read through; give it another schema_set, or define a set with a new name", name)
		}
	}
	switch {
	case !excludes(after, s.inUse()):
		return nil
	case s.info.Mode != driver.Persistent:
		return fmt.Errorf("the change makes its own schema-set, %s, unselectable, so the device must close the session, and without :confirmed-commit:1.1 no trial outlives that; add the new set in one change, and remove the old in another that selects the new", own)
	case !s.bound.reselects():
		return fmt.Errorf("the change makes its own schema-set, %s, unselectable, so its other edits could not be read back; change /schema-set-selection in a change of its own", own)
	}
	return nil
}

// A displaced session is on the device's default, because the change has made
// the checkpoint's sets unselectable. It can read, confirm and cancel.
type displaced struct {
	*session
	home []string
}

// still passes on a state only if it explains the displacement. Otherwise the
// trial is over, and a new session can read through the checkpoint's own sets.
func (d *displaced) still(seen driver.State, err error) (driver.State, error) {
	if err != nil && !errors.Is(err, driver.ErrNoTrial) {
		return seen, err
	}
	c, failed := states.Decode(seen)
	if failed != nil {
		return driver.State{}, failed
	}
	if !excludes(c[0], d.home) {
		_ = d.Close()
		return driver.State{}, &driver.Error{Kind: driver.ErrLost, Message: fmt.Sprintf(
			"the configuration does not exclude schema-set %s, so it has to be read through that set", strings.Join(d.home, ", "))}
	}
	return seen, err
}

func (d *displaced) Read(ctx context.Context) (driver.State, error) {
	return d.still(d.session.Read(ctx))
}

func (d *displaced) Cancel(ctx context.Context, token string) (driver.State, error) {
	return d.still(d.session.Cancel(ctx, token))
}

func (d *displaced) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	c, err := states.Decode(change.Intended, seen)
	if err != nil {
		return driver.Verdict{}, err
	}
	wrong := xmldiff.Diff(selectionOf(c[1]), selectionOf(c[0]))
	if len(wrong) == 0 {
		d.warnings.Add(fmt.Sprintf("the change made schema-set %s unselectable, so it was read back through %s, and only /schema-set-selection was compared",
			strings.Join(d.home, ", "), strings.Join(d.inUse(), ", ")))
	}
	return driver.Verdict{Holds: len(wrong) == 0, Ours: len(wrong) == 0, Missing: xmldiff.NameChanges(wrong)}, nil
}

func (d *displaced) refuseWrite() error {
	return fmt.Errorf("schema-set %s is no longer selectable, and what was read or written for it cannot be sent through %s; make it selectable again",
		strings.Join(d.home, ", "), strings.Join(d.inUse(), ", "))
}

func (d *displaced) Load(context.Context) (driver.Change, error) {
	return driver.Change{}, d.refuseWrite()
}

func (d *displaced) Commit(context.Context, driver.Trial) (driver.State, error) {
	return driver.State{}, d.refuseWrite()
}

func (d *displaced) Restore(context.Context, driver.State, driver.State) (driver.State, error) {
	return driver.State{}, d.refuseWrite()
}
