package engine

import (
	"context"
	"errors"
	"sync"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/txn"
)

// heldSecrets are those that devices have or had, and so may quote. Most devices
// say nothing, so what the journal keeps of one is searched only once it does.
type heldSecrets struct {
	*secret.Scrubber
	journal  txn.Journal
	keys     sync.Map // by device's name, a []string of keys in the journal
	searched sync.Map // by key, a *sync.Once
}

func newHeldSecrets(journal txn.Journal) *heldSecrets {
	return &heldSecrets{Scrubber: secret.NewScrubber(), journal: journal}
}

// keysOf returns where the journal has a device's edits and states.
func keysOf(d *txn.DeviceRecord) []string {
	return []string{d.Bound, d.Checkpoint.Key, d.Intended.Key, d.Applied.Key}
}

// recall adds the secrets that are kept under the keys.
func (h *heldSecrets) recall(keys ...string) {
	for _, key := range keys {
		if key == "" {
			continue
		}
		kept, _ := h.searched.LoadOrStore(key, new(sync.Once))
		once, _ := kept.(*sync.Once)
		once.Do(func() {
			// If the journal has failed, the device's words are needed all the more.
			if data, err := h.journal.Get(context.Background(), key); err == nil {
				h.AddPayload(data)
			}
		})
	}
}

// recallDevice is recall for the keys of the last record that was noted.
func (h *heldSecrets) recallDevice(name string) {
	noted, _ := h.keys.Load(name)
	keys, _ := noted.([]string)
	h.recall(keys...)
}

// said masks an error of a device for which nothing is kept.
func (c *Controller) said(text string) string { return xmldiff.MaskMessage(c.secrets.Scrub(text)) }

// saidBy returns what masks the errors of a device whose states are in the store.
// It is called before the device is, for the sake of the trace.
func (c *Controller) saidBy(ctx context.Context, states ...txn.Snapshot) scrubFunc {
	var keys []string
	for _, s := range states {
		keys = append(keys, s.Key)
	}
	c.traceOf(ctx).recall(c.config.Store, keys...)
	return func(text string) string {
		held := newHeldSecrets(c.config.Store)
		held.recall(keys...)
		return c.said(held.Scrub(text))
	}
}

// A heededDevice reads running when a load is refused: there is no checkpoint yet
// in which to find a secret that the refusal quotes.
type heededDevice struct {
	driver.Device
	held *heldSecrets
}

func (d heededDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := d.Device.Open(ctx, req)
	if err != nil || req.Probe {
		return session, err
	}
	return heededSession{session, d.held}, nil
}

type heededSession struct {
	driver.Session
	held *heldSecrets
}

func (s heededSession) Load(ctx context.Context) (driver.Change, error) {
	change, err := s.Session.Load(ctx)
	if refusal, ok := errors.AsType[*driver.Error](err); ok && refusal.Kind == nil {
		// A session that is lost here shows so again when it is released.
		if running, failed := s.Read(ctx); failed == nil {
			s.held.AddPayload(running.Data)
		}
	}
	return change, err
}
