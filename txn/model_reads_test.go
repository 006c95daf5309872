package txn_test

import (
	"context"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has what the account sees of a server: not all of it, and not always in one order.

// A hiding says how the hidden leaves stand to what can be read.
type hiding int

const (
	// overwritten leaves had values that no restore can put back.
	overwritten hiding = iota
	// A nested leaf is new, in the entry that the other leaf makes, and goes with it.
	nested
	// asked leaves are new, and a device without a candidate tells whether they exist.
	asked
)

var hiddenPaths = []string{"/secret"}

func (s *server) visible(c config) config { return c &^ s.hidden }

// show is a read of c.
func (s *server) show(c config) driver.State {
	if s.shuffles {
		s.order = byte(s.IntN(3))
	}
	data := []byte{byte(s.visible(c)), byte(c >> 8), s.order}
	state := driver.State{Digest: string(data), Data: data}
	if s.hiding == asked && c&s.hidden != 0 {
		state.Unverified = hiddenPaths
	}
	return state
}

func parse(s driver.State) config { return config(s.Data[0]) | config(s.Data[1])<<8 }

// change is what Load foretells.
func (s *session) change(checkpoint driver.State) driver.Change {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reorders {
		s.order += byte(s.IntN(2)) // the candidate has an order of its own
	}
	c := driver.Change{Checkpoint: checkpoint, Intended: s.show(s.loaded)}
	if s.direct {
		// A prediction has what no read will show.
		c.Intended.Data[0] = byte(s.loaded)
		c.Intended.Digest = string(c.Intended.Data)
	}
	if c.Intended.Unverified = nil; s.hidden != 0 && s.hiding != asked {
		c.Intended.Unverified = hiddenPaths
	}
	if s.hidden != 0 && s.hiding == overwritten {
		c.Intended.Irreversible = hiddenPaths
	}
	if s.hidden != 0 || parse(checkpoint) != parse(c.Intended) {
		c.Diff = "+ two leaves"
	}
	return c
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	c := parse(seen)
	shown := s.hiding != asked || len(seen.Unverified)+len(change.Intended.Unverified) > 0
	return driver.Verdict{Holds: shown && c.ours() == s.visible(whole), Ours: c.others() == parse(change.Checkpoint).others()}, nil
}

// restored is running after an undo towards want.
func (s *session) restored(want driver.State) config {
	var kept config
	if s.hiding == overwritten {
		kept = s.running & s.hidden
	}
	return s.running.others() | parse(want).ours() | kept
}

type comparer struct{}

func (comparer) Same(_ context.Context, a, b driver.State) (bool, error) {
	return parse(a) == parse(b), nil
}

func (comparer) Describe(_, seen driver.State) (string, error) {
	return "~ " + parse(seen).String(), nil
}
