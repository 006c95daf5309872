package protocols

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

// A restBed has a RESTCONF device, "web", beside a netconfd.
type restBed struct {
	*harness.Bed
	web           *restconf.Device
	password      string
	before, after string
}

func newRestBed(t *testing.T, server restconf.Config, keys string) *restBed {
	b := &restBed{Bed: harness.NewBed(t, rig.Netconfd, rig.Candidate)}
	netconf := b.Read("inventory.yaml")
	server.Running = harness.Seed
	fleet, err := restconf.Start(b.Dir, server, server)
	harness.Must(t, err)
	t.Cleanup(func() { _ = fleet.Close() })
	twin := fleet.Devices[1]
	harness.Must(t, twin.Configure(harness.System("<hostname>new-web</hostname>")+harness.Interfaces("eth1", "R&amp;D &lt;lab>")))
	b.web, b.password, b.before, b.after = fleet.Devices[0], fleet.Password, fleet.Devices[0].Running(), twin.Running()
	b.Write("inventory.yaml", netconf+fmt.Sprintf("  web: {%s, write_grace: 20ms, vars: {hostname: new-web, peer: %q}}\n", b.web.Keys(), harness.Peer))
	b.Amend("allow_unprotected: true\n" + keys)
	return b
}

// wantFleet checks that both devices are old or both new, as wanted and as reported.
func (b *restBed) wantFleet(want string, reports ...harness.Report) {
	b.T.Helper()
	d, running := b.Devices[0], b.web.Running()
	found := map[string]string{b.before: "rolled-back", b.after: "committed"}[running]
	if found == "" || want != harness.Either && found != want || b.web.Startup() != running {
		b.T.Fatalf("web runs %s and has saved %s, want it %s", running, b.web.Startup(), want)
	}
	b.WantSettled(d, map[string]rig.State{"rolled-back": d.Before, "committed": d.After()}[found])
	for _, r := range reports {
		if r.Status != found {
			b.T.Errorf("the fleet is %s, but the report is %+v", found, r)
		}
	}
}

// faultAt gives a fault to the nth request from now, counted from 0.
func (b *restBed) faultAt(n int, fault restconf.Fault) {
	b.web.Intercept(func(restconf.Request) restconf.Fault {
		if n--; n == -1 {
			return fault
		}
		return restconf.Fault{}
	})
}

func TestRESTCONFFromPlanToRevert(t *testing.T) {
	t.Parallel()
	for name, server := range map[string]restconf.Config{
		"iosxe": {Personality: restconf.IOSXE}, "clixon": {Personality: restconf.Clixon}, "json": {JSONOnly: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const up = `checks: [{xpath: "//interface[name='eth1']/oper-status = '%s'", targets: [web]}]`
			b := newRestBed(t, server, "")
			b.Amend("")
			b.wantFleet("rolled-back", b.Apply().Report())
			b.Amend("allow_unprotected: true\n" + fmt.Sprintf(up, "down"))
			plan := b.WantStatus(b.AsJSON("plan", "change.yaml"), "planned").Devices[1]
			harness.WantText(t, "the plan", plan.Mode+plan.Diff, "unprotected", `"old" -> "new-web"`, "+ /interfaces/interface[name='eth1']")
			if slices.ContainsFunc(b.web.Requests(), restconf.Request.Writes) {
				t.Fatal("a refused change or a plan wrote to the device")
			}
			failed := b.Apply().Report()
			b.wantFleet("rolled-back", failed)
			if len(failed.Checks) != 1 || failed.Checks[0].Passed {
				t.Errorf("the checks are %+v", failed.Checks)
			}

			b.Amend("allow_unprotected: true\n" + fmt.Sprintf(up, "up"))
			applied := b.Apply().Report()
			b.wantFleet("committed", applied)
			b.WantStatus(b.Apply(), "unchanged")

			harness.Must(t, b.web.Configure(harness.System("<location"+harness.DeleteAttr+"/><contact>noc</contact>")))
			harness.WantText(t, "the drift", b.Run("drift").WantExit(5).Stdout.String(), "- /system/location", "+ /system/contact")
			b.WantStatus(b.AsJSON("drift", "--restore", "--allow-unprotected"), "committed")
			b.wantFleet("committed")
			b.WantStatus(b.AsJSON("revert", applied.ID, "--allow-unprotected"), "committed")
			b.wantFleet("rolled-back")
		})
	}
}

