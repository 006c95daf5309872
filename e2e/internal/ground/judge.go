package ground

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// ErrRefused means that the device does not take a configuration.
var ErrRefused = errors.New("the device refuses")

// A Judge reads and writes a device over a connection of its own. It is for one goroutine.
type Judge struct {
	access
	library string
}

// access is what differs between the protocols.
type access interface {
	running() (*Node, error)
	// write commits each group of edits, and saves the result.
	write(commits ...[]*Node) error
	// modules returns a text in which the namespace of each module occurs.
	modules() (string, error)
	// AtRest returns an error unless the candidate and startup hold running, the
	// device can be locked, and none of the persist tokens is still pending.
	AtRest(running Snapshot, tokens ...string) error
	// release ends what a failed test left pending.
	release(tokens []string)
	Close()
}

// NewJudge logs in to a site.
func NewJudge(site *rig.Site) (*Judge, error) {
	j := &Judge{access: &netconf{site: site}}
	var err error
	if site.IsWeb() {
		if j.access, err = newRESTCONF(site); err != nil {
			return nil, err
		}
	}
	if j.library, err = j.modules(); err != nil {
		j.Close()
		return nil, err
	}
	return j, nil
}

// Has reports whether the device has a module.
func (j *Judge) Has(name string) bool {
	for _, m := range modules {
		if m.name == name {
			return slices.ContainsFunc([]string{"?", "<", `"`}, func(end string) bool { return strings.Contains(j.library, m.space+end) })
		}
	}
	return false
}

// Running reads the whole of running.
func (j *Judge) Running() (Snapshot, error) {
	config, err := j.running()
	if err != nil {
		return nil, err
	}
	return config.Snapshot(), nil
}

// Set deletes the tests' own nodes, writes a configuration of them, and returns what the device then runs.
func (j *Judge) Set(config *Node) (Snapshot, error) {
	now, err := j.running()
	if err != nil {
		return nil, err
	}
	var commits [][]*Node
	for _, edit := range []*Node{now.wipe(), config} {
		if len(edit.children) > 0 {
			commits = append(commits, []*Node{edit})
		}
	}
	if len(commits) == 0 {
		return now.Snapshot(), nil
	}
	return j.commit(commits...)
}

// Apply makes a change as plainly as the protocol allows, and returns what the device then runs.
func (j *Judge) Apply(edits []*Node) (Snapshot, error) { return j.commit(edits) }

func (j *Judge) commit(commits ...[]*Node) (Snapshot, error) {
	if err := j.write(commits...); err != nil {
		return nil, err
	}
	return j.Running()
}

// Claim makes sure that the tests can have a device: it is at rest, and has no interface
// of its own under the given names. It deletes what an earlier run left, and returns the rest.
func (j *Judge) Claim(interfaces []string) (Snapshot, error) {
	now, err := j.Running()
	if err != nil {
		return nil, err
	}
	for _, name := range interfaces {
		if now.Has("/interfaces/interface[" + name + "] #") {
			return nil, fmt.Errorf("it has an interface %s that the tests did not make", name)
		}
	}
	if err := j.AtRest(now); err != nil {
		return nil, fmt.Errorf("it must be idle, and its configuration saved: %w", err)
	}
	return j.Set(&Node{})
}

// Save copies running to startup, as an operator who accepts it would.
func (j *Judge) Save() { j.release(nil) }

// Rescue ends whatever a failed test left pending, deletes the tests' own nodes, and returns what is left.
func (j *Judge) Rescue(tokens []string) (Snapshot, error) {
	j.release(tokens)
	return j.Set(&Node{})
}
