package txn_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A sign is a device whose whole configuration is one word.
type sign struct {
	lock   sync.Mutex
	text   string
	refuse string
}

func (d *sign) Open(_ context.Context, req driver.Request) (driver.Session, error) {
	s := &signSession{sign: d, want: req.Bound}
	if s.want == nil && len(req.Edits) > 0 {
		s.want = req.Edits[0].Variants[0].Payload
	}
	return s, nil
}

type signSession struct {
	*sign
	want   []byte
	locked bool
}

func stateOf(text string) driver.State {
	return driver.State{Digest: text, Data: []byte("<sign>" + text + "</sign>")}
}

// A sign cannot revert by itself, so the transaction restores it if need be.
func (s *signSession) Info() driver.Info { return driver.Info{Mode: driver.Unprotected, Bound: s.want} }

func (s *signSession) Lock(context.Context) error {
	if s.locked = s.locked || s.lock.TryLock(); !s.locked {
		return driver.ErrLocked
	}
	return nil
}

func (s *signSession) Load(context.Context) (driver.Change, error) {
	change := driver.Change{Checkpoint: stateOf(s.text), Intended: stateOf(string(s.want))}
	if s.text != string(s.want) {
		change.Diff = fmt.Sprintf("%s -> %s", s.text, s.want)
	}
	return change, nil
}

func (s *signSession) Commit(ctx context.Context, _ driver.Trial) (driver.State, error) {
	if string(s.want) == s.refuse {
		return driver.State{}, errors.New("that does not fit")
	}
	s.text = string(s.want)
	return s.Read(ctx)
}

func (s *signSession) Restore(ctx context.Context, _, want driver.State) (driver.State, error) {
	s.text = want.Digest
	return s.Read(ctx)
}

func (s *signSession) Cancel(context.Context, string) (driver.State, error) {
	return stateOf(s.text), driver.ErrNoTrial
}

// Any third word is someone else's.
func (*signSession) Judge(driver.Change, driver.State) (driver.Verdict, error) {
	return driver.Verdict{Missing: "the word"}, nil
}

func (s *signSession) Close() error {
	if s.locked {
		s.locked = false
		s.lock.Unlock()
	}
	return nil
}

func (s *signSession) Read(context.Context) (driver.State, error)        { return stateOf(s.text), nil }
func (s *signSession) Reclaim(ctx context.Context, _ driver.Claim) error { return s.Lock(ctx) }
func (s *signSession) Release(context.Context) error                     { return s.Close() }
func (*signSession) Confirm(context.Context, string) error               { return driver.ErrNoTrial }
func (*signSession) Save(context.Context, driver.State) error            { return nil }
func (*signSession) Warnings() []string                                  { return nil }

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Two devices, with a driver of one's own, take a change together or not at all.
func Example() {
	dir, err := os.MkdirTemp("", "lockstep")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	journal, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	if err != nil {
		panic(err)
	}
	defer journal.Close()

	north, south := &sign{text: "closed"}, &sign{text: "closed", refuse: "diversion"}
	for _, word := range []string{"open", "diversion"} {
		request := driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Payload: []byte(word)}}}}}
		record := txn.Run(context.Background(), txn.Env{Journal: journal, Clock: wallClock{}}, txn.Plan{
			ID: word, Token: rand.Text(), AllowUnprotected: true,
			Participants: []txn.Participant{
				{Name: "north", Address: "north", Device: north, Request: request},
				{Name: "south", Address: "south", Device: south, Request: request},
			},
		})
		fmt.Println(record.Status, north.text, south.text)
	}
	// Output:
	// committed open open
	// rolled-back open open
}
