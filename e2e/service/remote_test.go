package service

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

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// heldAt submits the change, and holds the first device's reply to an operation.
func heldAt(h *harness.Hosting, op string, flags ...string) (*harness.Process, *harness.Breakpoint) {
	reply := harness.NewBreakpoint(h.T)
	h.Devices[0].Proxy.Intercept(rig.First(op, rig.Fault{After: reply.Hold}))
	p := h.Submit(flags...)
	reply.Await(p)
	p.AwaitOutput(&p.Stderr, "connect")
	return p, reply
}

// circumstance matches what differs between any two runs: IDs, times, durations and who ran it.
var circumstance = regexp.MustCompile(`\d{8}-\d{6}-\w{8}|\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)|"seconds": \S+|\b[\d.]+ ?(µs|ms|s)\b|"actor": ".*"|\S+@\S+ *|\badmin\b *|BY +`)

func TestRemoteRunsAreLikeLocalOnes(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Simulator, harness.Pair...)
	h := harness.HostBed(b)
	files := map[string]string{
		"split.yaml":   "edits:\n  - targets: [all]\n    file: contact.xml\n",
		"contact.xml":  harness.System("\n  <contact>{{ .vars.who }}</contact>\n"),
		"unknown.yaml": harness.Change + "mdoe: atomic\n",
		"effort.yaml":  harness.Change + "mode: best-effort\n",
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
		{command: "drift", code: 5, before: func() {
			_, err := b.Devices[0].Configure(harness.System("<location>attic</location>"))
			harness.Must(t, err)
		}},
		{command: "drift r1 --restore"},
		{command: "drift --adopt --output json"},
		{command: "apply split.yaml --var who=x", code: 1, loose: true, before: func() {
			b.Devices[1].Proxy.Intercept(rig.First("edit-config", rig.Fault{Answer: rig.Refusal("invalid-value", "no")}))
		}},
		{command: "apply effort.yaml --var hostname=other", code: 4, loose: true, before: func() {
			b.Devices[1].Proxy.Intercept(rig.First("edit-config", rig.Fault{Answer: rig.Refusal("invalid-value", "no")}))
		}},
		{command: "history --status committed --since 1h"},
		{command: "recover"},
		{command: "recover --close r1 --as committed --reason seen", code: 2},
	}
	var transcripts [2][]string
	for i, w := range []*harness.Workdir{b.Workdir, h.User} {
		for name, text := range files {
			w.Write(name, text)
		}
		for _, d := range b.Devices {
			_, err := d.Configure(strings.NewReplacer("<system ", `<system xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace" `,
				"<interfaces ", `<interfaces xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace" `).Replace(harness.Seed))
			harness.Must(t, err)
		}
		for _, step := range steps {
			if step.before != nil {
				step.before()
			}
			p := w.Run(strings.Fields(step.command)...).WantExit(step.code)
			text := p.Stdout.String()
			if !step.loose {
				text += p.Stderr.String()
			}
			transcripts[i] = append(transcripts[i], "$ "+step.command+"\n"+circumstance.ReplaceAllString(text, "_"))
		}
	}
	for i := range steps {
		if diff := cmp.Diff(transcripts[0][i], transcripts[1][i]); diff != "" {
			t.Errorf("%s (-local +remote):\n%s", steps[i].command, diff)
		}
	}
	harness.WantText(t, "the remote runs", strings.Join(transcripts[1], ""), "contact.xml:2", "unknown.yaml:8", "trial: 2 devices")

	for command, want := range map[string]string{"get r1": "does not work through", "history --store x.db": "has its own", "apply change.yaml --limit=": "none of"} {
		harness.WantText(t, command, h.User.Run(strings.Fields(command)...).WantExit(2).Stderr.String(), want)
	}
	harness.WantText(t, "a local --start-at", b.Apply("--start-at", "1h").WantExit(2).Stderr.String(), "--server")
}

