package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has changes to what no read shows. Running looks the same with and
// without them, so only the course of the protocol says whether they are there.

// maxNamed is how many paths a message names.
const maxNamed = 5

var (
	errIrreversible = errors.New("the old value cannot be put back")
	errUnanswered   = errors.New("the commit was not answered, and no read can show whether all of it arrived")
)

// noteUnread adds what a state with the change in it leaves unknown.
func (m *member) noteUnread(s driver.State) {
	if len(s.Cleared) > 0 {
		m.rec.Warnings = without(m.rec.Warnings, m.irreversibleWarning())
		m.rec.Unverified, m.rec.Irreversible = without(m.rec.Unverified, s.Cleared...), without(m.rec.Irreversible, s.Cleared...)
	}
	known := len(m.rec.Irreversible)
	m.rec.Unverified = union(m.rec.Unverified, s.Unverified)
	if m.rec.Irreversible = union(m.rec.Irreversible, s.Irreversible); len(m.rec.Irreversible) > known || len(s.Cleared) > 0 {
		m.announceIrreversible()
	}
}

// announceIrreversible says, ahead of the trial, that no exact undo exists.
func (m *member) announceIrreversible() {
	if len(m.rec.Irreversible) > 0 {
		m.warn(m.irreversibleWarning())
		m.note(PhaseLoad, m.irreversibleWarning())
	}
}

func (m *member) irreversibleWarning() string {
	undo := "only the device's own revert can undo it"
	if !m.protected() {
		undo += ", and this device has none: a failure leaves it in doubt"
	}
	return fmt.Sprintf("no read shows %s, so the change there is unverified, and %s", some(m.rec.Irreversible), undo)
}

// blind reports whether running was seen to read the same with the change as without.
func (m *member) blind() bool { return m.rec.Applied.Digest == m.rec.Checkpoint.Digest }

// restored reports whether nothing of the change is left that a restore could take away.
func (m *member) restored(seen driver.State) bool {
	return seen.Digest == m.rec.Checkpoint.Digest && (len(seen.Unverified) == 0 || len(m.rec.Irreversible) > 0)
}

// needsOwnRevert reports whether a restore would end the trial with a part of it left for good.
func (m *member) needsOwnRevert() bool { return m.onTrial.pending() && len(m.rec.Irreversible) > 0 }

// onTimerAlone reports whether nothing but a timer undoes the change, and no read shows that it has.
func (m *member) onTimerAlone() bool {
	return m.rec.Mode == driver.Timed && len(m.rec.Irreversible) > 0 && (m.blind() || m.rec.Intended.Digest == m.rec.Checkpoint.Digest)
}

// noteOverwrite journals that a restore comes in place of the device's own revert.
// Afterwards running reads as the checkpoint, and would pass for rolled back.
func (m *member) noteOverwrite(ctx context.Context) error {
	if len(m.rec.Irreversible) == 0 || !m.protected() {
		return nil
	}
	m.rec.Overwritten = true
	m.publish()
	return m.ledger.sync(ctx)
}

// checkReversed is the verdict on a device that reads as its checkpoint.
func (m *member) checkReversed() error {
	if m.onTimerAlone() {
		return fmt.Errorf("the device's timer should have undone the change, but no read shows %s, and if it has not, %w; look by hand, then run `lockstep recover --close %s`",
			some(m.rec.Irreversible), errIrreversible, m.Name)
	}
	if len(m.rec.Irreversible) == 0 || m.protected() && !m.rec.Overwritten {
		return nil
	}
	return fmt.Errorf("all that can be read is as it was, but no read shows %s, so %w; set it by hand, then run `lockstep recover --close %s`",
		some(m.rec.Irreversible), errIrreversible, m.Name)
}

// union leaves a as it is, since snapshots of the record share it.
func union(a, b []string) []string {
	if len(b) == 0 {
		return a
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

func without(list []string, gone ...string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(s string) bool { return slices.Contains(gone, s) })
}

func some(paths []string) string {
	if more := len(paths) - maxNamed; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(paths[:maxNamed], ", "), more)
	}
	return strings.Join(paths, ", ")
}
