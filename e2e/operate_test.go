package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// directBed is netconfd without a proxy, which relays no notifications.
func directBed(t *testing.T, kinds ...rig.Kind) *bed {
	t.Parallel()
	b := newBed(t, rig.Netconfd, kinds...)
	b.direct()
	return b
}

func wantNoText(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) {
			t.Errorf("%s holds %q:\n%s", what, part, got)
		}
	}
}

func TestWatchReportsEventsAndGaps(t *testing.T) {
	b := directBed(t, rig.Candidate)
	d := b.devices[0]
	const changes = `<netconf-config-change xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-notifications"/>`
	p := b.start("watch", "--filter", changes, "--count", "2", "--output", "json")
	p.awaitOutput(&p.stdout, "subscribed")
	b.configure(d, system("<hostname>one</hostname>"))
	p.awaitOutput(&p.stdout, "netconf-config-change")
	must(t, d.Down())
	p.awaitOutput(&p.stdout, `"gap"`)
	must(t, d.Up())
	p.awaitOutput(&p.stdout, "may have been missed")
	b.configure(d, seed)
	var got []string
	for line := range strings.Lines(p.wantExit(0).stdout.String()) {
		var n struct{ Kind, Device, Name string }
		must(t, json.Unmarshal([]byte(line), &n))
		got = append(got, n.Device+" "+n.Kind+" "+n.Name)
	}
	const once = "r1 subscribed ,r1 event netconf-config-change"
	if got := strings.Join(got, ","); got != once+",r1 gap ,"+once {
		t.Errorf("got %s", got)
	}
	wantText(t, "the complaint", b.run("watch", "--stream", "none").wantExit(1).stderr.String(), "r1: failed")
	wantText(t, "the complaint", b.run("watch", "r1", "--filter", changes, "--count", "1", "--for", "300ms").wantExit(1).stderr.String(), "lockstep:")
}

func TestEventChecksPass(t *testing.T) {
	b := directBed(t, pair...)
	b.amend(`checks:
  - event: "/netconf-confirmed-commit[confirm-event = 'start']"
  - {event: //link-down, forbid: true, within: 200ms}`)
	if r := b.wantOutcome(b.apply(), "committed"); len(r.Checks) != 4 {
		t.Errorf("got the checks %+v", r.Checks)
	}
}

func TestEventChecksFail(t *testing.T) {
	for check, seen := range map[string]string{
		"{event: /notification/netconf-config-change, forbid: true, within: 30s}": "the device sent netconf-config-change",
		"{event: //link-up, within: 200ms}":                                       "no such event",
		"{event: //link-up, stream: none}":                                        "",
	} {
		t.Run(check, func(t *testing.T) {
			b := directBed(t, rig.Candidate)
			b.amend("checks: [" + check + "]")
			b.wantFailedCheck(b.wantOutcome(b.apply(), "rolled-back"), seen, "r1")
		})
	}
}

func TestBrokenSubscriptionFailsAForbid(t *testing.T) {
	b := directBed(t, rig.Candidate)
	d, visit := b.devices[0], newBreakpoint(t)
	b.amend("before: [{http: '" + probe(t, 204, visit.hold) + "'}]\nchecks: [{event: //link-down, forbid: true, within: 200ms}]")
	p := b.apply()
	visit.await(p)
	must(t, d.Down())
	must(t, d.Up())
	visit.release()
	b.wantFailedCheck(b.wantOutcome(p, "rolled-back"), "may have been missed", "r1")
}

func TestGetMasksAndTraces(t *testing.T) {
	b := directBed(t, rig.Candidate, rig.Startup)
	const secret = "open-sesame"
	c := b.dial(b.devices[0])
	must(t, c.Do(rig.Lock("candidate"), rig.Edit("candidate", interfaces("eth0", "ftp://ops:"+secret+"@files/&#x9B;2J"))))
	defer c.Close()

	out := b.run("get", "r1", "--source", "candidate").wantExit(0).stdout.String()
	wantText(t, "the candidate", out, "ftp://ops:********@files/", "<hostname>old</hostname>")
	wantNoText(t, "the candidate", out, secret, "\u009b")
	b.write("trace", "")
	must(t, os.Chmod(filepath.Join(b.dir, "trace"), 0o644))
	wantText(t, "the candidate", b.run("get", "r1", "--source", "candidate", "--reveal", "--trace", "trace").wantExit(0).stdout.String(), secret)
	wantText(t, "the trace", b.read("trace"), " r1 connection=1 session=- sent <hello", " received <rpc-reply", "ops:********@")
	wantNoText(t, "the trace", b.read("trace"), secret)
	if info, err := os.Stat(filepath.Join(b.dir, "trace")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the trace is %v, %v", info.Mode(), err)
	}

	b.write("filter.xml", "<filter>"+system("")+"</filter>")
	p := b.run("get", "all", "--source", "startup", "--filter", "@filter.xml").wantExit(1)
	wantText(t, "the output", p.stdout.String()+p.stderr.String(), "<!-- r2 -->", "<hostname>old", "r1: the device has no startup")
	wantNoText(t, "the output", p.stdout.String(), "eth0")
	wantText(t, "the state", b.run("get", "r2", "--state", "--output", "json").wantExit(0).stdout.String(), "login-time")
	for _, bad := range []string{"--filter=<a>", "--filter=", "--source=old", "r9", "--trace=no/such/file"} {
		b.run("get", "r1", bad).wantExit(2)
	}
}

func TestUnlockKillsOnlyTheHolder(t *testing.T) {
	b := directBed(t, rig.Candidate)
	d := b.devices[0]
	holder, bystander := b.dial(d), b.dial(d)
	unlock := func(code int, flags ...string) string {
		p := b.run(append([]string{"unlock", "r1"}, flags...)...).wantExit(code)
		return p.stdout.String() + p.stderr.String()
	}
	edit := rig.Edit("candidate", system("<hostname>draft</hostname>"))
	wantText(t, "an idle device", unlock(0), "no lock", "is clean")

	must(t, holder.Do(edit))
	for range 2 { // the edits outlive a look
		wantText(t, "a dirty candidate", unlock(0), "no lock", "uncommitted edits, at /system/hostname")
	}
	must(t, holder.Do(`<commit><confirmed/><persist>token</persist></commit>`))
	wantText(t, "a trial", unlock(0), "seems to be pending")
	must(t, holder.Do(`<cancel-commit><persist-id>token</persist-id></cancel-commit>`, "<discard-changes/>", rig.Lock("candidate")))

	wantText(t, "a lock", unlock(0), "candidate is locked by session "+holder.SessionID+" of user "+d.User)
	wantText(t, "a wrong id", unlock(1, "--kill", bystander.SessionID), "left alone")
	must(t, holder.Do(edit))
	wantText(t, "a kill", unlock(0, "--kill", holder.SessionID), "killed session "+holder.SessionID, "no lock")
	must(t, bystander.Do("<discard-changes/>", rig.Lock("candidate"), rig.Unlock("candidate")))
	unlock(2, "--kill", "0")
	b.run("unlock", "all").wantExit(2)
}

func TestTraceOfATransactionHidesItsToken(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Candidate)
	p := b.apply("--trace", "-")
	b.wantOutcome(p, "committed")
	wantText(t, "the trace", p.stderr.String(), "<persist>********</persist>", "<persist-id>********</persist-id>")
	wantNoText(t, "the trace", p.stderr.String(), b.devices[0].tokens()...)
}
