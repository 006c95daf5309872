package portable

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/ground"
	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// A transition is a change on one device, with the states on either side of it.
// The judge made the change itself to learn them, so they are in the device's own spelling.
type transition struct {
	*subject
	from          *ground.Node
	edits         []*ground.Node
	before, after ground.Snapshot
	// hidden means that Lockstep cannot read the shared-secret that the change sets.
	hidden bool
}

// transition tries the ways to write a change, and keeps the first that the device takes
// and acts on, or else the last. netconfd, for one, does not move an entry on insert.
func (s *subject) transition(t *testing.T, from *ground.Node, ways ...[]*ground.Node) *transition {
	t.Helper()
	c := &transition{subject: s, from: from}
	var err error
	for _, c.edits = range ways {
		c.before = s.set(t, from)
		if c.after, err = s.judge.Apply(c.edits); err == nil && !c.changesNothing() {
			break
		}
	}
	s.wantTaken(t, err)
	return c
}

func (c *transition) changesNothing() bool { return slices.Equal(c.before, c.after) }

// rewind takes the device to the state before the change.
func (c *transition) rewind(t *testing.T) {
	t.Helper()
	if now, err := c.judge.Running(); err == nil && c.lost == nil && slices.Equal(now, c.before) {
		return
	}
	if diff := c.before.Diff(c.set(t, c.from)); diff != "" {
		t.Fatalf("the same configuration gave another state:\n%s", diff)
	}
}

// payloads are the edits as a change file has them.
func (c *transition) payloads() (edits []any) {
	for _, edit := range c.edits {
		variants := []any{map[string]any{"config": edit.XML()}}
		if c.RESTCONF.Encoding != "xml" && c.IsWeb() && edit.Merges() {
			variants = slices.Insert(variants, 0, any(map[string]any{"format": "json", "config": edit.JSON()}))
		}
		edits = append(edits, map[string]any{"targets": []string{c.Name}, "variants": variants})
	}
	return edits
}

func writeJSON(w *harness.Workdir, name string, value any) {
	w.T.Helper()
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	harness.Must(w.T, encoder.Encode(value))
	w.Write(name, text.String())
}

// A route is the way that a command takes when nothing breaks it.
type route struct {
	name, command string
	check         int // the answer to the change's HTTP check
	status        string
}

var (
	planning    = route{"plan", "plan", http.StatusOK, "planned"}
	committing  = route{"commit", "apply", http.StatusOK, "committed"}
	rollingBack = route{"rollback", "apply", http.StatusServiceUnavailable, "rolled-back"}
	routes      = []route{planning, committing, rollingBack}
)

// launch writes a change and starts the route's command. checked is called when the check runs.
func launch(w *harness.Workdir, r route, edits []any, checked func(), flags ...string) *harness.Process {
	w.T.Helper()
	writeJSON(w, "change.json", map[string]any{
		"allow_unprotected": true, "confirm_timeout": "60s", "edits": edits,
		"checks": []any{map[string]any{"http": harness.Probe(w.T, r.check, checked)}},
	})
	return w.Start(append([]string{r.command, "change.json", "--output", "json"}, flags...)...)
}

// An attempt is a transition with a store and a proxy of its own.
type attempt struct {
	*transition
	*harness.Workdir
	proxy rig.Tap
	// checkedAt is the number of RPCs that had been sent when the check ran, or 0.
	checkedAt atomic.Int64
}

func (c *transition) attempt(t *testing.T) *attempt {
	t.Helper()
	c.rewind(t)
	a := &attempt{transition: c, Workdir: harness.NewWorkdir(t)}
	proxy, keys, err := c.Tap(a.Dir, c.hide...)
	harness.Must(t, err)
	a.proxy = proxy
	writeJSON(a.Workdir, "inventory.yaml", map[string]any{"devices": map[string]any{c.Name: keys}})
	t.Cleanup(func() {
		proxy.Close()
		if t.Failed() {
			t.Logf("requests: %s\nfirst configuration: %s\nchange: %s", proxy.Transcript(), c.from.XML(), a.Read("change.json"))
			c.wantBaseline(c.judge.Rescue(proxy.Tokens()))
		}
	})
	return a
}