func TestServiceKeepsSessions(t *testing.T) {
	t.Parallel()
	for _, backend := range []rig.Backend{rig.Netconfd, rig.Simulator} {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			h := harness.HostBed(harness.NewBed(t, backend, harness.Pair...), "--retry-for", "0")
			// Only its end proves a 1.0 trial confirmed, so there one session is spent each time.
			for round, want := range [][]int{{2, 3}, {1, 2}, {1, 2}, {2, 3}} {
				var logins []int
				for _, d := range h.Devices {
					if round == 3 {
						harness.Must(t, d.Reboot())
					}
					logins = append(logins, -d.Proxy.Connections())
				}
				name := fmt.Sprint("round", round)
				p := h.Submit("--var", "hostname="+name)
				h.WantStatus(p, "committed")
				for i, d := range h.Devices {
					logins[i] += d.Proxy.Connections()
					state, err := h.Dial(d).State()
					harness.Must(t, err)
					harness.WantText(t, d.Name, fmt.Sprint(state), name)
				}
				// A reboot that is noticed only at the lock also costs the 1.0 device its second session.
				if round == 3 && logins[1] == want[1]+1 {
					logins[1]--
				}
				if !slices.Equal(logins, want) || strings.Contains(p.Stdout.String(), "warnings") {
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
	h := harness.HostBed(harness.NewBed(t, rig.Simulator, harness.Pair...))
	p, reply := heldAt(h, rig.Trial)
	harness.Must(t, p.Cmd.Process.Signal(os.Interrupt))
	h.Service.AwaitOutput(&h.Service.Stderr, `"operation":"cancel"`)
	reply.Release()
	h.WantOutcome(p, "rolled-back")
}

func TestRemoteRunOutlivesItsService(t *testing.T) {
	t.Parallel()
	h := harness.HostBed(harness.NewBed(t, rig.Simulator, harness.Pair...))
	p, reply := heldAt(h, "edit-config", "--reconnect-for", "0")
	h.Service.Kill()
	reply.Release()
	harness.WantText(t, "the result", p.WantExit(3).Stdout.String(), "in-doubt", "lockstep show 2")
	h.Submit("--retry-for", "0").WantExit(2)

	h.Boot()
	p, reply = heldAt(h, "commit")
	h.Service.Kill()
	reply.Release()
	h.Boot()
	h.WantOutcome(p, "committed")
}

func TestRemoteQueueCommands(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Simulator, harness.Pair...)
	var made struct{ Token, Hash string }
	harness.Must(t, json.Unmarshal([]byte(b.Run("token", "ann", "--role", "approver", "--output", "json").Stdout.String()), &made))
	b.Write("service.yaml", fmt.Sprintf("approval: true\ntokens: {ann: {role: approver, hash: %q}}\n", made.Hash))
	h := harness.HostBed(b, "--config", "service.yaml")
	h.User.Write("ann", made.Token+"\n")
	asAnn := func(args ...string) *harness.Process { return h.User.Run(append(args, "--token-file", "ann")...) }

	var later harness.Report
	harness.Must(t, json.Unmarshal([]byte(h.Submit("--start-at", "1h", "--no-wait").WantExit(0).Stdout.String()), &later))
	harness.WantText(t, "cancel", h.User.Run("cancel", later.ID, "--output", "json").WantExit(0).Stdout.String(), "rolled-back")

	p := h.Submit()
	p.AwaitOutput(&p.Stderr, "awaits approval")
	asAnn("reject", "last", "--reason", "not today").WantExit(0)
	harness.WantText(t, "the rejection", p.WantExit(1).Stdout.String(), "not today")

	p = h.Submit()
	p.AwaitOutput(&p.Stderr, "awaits approval")
	shown := asAnn("show", "last").WantExit(0).Stdout.String()
	harness.WantText(t, "show", shown, "new-r1", "`lockstep approve ")
	_, command, _ := strings.Cut(shown, "then `lockstep ")
	command, _, _ = strings.Cut(command, "`")
	asAnn("approve", "last", "--digest", "another").WantExit(2)
	asAnn(strings.Fields(command)...).WantExit(0)
	h.WantOutcome(p, "committed")
}
