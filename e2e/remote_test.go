package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

const remoteToken = "an-admin-token-for-the-remote-tests"

// A hosting is a service on a bed, and a user whose directory has only the change.
type hosting struct {
	*bed
	service *process
	flags   []string
	user    *workdir
}

func hostBed(b *bed, flags ...string) *hosting {
	port, release, err := rig.ReservePort()
	must(b.t, err)
	b.t.Cleanup(release)
	address := fmt.Sprint("127.0.0.1:", port)
	h := &hosting{bed: b, user: newWorkdir(b.t), flags: append([]string{"serve", "--listen", address, "--store", "service.db"}, flags...)}
	b.env = append(b.env, "LOCKSTEP_TOKEN="+remoteToken)
	h.user.env = append(h.user.env, "LOCKSTEP_TOKEN="+remoteToken, "LOCKSTEP_SERVER=http://"+address)
	h.user.write("change.yaml", change)
	h.boot()
	return h
}

func (h *hosting) boot() {
	h.service = h.start(h.flags...)
	h.service.awaitOutput(&h.service.stdout, "listening")
}

func (h *hosting) submit(flags ...string) *process {
	return h.user.start(append([]string{"apply", "change.yaml", "--output", "json"}, flags...)...)
}

// heldAt submits the change, and holds the first device's reply to an operation.
func (h *hosting) heldAt(op string, flags ...string) (*process, *breakpoint) {
	reply := newBreakpoint(h.t)
	h.devices[0].proxy.Intercept(rig.First(op, rig.Fault{After: reply.hold}))
	p := h.submit(flags...)
	reply.await(p)
	p.awaitOutput(&p.stderr, "connect")
	return p, reply
}

// circumstance matches what differs between any two runs: IDs, times, durations and who ran it.
var circumstance = regexp.MustCompile(`\d{8}-\d{6}-\w{8}|\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)|"seconds": \S+|\b[\d.]+ ?(µs|ms|s)\b|"actor": ".*"|\S+@\S+ *|\badmin\b *|BY +`)

func TestRemoteRunsAreLikeLocalOnes(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Simulator, pair...)
	h := hostBed(b)
	files := map[string]string{
		"split.yaml":   "edits:\n  - targets: [all]\n    file: contact.xml\n",
		"contact.xml":  system("\n  <contact>{{ .vars.who }}</contact>\n"),
		"unknown.yaml": change + "mdoe: atomic\n",
		"effort.yaml":  change + "mode: best-effort\n",
	}
	steps := []struct {
		command string
		code    int
		// loose leaves out the progress: the service streams only a transaction's, and best-effort's has no order.
		loose  bool
		before func()
	}{
		{command: "devices"},
		{command: "devices r1 --output json"},
		{command: "plan change.yaml --exit-code --out plan.json", code: 5, loose: true},
		{command: "apply plan.json"},
		{command: "apply change.yaml --output json"},
		{command: "apply split.yaml", code: 2},
		{command: "apply split.yaml --output json", code: 2},
		{command: "apply unknown.yaml --output json", code: 2},
		{command: "apply split.yaml --var who=a,b --limit r2 --reveal --output markdown"},
		{command: "show last"},
		{command: "show last --checkpoint r2"},
		{command: "show 1999", code: 2},
		{command: "revert last --dry-run", loose: true},
		{command: "revert last --output json"},
		{command: "drift", code: 5, before: func() { _, err := b.devices[0].configure(system("<location>attic</location>")); must(t, err) }},
		{command: "drift r1 --restore"},
		{command: "drift --adopt --output json"},
		{command: "apply split.yaml --var who=x", code: 1, loose: true, before: func() {
			b.devices[1].proxy.Intercept(rig.First("edit-config", rig.Fault{Answer: rig.Refusal("invalid-value", "no")}))
		}},
		{command: "apply effort.yaml --var hostname=other", code: 4, loose: true, before: func() {
			b.devices[1].proxy.Intercept(rig.First("edit-config", rig.Fault{Answer: rig.Refusal("invalid-value", "no")}))
		}},
		{command: "history --status committed --since 1h"},
		{command: "recover"},
		{command: "recover --close r1 --as committed --reason seen", code: 2},
	}
	var transcripts [2][]string
	for i, w := range []*workdir{b.workdir, h.user} {
		for name, text := range files {
			w.write(name, text)
		}
		for _, d := range b.devices {
			_, err := d.configure(strings.NewReplacer("<system ", `<system xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace" `,
				"<interfaces ", `<interfaces xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace" `).Replace(seed))
			must(t, err)
		}
		for _, step := range steps {
			if step.before != nil {
				step.before()
			}
			p := w.run(strings.Fields(step.command)...).wantExit(step.code)
			text := p.stdout.String()
			if !step.loose {
				text += p.stderr.String()
			}
			transcripts[i] = append(transcripts[i], "$ "+step.command+"\n"+circumstance.ReplaceAllString(text, "_"))
		}
	}
	for i := range steps {
		if diff := cmp.Diff(transcripts[0][i], transcripts[1][i]); diff != "" {
			t.Errorf("%s (-local +remote):\n%s", steps[i].command, diff)
		}
	}
	wantText(t, "the remote runs", strings.Join(transcripts[1], ""), "contact.xml:2", "unknown.yaml:8", "trial: 2 devices")

	for command, want := range map[string]string{"get r1": "does not work through", "history --store x.db": "has its own", "apply change.yaml --limit=": "none of"} {
		wantText(t, command, h.user.run(strings.Fields(command)...).wantExit(2).stderr.String(), want)
	}
	wantText(t, "a local --start-at", b.apply("--start-at", "1h").wantExit(2).stderr.String(), "--server")
}

