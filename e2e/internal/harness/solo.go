package harness

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Solo is one simulated device, judged by its true state, hidden nodes included.
type Solo struct {
	*Workdir
	*sim.Device
}

func NewSolo(t *testing.T, config sim.Config) Solo {
	t.Helper()
	t.Parallel()
	w := NewWorkdir(t)
	fleet, err := sim.StartFleet(w.Dir, config)
	Must(t, err)
	t.Cleanup(func() { _ = fleet.Close() })
	return Solo{w, fleet.Devices[0]}
}

// OnSolos runs a test on a device of each kind.
func OnSolos(t *testing.T, config sim.Config, test func(Solo, sim.Kind), kinds ...sim.Kind) {
	t.Parallel()
	for _, config.Kind = range kinds {
		config := config
		t.Run(string(config.Kind), func(t *testing.T) { test(NewSolo(t, config), config.Kind) })
	}
}

// Set adds keys to the device's entry in the inventory.
func (s Solo) Set(keys string) {
	s.Write("inventory.yaml", strings.Replace(s.Read("inventory.yaml"), "r1: {", "r1: {"+keys+", ", 1))
}

const (
	FailingCheck = `checks: [{name: never, command: [/bin/sh, -c, "exit 1"]}]`
	// KillingCheck ends Lockstep in the middle of the trial.
	KillingCheck = `checks: [{name: crash, command: [/bin/sh, -c, "kill -9 $PPID"]}]`
)

func (s Solo) Change(payload string, keys ...string) {
	s.Write("payload.xml", `<config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:yang="urn:ietf:params:xml:ns:yang:1">`+payload+"</config>")
	s.Write("change.yaml", "allow_unprotected: true\nconfirm_timeout: 60s\nedits: [{targets: [all], file: payload.xml}]\n"+strings.Join(keys, "\n")+"\n")
}

// Expect runs a command, and returns the device's part of a report with that status.
func (s Solo) Expect(status string, args ...string) DeviceReport {
	s.T.Helper()
	r := s.Run(append(args, "--output", "json", "--retry-for", "0s")...).Report()
	if r.Status != status {
		s.T.Fatalf("lockstep %s is %s, want %s", args[0], r.Status, status)
	}
	return r.Devices[0]
}

func (s Solo) Apply(status, payload string, keys ...string) DeviceReport {
	s.T.Helper()
	s.Change(payload, keys...)
	return s.Expect(status, "apply", "change.yaml")
}

func (s Solo) Revert(status string) DeviceReport {
	s.T.Helper()
	return s.Expect(status, "revert", "last", "--allow-unprotected")
}

// Holds compares running with a configuration, leaf by leaf.
func (s Solo) Holds(want string) {
	s.T.Helper()
	s.WantLeaves(s.Running(), want)
}

func (s Solo) WantLeaves(running, want string) {
	s.T.Helper()
	if diff := cmp.Diff(s.leaves(want), s.leaves(running)); diff != "" {
		s.T.Errorf("running is wrong (-want +got):\n%s", diff)
	}
}

// leaves numbers the entries of the lists that a user orders.
func (s Solo) leaves(config string) (lines []string) {
	root, err := datastore.Parse(config)
	Must(s.T, err)
	var walk func(path string, n *xmltree.Node)
	walk = func(path string, n *xmltree.Node) {
		for _, c := range n.Children {
			at := path + "/" + c.Local + c.Child("name").Value()
			if c.Local == "search" || c.Local == "rule" || c.Local == "server" && n.Local != "ntp" {
				at += fmt.Sprint("#", slices.Index(n.All(c.Local), c))
			}
			if walk(at, c); len(c.Children) == 0 {
				lines = append(lines, at+"="+c.Text[strings.LastIndexByte(c.Text, ':')+1:])
			}
		}
	}
	walk("", root)
	slices.Sort(lines)
	return lines
}

func (s Solo) WantUnverified(d DeviceReport, paths ...string) {
	s.T.Helper()
	if !slices.Equal(d.Unverified, paths) {
		s.T.Errorf("unverified are %q, want %q", d.Unverified, paths)
	}
}

func (s Solo) WantWarning(d DeviceReport, parts ...string) {
	s.T.Helper()
	WantText(s.T, "the warnings", strings.Join(d.Warnings, "\n"), parts...)
}
