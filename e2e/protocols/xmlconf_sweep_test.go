package protocols

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// An xcKind is a kind of change, from config.Running to after.
type xcKind struct {
	name           string
	config         xc.Config
	payload, after string
	// plans runs plan in place of apply.
	plans bool
}

func xcNamed(hostname, secret string) string {
	return harness.System("<hostname>" + hostname + "</hostname><radius>" + harness.RadiusEntry("a", secret) + "</radius>")
}

var xcKinds = []xcKind{
	{name: "mixed", config: xc.Config{Running: xcBefore}, payload: xcEdit, after: xcEdit},
	{name: "create", config: xcHidingMgmt, payload: harness.Ethernets("eth1"), after: xcBefore + harness.Ethernets("mgmt0", "eth1")},
	{name: "delete", config: xc.Config{Running: harness.Ethernets("eth0", "eth1")}, payload: xcRemoval, after: harness.Ethernets("eth1")},
	{name: "no-op", config: xc.Config{Running: xcBefore}, payload: xcBefore, after: xcBefore},
	{name: "plan", config: xc.Config{Running: xcBefore}, payload: xcEdit, after: xcBefore, plans: true},
	{name: "hidden", config: xc.Config{Running: xcNamed("old", "old-word"), Hidden: xcSecretPath}, payload: xcNamed("new", "new-word"), after: xcNamed("new", "new-word")},
}

// TestXMLCONFSweep cuts the session, or kills the binary, on each side of each
// request of a commit and of a rollback, beside netconfd or a second XMLCONF device.
func TestXMLCONFSweep(t *testing.T) {
	t.Parallel()
	for _, k := range xcKinds {
		for _, k.config.TrialEndsWithSession = range []bool{false, true} {
			k := k
			t.Run(fmt.Sprintf("%s/bound=%t", k.name, k.config.TrialEndsWithSession), k.run)
		}
	}
}

func (k xcKind) run(t *testing.T) {
	t.Parallel()
	switch {
	case k.plans:
		k.sweep(t, "planned", "")
	case k.after == k.config.Running:
		k.sweep(t, "unchanged", "")
	default:
		k.sweep(t, "committed", "")
		k.sweep(t, "rolled-back", harness.FailingCheck+"\n")
	}
}

func (k xcKind) bed(t *testing.T, keys string, configs ...xc.Config) *xcBed {
	b := newXCBed(t, configs...)
	b.Write("change.yaml", keys+harness.EditOf(k.payload))
	if k.after == k.config.Running {
		// Edits then outlive their session, and keep everyone from the lock.
		harness.Solo{Workdir: b.Workdir}.Set("xmlconf: {discard_on: unlock}")
	}
	b.expireOnReads()
	return b
}

func (k xcKind) start(b *xcBed) *harness.Process {
	if k.plans {
		return b.Start("plan", "change.yaml", "--output", "json")
	}
	return b.Apply()
}

func (k xcKind) sweep(t *testing.T, outcome, keys string) {
	clean := k.bed(t, keys, k.config)
	clean.WantStatus(k.start(clean), outcome)
	requests := clean.fleet.Devices[0].Requests()
	first := func(op string) int { return slices.IndexFunc(requests, func(r xc.Request) bool { return r.Op == op }) }
	trial, confirm := first("trial"), first("commit")
	for nth, request := range requests {
		if outcome == "rolled-back" && nth <= trial+1 {
			continue // the same as in a commit
		}
		for i, at := range cutsAround(nth) {
			if sampled := at.after && (nth == trial || trial < 0 && request.Op == "edit-config"); !sampled && !harness.Full && k.name != "mixed" {
				continue
			}
			// By default only the commits get both kinds of trial, and netconfd; the other requests take turns.
			thorough := nth == trial || nth == confirm || harness.Full && trial >= 0
			if !thorough && k.config.TrialEndsWithSession != ((nth+i)%2 == 0) {
				continue
			}
			t.Run(fmt.Sprintf("%s/%s-%+v", outcome, request.Op, at), func(t *testing.T) {
				t.Parallel()
				want := []string{outcome, "rolled-back"}
				if outcome == "committed" && nth >= confirm {
					want = want[:1]
				} else if at.crash && nth <= trial+1 {
					want = want[1:]
				}
				k.cut(t, thorough && k.name == "mixed", keys, at, want)
			})
		}
	}
}

func (k xcKind) cut(t *testing.T, withNetconfd bool, keys string, at cutPoint, want []string) {
	var b *xcBed
	if withNetconfd {
		netconf := harness.NewBed(t, rig.Netconfd, rig.Startup)
		inventory := netconf.Read("inventory.yaml")
		b = withXMLCONF(netconf, k.config)
		b.Write("inventory.yaml", inventory+"  x: {"+b.fleet.Devices[0].Keys()+"}\n")
		b.Write("change.yaml", strings.Replace(harness.Change, "[all]", "[r1]", 1)+fmt.Sprintf("  - {targets: [x], config: %q}\n", k.payload)+keys)
	} else {
		b = k.bed(t, keys, k.config, k.config)
	}
	stop, seen, timer := harness.NewBreakpoint(t), -1, xcTimer(b.fleet.Devices[0])
	b.fleet.Devices[0].Intercept(func(r xc.Request) xc.Fault {
		f := timer(r)
		if seen++; seen == at.nth && at.after {
			f.After, f.CutAfter = stop.Hold, true
		} else if seen == at.nth {
			f.Before, f.CutBefore = stop.Hold, true
		}
		return f
	})
	status := outcomeAt(b.Bed, k.start(b), at, stop, func() {})
	if !slices.Contains(want, status) {
		t.Fatalf("the transaction is %s, want one of %q", status, want)
	}
	if status == "committed" {
		b.wantDevices(k.after)
	} else {
		b.wantDevices(k.config.Running)
	}
	for _, d := range b.Devices {
		b.WantSettled(d, map[string]rig.State{"committed": d.After(), "rolled-back": d.Before}[status])
	}
}

// xcTimer stands in for time. It fires for a client that keeps reading, and writes nothing.
func xcTimer(d *xc.Device) func(xc.Request) xc.Fault {
	reads := 0
	return func(r xc.Request) (f xc.Fault) {
		switch r.Op {
		case "trial", "commit", "edit-config", "lock":
			reads = 0
		case "get-config":
			if reads++; reads > 4 {
				f.After = d.Expire
			}
		}
		return f
	}
}

func (b *xcBed) expireOnReads() {
	for _, d := range b.fleet.Devices {
		d.Intercept(xcTimer(d))
	}
}