func TestServiceKeepsSessions(t *testing.T) {
	t.Parallel()
	for _, backend := range []rig.Backend{rig.Netconfd, rig.Simulator} {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			h := hostBed(newBed(t, backend, pair...), "--retry-for", "0")
			// Only its end proves a 1.0 trial confirmed, so there one session is spent each time.
			for round, want := range [][]int{{2, 3}, {1, 2}, {1, 2}, {2, 3}} {
				var logins []int
				for _, d := range h.devices {
					if round == 3 {
						must(t, d.Reboot())
					}
					logins = append(logins, -d.proxy.Connections())
				}
				name := fmt.Sprint("round", round)
				p := h.submit("--var", "hostname="+name)
				h.wantStatus(p, "committed")
				for i, d := range h.devices {
					logins[i] += d.proxy.Connections()
					state, err := h.dial(d).State()
					must(t, err)
					wantText(t, d.Name, fmt.Sprint(state), name)
				}
				// A reboot that is noticed only at the lock also costs the 1.0 device its second session.
				if round == 3 && logins[1] == want[1]+1 {
					logins[1]--
				}
				if !slices.Equal(logins, want) || strings.Contains(p.stdout.String(), "warnings") {
					t.Errorf("%s: %v logins, want %v", name, logins, want)
				}
			}
		})
	}
}

func TestRemoteInterruptCancels(t *testing.T) {
	if t.Parallel(); runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	h := hostBed(newBed(t, rig.Simulator, pair...))
	p, reply := h.heldAt(rig.Trial)
	must(t, p.cmd.Process.Signal(os.Interrupt))
	h.service.awaitOutput(&h.service.stderr, `"operation":"cancel"`)
	reply.release()
	h.wantOutcome(p, "rolled-back")
}

func TestRemoteRunOutlivesItsService(t *testing.T) {
	t.Parallel()
	h := hostBed(newBed(t, rig.Simulator, pair...))
	p, reply := h.heldAt("edit-config", "--reconnect-for", "0")
	h.service.kill()
	reply.release()
	wantText(t, "the result", p.wantExit(3).stdout.String(), "in-doubt", "lockstep show 2")
	h.submit("--retry-for", "0").wantExit(2)

	h.boot()
	p, reply = h.heldAt("commit")
	h.service.kill()
	reply.release()
	h.boot()
	h.wantOutcome(p, "committed")
}

func TestRemoteQueueCommands(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Simulator, pair...)
	var made struct{ Token, Hash string }
	must(t, json.Unmarshal([]byte(b.run("token", "ann", "--role", "approver", "--output", "json").stdout.String()), &made))
	b.write("service.yaml", fmt.Sprintf("approval: true\ntokens: {ann: {role: approver, hash: %q}}\n", made.Hash))
	h := hostBed(b, "--config", "service.yaml")
	h.user.write("ann", made.Token+"\n")
	asAnn := func(args ...string) *process { return h.user.run(append(args, "--token-file", "ann")...) }

	var later report
	must(t, json.Unmarshal([]byte(h.submit("--start-at", "1h", "--no-wait").wantExit(0).stdout.String()), &later))
	wantText(t, "cancel", h.user.run("cancel", later.ID, "--output", "json").wantExit(0).stdout.String(), "rolled-back")

	p := h.submit()
	p.awaitOutput(&p.stderr, "awaits approval")
	asAnn("reject", "last", "--reason", "not today").wantExit(0)
	wantText(t, "the rejection", p.wantExit(1).stdout.String(), "not today")

	p = h.submit()
	p.awaitOutput(&p.stderr, "awaits approval")
	shown := asAnn("show", "last").wantExit(0).stdout.String()
	wantText(t, "show", shown, "new-r1", "`lockstep approve ")
	_, command, _ := strings.Cut(shown, "then `lockstep ")
	command, _, _ = strings.Cut(command, "`")
	asAnn("approve", "last", "--digest", "another").wantExit(2)
	asAnn(strings.Fields(command)...).wantExit(0)
	h.wantOutcome(p, "committed")
}