func TestRESTCONFRefusalRollsBackAndIsTracedWithoutSecrets(t *testing.T) {
	t.Parallel()
	b := newRestBed(t, restconf.Config{Personality: restconf.Clixon, JSONOnly: true}, "")
	b.Write("change.yaml", "allow_unprotected: true\n"+harness.Change+`  - targets: [web]
    format: json
    config: '{"ietf-system:system": {"hostname": "no good", "authentication": {"user": [{"name": "x", "password": "hunter2-secret"}]}}}'
`)
	r := b.Apply("--trace", "trace.log").Report()
	if b.wantFleet("rolled-back", r); r.Devices[1].Error == nil || r.Devices[1].Error.Tag != "invalid-value" {
		t.Errorf("the error is %+v", r.Devices[1].Error)
	}
	trace := b.Read("trace.log")
	harness.WantText(t, "the trace", trace, `method="DELETE"`, "<password>********</password>")
	if strings.Contains(trace, "hunter2") || strings.Contains(trace, b.password) || strings.Contains(trace, "Basic") {
		t.Errorf("the trace holds a secret:\n%s", trace)
	}
}

func TestRESTCONFWriteThatLandsLateIsUndone(t *testing.T) {
	t.Parallel()
	b := newRestBed(t, restconf.Config{}, "")
	b.Write("inventory.yaml", strings.Replace(b.Read("inventory.yaml"), "20ms", "2s", 1))
	stop, landed, first := harness.NewBreakpoint(t), make(chan struct{}), true
	b.web.Intercept(func(r restconf.Request) (f restconf.Fault) {
		if r.Writes() && first {
			first, f = false, restconf.Fault{Before: stop.Hold, After: func() { close(landed) }}
		}
		return f
	})
	p := b.Apply()
	stop.Await(p)
	p.Kill()
	opened := len(b.web.Requests())
	p = b.Recover()
	for deadline := time.Now().Add(harness.Patience); len(b.web.Requests()) == opened && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(300 * time.Millisecond) // the fault itself: a recovery that did not wait would be over
	stop.Release()
	harness.Await(t, "the late write", landed)
	b.wantFleet("rolled-back", b.WantRecovered(p, "rolled-back"))
}

func TestRESTCONFLab(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	lab := w.Start("lab", "--dir", ".", "--protocol", "restconf")
	lab.AwaitOutput(&lab.Stdout, "ready")
	for _, want := range []string{"committed", "unchanged"} {
		if r := w.Run("apply", "change.yaml", "--output", "json").Report(); r.Status != want || len(r.Devices) != 3 {
			t.Errorf("got %+v, want three devices %s", r, want)
		}
	}
}

// TestRESTCONFSweep loses each request before and after it acts, and kills the
// binary there. Reads change nothing, so of those only a full sweep tries more
// than the first, the last and each that follows a write.
func TestRESTCONFSweep(t *testing.T) {
	t.Parallel()
	for name, personality := range map[string]restconf.Personality{"rfc": restconf.RFC, "clixon": restconf.Clixon} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from := 0
			for _, outcome := range []string{"committed", "rolled-back"} {
				fresh := func(t *testing.T) *restBed {
					status := map[string]int{"committed": 200, "rolled-back": 503}[outcome]
					return newRestBed(t, restconf.Config{Personality: personality}, "checks: [{http: "+harness.Probe(t, status, nil)+"}]")
				}
				clean := fresh(t)
				clean.wantFleet(outcome, clean.Apply().Report())
				requests := clean.web.Requests()
				firstWrite, last := slices.IndexFunc(requests, restconf.Request.Writes), len(requests)-1
				for n := from; n <= last; n++ {
					for _, after := range []bool{false, true} {
						if !harness.Full && !requests[n].Writes() && (!after || n > 0 && n < last && !requests[n-1].Writes()) {
							continue
						}
						at := restPoint{n: n, after: after, outcome: outcome, firstWrite: n == firstWrite, decided: n == last}
						name := fmt.Sprintf("%s/%d-%s-after=%t", outcome, n, requests[n].Method, after)
						t.Run(name+"/lose", func(t *testing.T) { t.Parallel(); at.lose(fresh(t)) })
						t.Run(name+"/kill", func(t *testing.T) { t.Parallel(); at.kill(fresh(t)) })
					}
				}
				from = last - 1 // until the check fails, the two are one transaction
			}
		})
	}
}

