package commands

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestWatchReportsEventsAndGaps(t *testing.T) {
	b := harness.DirectBed(t, rig.Candidate)
	d := b.Devices[0]
	const changes = `<netconf-config-change xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-notifications"/>`
	p := b.Start("watch", "--filter", changes, "--count", "2", "--output", "json")
	p.AwaitOutput(&p.Stdout, "subscribed")
	b.Configure(d, harness.System("<hostname>one</hostname>"))
	p.AwaitOutput(&p.Stdout, "netconf-config-change")
	harness.Must(t, d.Down())
	p.AwaitOutput(&p.Stdout, `"gap"`)
	harness.Must(t, d.Up())
	p.AwaitOutput(&p.Stdout, "may have been missed")
	b.Configure(d, harness.Seed)
	var got []string
	for line := range strings.Lines(p.WantExit(0).Stdout.String()) {
		var n struct{ Kind, Device, Name string }
		harness.Must(t, json.Unmarshal([]byte(line), &n))
		got = append(got, n.Device+" "+n.Kind+" "+n.Name)
	}
	const once = "r1 subscribed ,r1 event netconf-config-change"
	if got := strings.Join(got, ","); got != once+",r1 gap ,"+once {
		t.Errorf("got %s", got)
	}
	harness.WantText(t, "the complaint", b.Run("watch", "--stream", "none").WantExit(1).Stderr.String(), "r1: failed")
	harness.WantText(t, "the complaint", b.Run("watch", "r1", "--filter", changes, "--count", "1", "--for", "300ms").WantExit(1).Stderr.String(), "lockstep:")
}

func TestEventChecksPass(t *testing.T) {
	b := harness.DirectBed(t, harness.Pair...)
	b.Amend(`checks:
  - event: "/netconf-confirmed-commit[confirm-event = 'start']"
  - {event: //link-down, forbid: true, within: 200ms}`)
	if r := b.WantOutcome(b.Apply(), "committed"); len(r.Checks) != 4 {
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
			b := harness.DirectBed(t, rig.Candidate)
			b.Amend("checks: [" + check + "]")
			b.WantFailedCheck(b.WantOutcome(b.Apply(), "rolled-back"), seen, "r1")
		})
	}
}

func TestBrokenSubscriptionFailsAForbid(t *testing.T) {
	b := harness.DirectBed(t, rig.Candidate)
	d, visit := b.Devices[0], harness.NewBreakpoint(t)
	b.Amend("before: [{http: '" + harness.Probe(t, 204, visit.Hold) + "'}]\nchecks: [{event: //link-down, forbid: true, within: 200ms}]")
	p := b.Apply()
	visit.Await(p)
	harness.Must(t, d.Down())
	harness.Must(t, d.Up())
	visit.Release()
	b.WantFailedCheck(b.WantOutcome(p, "rolled-back"), "may have been missed", "r1")
}

func TestGetMasksAndTraces(t *testing.T) {
	b := harness.DirectBed(t, rig.Candidate, rig.Startup)
	const secret = "open-sesame"
	c := b.Dial(b.Devices[0])
	harness.Must(t, c.Do(rig.Lock("candidate"), rig.Edit("candidate", harness.Interfaces("eth0", "ftp://ops:"+secret+"@files/&#x9B;2J"))))
	defer c.Close()

	out := b.Run("get", "r1", "--source", "candidate").WantExit(0).Stdout.String()
	harness.WantText(t, "the candidate", out, "ftp://ops:********@files/", "<hostname>old</hostname>")
	harness.WantNoText(t, "the candidate", out, secret, "\u009b")
	b.Write("trace", "")
	harness.Must(t, os.Chmod(filepath.Join(b.Dir, "trace"), 0o644))
	harness.WantText(t, "the candidate", b.Run("get", "r1", "--source", "candidate", "--reveal", "--trace", "trace").WantExit(0).Stdout.String(), secret)
	harness.WantText(t, "the trace", b.Read("trace"), " r1 connection=1 session=- sent <hello", " received <rpc-reply", "ops:********@")
	harness.WantNoText(t, "the trace", b.Read("trace"), secret)
	if info, err := os.Stat(filepath.Join(b.Dir, "trace")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the trace is %v, %v", info.Mode(), err)
	}

	b.Write("filter.xml", "<filter>"+harness.System("")+"</filter>")
	p := b.Run("get", "all", "--source", "startup", "--filter", "@filter.xml").WantExit(1)
	harness.WantText(t, "the output", p.Stdout.String()+p.Stderr.String(), "<!-- r2 -->", "<hostname>old", "r1: the device has no startup")
	harness.WantNoText(t, "the output", p.Stdout.String(), "eth0")
	harness.WantText(t, "the state", b.Run("get", "r2", "--state", "--output", "json").WantExit(0).Stdout.String(), "login-time")
	for _, bad := range []string{"--filter=<a>", "--filter=", "--source=old", "r9", "--trace=no/such/file"} {
		b.Run("get", "r1", bad).WantExit(2)
	}
}

func TestUnlockKillsOnlyTheHolder(t *testing.T) {
	b := harness.DirectBed(t, rig.Candidate)
	d := b.Devices[0]
	holder, bystander := b.Dial(d), b.Dial(d)
	unlock := func(code int, flags ...string) string {
		p := b.Run(append([]string{"unlock", "r1"}, flags...)...).WantExit(code)
		return p.Stdout.String() + p.Stderr.String()
	}
	edit := rig.Edit("candidate", harness.System("<hostname>draft</hostname>"))
	harness.WantText(t, "an idle device", unlock(0), "no lock", "is clean")

	harness.Must(t, holder.Do(edit))
	for range 2 { // the edits outlive a look
		harness.WantText(t, "a dirty candidate", unlock(0), "no lock", "uncommitted edits, at /system/hostname")
	}
	harness.Must(t, holder.Do(`<commit><confirmed/><persist>token</persist></commit>`))
	harness.WantText(t, "a trial", unlock(0), "seems to be pending")
	harness.Must(t, holder.Do(`<cancel-commit><persist-id>token</persist-id></cancel-commit>`, "<discard-changes/>", rig.Lock("candidate")))

	harness.WantText(t, "a lock", unlock(0), "candidate is locked by session "+holder.SessionID+" of user "+d.User)
	harness.WantText(t, "a wrong id", unlock(1, "--kill", bystander.SessionID), "left alone")
	harness.Must(t, holder.Do(edit))
	harness.WantText(t, "a kill", unlock(0, "--kill", holder.SessionID), "killed session "+holder.SessionID, "no lock")
	harness.Must(t, bystander.Do("<discard-changes/>", rig.Lock("candidate"), rig.Unlock("candidate")))
	unlock(2, "--kill", "0")
	b.Run("unlock", "all").WantExit(2)
}

func TestTraceOfATransactionHidesItsToken(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	p := b.Apply("--trace", "-")
	b.WantOutcome(p, "committed")
	harness.WantText(t, "the trace", p.Stderr.String(), "<persist>********</persist>", "<persist-id>********</persist-id>")
	harness.WantNoText(t, "the trace", p.Stderr.String(), b.Devices[0].Tokens()...)
}
