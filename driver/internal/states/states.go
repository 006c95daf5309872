// Package states has what the drivers share about configurations that were read:
// the form in which a transaction keeps them, and the verdict on them.
package states

import (
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Encode returns the state of a configuration that counts as a whole.
func Encode(config *xmltree.Node) driver.State { return EncodeAs(config, config) }

// EncodeAs returns the state of a configuration of which only meaning counts.
func EncodeAs(config, meaning *xmltree.Node) driver.State {
	return driver.State{Digest: xmldiff.Digest(meaning), Data: config.Bytes()}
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