type restPoint struct {
	n                          int
	after, firstWrite, decided bool
	outcome                    string
}

func (at restPoint) fault(hook func()) restconf.Fault {
	if at.after {
		return restconf.Fault{After: hook, DropAfter: true}
	}
	return restconf.Fault{Before: hook, DropBefore: true}
}

func (at restPoint) lose(b *restBed) {
	stop := harness.NewBreakpoint(b.T)
	b.faultAt(at.n, at.fault(stop.Arrive))
	want := at.outcome
	if at.firstWrite && !at.after {
		want = "rolled-back" // a write is never sent again
	}
	b.wantFleet(want, b.Apply().Report())
	harness.Await(b.T, "the fault", stop.Reached)
}

func (at restPoint) kill(b *restBed) {
	stop := harness.NewBreakpoint(b.T)
	b.faultAt(at.n, at.fault(stop.Hold))
	p := b.Apply()
	stop.Await(p)
	p.Kill()
	stop.Release()
	want := "rolled-back"
	if at.decided {
		want = at.outcome
	}
	b.wantFleet(want, b.Recover().WantRecovery("settled")...)
}

// restOnly starts one RESTCONF device, and returns a function that applies a payload to it.
func restOnly(t *testing.T, server restconf.Config) (*harness.Workdir, *restconf.Device, func(payload, keys string) *harness.Process) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	fleet, err := restconf.Start(w.Dir, server)
	harness.Must(t, err)
	t.Cleanup(func() { _ = fleet.Close() })
	return w, fleet.Devices[0], func(payload, keys string) *harness.Process {
		w.Write("change.yaml", fmt.Sprintf("allow_unprotected: true\nedits: [{targets: [all], config: %q}]\n%s", payload, keys))
		return w.Run("apply", "change.yaml", "--output", "json")
	}
}

func TestRESTCONFHiddenLeafIsNeverUnchangedOrRolledBack(t *testing.T) {
	w, d, apply := restOnly(t, restconf.Config{Personality: restconf.Clixon, Hidden: []string{"/system/location"}, Running: harness.System("<location>old</location>")})
	p := apply(harness.System("<location>new</location>"), "")
	harness.WantText(t, "the report", p.WantExit(0).Stdout.String(), `"committed"`, `"unverified"`, "/system/location", "only the device's own revert")
	harness.WantText(t, "running", d.Running(), "<location>new<")
	harness.WantText(t, "the revert", w.Run("revert", p.Report().ID, "--allow-unprotected", "--output", "json").WantExit(1).Stdout.String(), "no exact undo")

	remove := harness.System(`<location xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="remove"/>`)
	for _, want := range []string{"committed", "unchanged"} {
		if r := apply(remove, "").Report(); r.Status != want || d.Running() != "" {
			t.Errorf("a remove is %s, want %s; running is %s", r.Status, want, d.Running())
		}
	}
	r := apply(harness.System("<location>newer</location><contact>noc</contact>"), `checks: [{xpath: "false()"}]`).Report()
	if r.Status != "in-doubt" || strings.Contains(d.Running(), "noc") {
		t.Errorf("a failed change is %s, and running is %s", r.Status, d.Running())
	}
}

