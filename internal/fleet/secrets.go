package fleet

import (
	"context"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

// HeldSecrets are those that devices have or had, and so may quote. Most devices
// say nothing, so what the journal keeps of one is searched only once it does.
type HeldSecrets struct {
	*secret.Scrubber
	journal  txn.Journal
	keys     sync.Map // by device's name, a []string of keys in the journal
	searched sync.Map // by key, a *sync.Once
}

// NewHeldSecrets returns none, until some are recalled from the journal.
func NewHeldSecrets(journal txn.Journal) *HeldSecrets {
	return &HeldSecrets{Scrubber: secret.NewScrubber(), journal: journal}
}

// KeysOf returns where the journal has a device's edits and states.
func KeysOf(d *txn.DeviceRecord) []string {
	return []string{d.Bound, d.Checkpoint.Key, d.Intended.Key, d.Applied.Key}
}

// Recall adds the secrets that are kept under the keys.
func (h *HeldSecrets) Recall(keys ...string) {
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

// Note remembers where the journal has a device's secrets.
func (h *HeldSecrets) Note(d *txn.DeviceRecord) { h.keys.Store(d.Name, KeysOf(d)) }

// RecallDevice is Recall for the keys of the last record that was noted.
func (h *HeldSecrets) RecallDevice(name string) {
	noted, _ := h.keys.Load(name)
	keys, _ := noted.([]string)
	h.Recall(keys...)
}

// Said masks an error of a device for which nothing is kept.
func (f *Fleet) Said(text string) string { return xmldiff.MaskMessage(f.Secrets.Scrub(text)) }

// SaidBy returns what masks the errors of a device whose states are in the store.
// It is called before the device is, for the sake of the trace.
func (f *Fleet) SaidBy(ctx context.Context, journal txn.Journal, states ...txn.Snapshot) func(string) string {
	var keys []string
	for _, s := range states {
		keys = append(keys, s.Key)
	}
	f.Recall(ctx, journal, keys...)
	return func(text string) string {
		held := NewHeldSecrets(journal)
		held.Recall(keys...)
		return f.Said(held.Scrub(text))
	}
}

// Mask hides what looks like a secret, and the known ones. It spares names, so
// that a password such as "admin" does not break the XML.
func (f *Fleet) Mask(root *xmltree.Node) *xmltree.Node {
	root = xmldiff.Mask(root)
	root.Walk(func(n *xmltree.Node) {
		n.Text, n.Tail = f.Secrets.Scrub(n.Text), f.Secrets.Scrub(n.Tail)
		for i, a := range n.Attrs {
			n.Attrs[i].Value = f.Secrets.Scrub(a.Value)
		}
	})
	return root
}
