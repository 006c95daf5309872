// Package states has what the drivers share about configurations that were read:
// the form in which a transaction keeps them, and the verdict on them.
package states

import (
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Encode returns the state of a configuration that counts as a whole.
func Encode(config *xmltree.Node) driver.State { return new(Comparer).Encode(config) }

// Encode returns the state of a configuration of which only the stable part counts.
func (c *Comparer) Encode(config *xmltree.Node) driver.State {
	return driver.State{Digest: xmldiff.Digest(c.stable(config)), Data: config.Bytes()}
}

// Warnings are a session's, until the transaction takes them.
type Warnings []string

// Add leaves out those that are there already.
func (w *Warnings) Add(warnings ...string) {
	for _, warning := range warnings {
		if !slices.Contains(*w, warning) {
			*w = append(*w, warning)
		}
	}
}

// Take is driver.Session.Warnings.
func (w *Warnings) Take() (all []string) {
	all, *w = *w, nil
	return all
}

// Decode returns the configuration of each state.
func Decode(states ...driver.State) ([]*xmltree.Node, error) {
	configs := make([]*xmltree.Node, len(states))
	for i, state := range states {
		var err error
		if configs[i], err = xmltree.ParseLenient(state.Data); err != nil {
			return nil, fmt.Errorf("a kept configuration is unreadable: %w", err)
		}
	}
	return configs, nil
}