func TestRESTCONFRemembersAHiddenLeafThatWentBeforeACut(t *testing.T) {
	const pool = `<lab xmlns="urn:lockstep:test"><pool%s><name>p</name>%s</pool></lab>`
	_, d, apply := restOnly(t, restconf.Config{Personality: restconf.Clixon, AccessControl: true, Hidden: []string{"/lab/pool/size"}, Running: fmt.Sprintf(pool, "", "<size>8</size>")})
	d.Intercept(func(q restconf.Request) restconf.Fault {
		return restconf.Fault{DropBefore: q.Writes() && strings.HasSuffix(q.Path, "pool=p")}
	})
	r := apply(fmt.Sprintf(pool, ` xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="delete"`, ""), "").Report()
	if r.Status != "in-doubt" || !strings.Contains(r.Devices[0].Doubt, "/size") || strings.Contains(d.Running(), "size") {
		t.Errorf("the report is %+v, and running is %s", r, d.Running())
	}
}

func TestRESTCONFAsksAboutACutWriteWithoutHarm(t *testing.T) {
	const lab = `<lab xmlns="urn:lockstep:test">%s</lab>`
	for name, c := range map[string]struct {
		server           restconf.Config
		from, edit, want string
	}{
		"another case is shown":      {from: "<port>p1</port>", edit: harness.Radio, want: "rolled-back"},
		"another case may be hidden": {server: restconf.Config{Hidden: []string{"/lab/port"}}, from: "<port>p1</port>", edit: harness.Radio, want: "in-doubt"},
		"a case without a model":     {server: restconf.Config{NoModels: true}, from: harness.Radio, edit: "<port>p1</port>", want: "in-doubt"},
		"a value among hidden ones":  {server: restconf.Config{Hidden: []string{"/lab/tag"}}, from: "<note>x</note><tag>a</tag>", edit: "<tag>b</tag>", want: "rolled-back"},
	} {
		t.Run(name, func(t *testing.T) {
			c.server.AccessControl, c.server.Running = true, fmt.Sprintf(lab, c.from)
			_, d, apply := restOnly(t, c.server)
			before, cut := d.Running(), false
			d.Intercept(func(q restconf.Request) (f restconf.Fault) {
				f.DropBefore, cut = q.Writes() && !cut, cut || q.Writes()
				return f
			})
			if r := apply(fmt.Sprintf(lab, c.edit), "").Report(); r.Status != c.want || d.Running() != before ||
				len(r.Devices[0].Unverified) > 0 != (c.want == "in-doubt") {
				t.Errorf("the report is %+v, and running is %s", r, d.Running())
			}
		})
	}
}

func TestRESTCONFReportsWhatWasStored(t *testing.T) {
	_, _, apply := restOnly(t, restconf.Config{})
	r := apply(`<lab xmlns="urn:lockstep:test"><address>2001:DB8:0::1</address></lab>`+harness.System("<hostname> padded\n</hostname>"), "").WantExit(0).Report()
	harness.WantText(t, "the diff", r.Devices[0].Diff, "2001:db8::1", `"padded"`)
}

func TestRESTCONFDriftCountsOnlyTheOrderThatTheUserSets(t *testing.T) {
	search := func(names ...string) string {
		return harness.System(`<dns-resolver xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace"><search>` + strings.Join(names, "</search><search>") + "</search></dns-resolver>")
	}
	w, d, apply := restOnly(t, restconf.Config{Personality: restconf.Clixon, Shuffle: true, Running: harness.Interfaces("eth0", "a") + harness.Interfaces("eth1", "b") + harness.Interfaces("eth2", "c")})
	apply(search("a", "b", "c"), "").WantExit(0)
	want := d.Running()
	w.Run("drift").WantExit(0)
	harness.Must(t, d.Configure(search("c", "b", "a")))
	if drift := w.Run("drift").WantExit(5).Stdout.String(); strings.Count(drift, "moved") != 2 || strings.Contains(drift, "interface") {
		t.Errorf("the drift is %s", drift)
	}
	if w.Run("drift", "--restore", "--allow-unprotected").WantExit(0); d.Running() != want {
		t.Errorf("restored to %s", d.Running())
	}
}
