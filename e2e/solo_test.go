package e2e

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

// A solo is one simulated device, judged by its true state, hidden nodes included.
type solo struct {
	*workdir
	*sim.Device
}

func newSolo(t *testing.T, config sim.Config) solo {
	t.Helper()
	t.Parallel()
	w := newWorkdir(t)
	fleet, err := sim.StartFleet(w.dir, config)
	must(t, err)
	t.Cleanup(func() { _ = fleet.Close() })
	return solo{w, fleet.Devices[0]}
}

// onSolos runs a test on a device of each kind.
func onSolos(t *testing.T, config sim.Config, test func(solo, sim.Kind), kinds ...sim.Kind) {
	t.Parallel()
	for _, config.Kind = range kinds {
		config := config
		t.Run(string(config.Kind), func(t *testing.T) { test(newSolo(t, config), config.Kind) })
	}
}

// set adds keys to the device's entry in the inventory.
func (s solo) set(keys string) {
	s.write("inventory.yaml", strings.Replace(s.read("inventory.yaml"), "r1: {", "r1: {"+keys+", ", 1))
}

const (
	failingCheck = `checks: [{name: never, command: [/bin/sh, -c, "exit 1"]}]`
	// killingCheck ends Lockstep in the middle of the trial.
	killingCheck = `checks: [{name: crash, command: [/bin/sh, -c, "kill -9 $PPID"]}]`
)

func (s solo) change(payload string, keys ...string) {
	s.write("payload.xml", `<config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:yang="urn:ietf:params:xml:ns:yang:1">`+payload+"</config>")
	s.write("change.yaml", "allow_unprotected: true\nconfirm_timeout: 60s\nedits: [{targets: [all], file: payload.xml}]\n"+strings.Join(keys, "\n")+"\n")
}

// expect runs a command, and returns the device's part of a report with that status.
func (s solo) expect(status string, args ...string) deviceReport {
	s.t.Helper()
	r := s.run(append(args, "--output", "json", "--retry-for", "0s")...).report()
	if r.Status != status {
		s.t.Fatalf("lockstep %s is %s, want %s", args[0], r.Status, status)
	}
	return r.Devices[0]
}

func (s solo) apply(status, payload string, keys ...string) deviceReport {
	s.t.Helper()
	s.change(payload, keys...)
	return s.expect(status, "apply", "change.yaml")
}

func (s solo) revert(status string) deviceReport {
	s.t.Helper()
	return s.expect(status, "revert", "last", "--allow-unprotected")
}

// holds compares running with a configuration, leaf by leaf.
func (s solo) holds(want string) {
	s.t.Helper()
	s.wantLeaves(s.Running(), want)
}

func (s solo) wantLeaves(running, want string) {
	s.t.Helper()
	if diff := cmp.Diff(s.leaves(want), s.leaves(running)); diff != "" {
		s.t.Errorf("running is wrong (-want +got):\n%s", diff)
	}
}

// leaves numbers the entries of the lists that a user orders.
func (s solo) leaves(config string) (lines []string) {
	root, err := datastore.Parse(config)
	must(s.t, err)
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

func (s solo) wantUnverified(d deviceReport, paths ...string) {
	s.t.Helper()
	if !slices.Equal(d.Unverified, paths) {
		s.t.Errorf("unverified are %q, want %q", d.Unverified, paths)
	}
}

func (s solo) wantWarning(d deviceReport, parts ...string) {
	s.t.Helper()
	wantText(s.t, "the warnings", strings.Join(d.Warnings, "\n"), parts...)
}