func (a *attempt) take(r route) *harness.Process {
	a.T.Helper()
	return launch(a.Workdir, r, a.payloads(), func() { a.checkedAt.Store(int64(len(a.proxy.RPCs()))) })
}

// wantHeld checks that the device is at rest in one of the given states.
func (c *transition) wantHeld(t *testing.T, tokens []string, states ...ground.Snapshot) {
	t.Helper()
	now, err := c.judge.Running()
	harness.Must(t, err)
	if !slices.ContainsFunc(states, func(s ground.Snapshot) bool { return slices.Equal(s, now) }) {
		t.Fatalf("%s holds the wrong configuration (-want +got):\n%s", c.Name, states[0].Diff(now))
	}
	if err := c.judge.AtRest(now, tokens...); err != nil {
		t.Fatalf("%s is not at rest: %v", c.Name, err)
	}
}

// wantTrue checks what a report says of the device against the device.
func (c *transition) wantTrue(t *testing.T, r harness.Report, tokens ...string) {
	t.Helper()
	at := slices.IndexFunc(r.Devices, func(d harness.DeviceReport) bool { return d.Name == c.Name })
	if at < 0 || !slices.Contains(harness.DeviceStatuses[r.Status], r.Devices[at].Status) {
		t.Fatalf("a transaction that is %s has the devices %+v", r.Status, r.Devices)
	}
	d := r.Devices[at]
	named := slices.ContainsFunc(d.Unverified, func(path string) bool { return strings.HasSuffix(path, "shared-secret") })
	if d.Status == "committed" && c.hidden && !named || !c.hidden && len(d.Unverified) > 0 {
		t.Errorf("%s is %s, and its unverified paths are %q", c.Name, d.Status, d.Unverified)
	}
	switch d.Status {
	case "committed", "unchanged":
		// Without a candidate Lockstep has a default stored that the judge's merge may not.
		now, err := c.judge.Running()
		harness.Must(t, err)
		if d.Mode == "unprotected" && !strings.Contains("\n"+c.after.Diff(now), "\n-") && slices.Equal(now.BesideDefaults(), c.after.BesideDefaults()) {
			c.after = now
		}
		c.wantHeld(t, tokens, c.after)
	case "in-doubt":
		if !c.beyondUndo(d) {
			t.Fatalf("%s is in doubt: %s", c.Name, d.Doubt)
		}
		c.judge.Save()
		c.wantHeld(t, tokens, c.before, c.after)
	default:
		c.wantHeld(t, tokens, c.before)
	}
}

// beyondUndo reports whether nothing can bring the old value back: Lockstep never saw it, and the device keeps no copy.
func (c *transition) beyondUndo(d harness.DeviceReport) bool {
	return c.hidden && d.Mode == "unprotected"
}

// wantRoute checks that a run ended as its route does, and that its report is true.
func (a *attempt) wantRoute(r route, got harness.Report) {
	a.T.Helper()
	a.wantTrue(a.T, got, a.proxy.Tokens()...)
	want := []string{r.status}
	switch {
	case a.changesNothing() && r == planning:
		want = append(want, "unchanged")
	case a.changesNothing():
		want = []string{"unchanged"}
	case r == rollingBack && a.beyondUndo(got.Devices[0]):
		want = append(want, "in-doubt")
	}
	if !slices.Contains(want, got.Status) {
		a.T.Fatalf("status %q, want %q", got.Status, want)
	}
	if got.Status == "rolled-back" && a.checkedAt.Load() == 0 {
		a.T.Fatal("it rolled back before the check ran")
	}
}

// complete takes a route with nothing in its way.
func (a *attempt) complete(r route) harness.Report {
	a.T.Helper()
	got := a.take(r).Report()
	a.wantRoute(r, got)
	return got
}
