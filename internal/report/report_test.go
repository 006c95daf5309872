package report

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

type device = result.DeviceReport

func text(t testing.TB, r *result.Report, o Options) string {
	t.Helper()
	var b strings.Builder
	if err := Report(&b, r, o); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestReport(t *testing.T) {
	const diff = "~ /system/contact: a -> b\n+ /system/location: lab\n"
	got := text(t, &result.Report{
		ID: "42", Description: "Move", Status: txn.RolledBack,
		Checks: []txn.CheckResult{{Name: "ping", Passed: true}, {Name: "up", Device: "r1", Seen: "down"}},
		Devices: []device{
			{Name: "r1", Status: txn.RolledBack, Diff: diff, Warnings: []string{"slow"}},
			{Name: "r2", Status: txn.RolledBack, Diff: diff, Warnings: []string{"slow"}},
			{Name: "r3", Status: txn.RolledBack, Diff: diff, Mode: driver.Unprotected},
			{Name: "r4", Status: txn.Untouched, Diff: diff,
				Error: &txn.Failure{Phase: txn.PhaseLoad, Tag: "invalid-value", Path: "/system", Message: "no\nway"}},
		},
	}, Options{})
	want := `Transaction 42: Move

r1, r2: rolled-back
  ~ /system/contact: a -> b
  + /system/location: lab

r3: rolled-back (unprotected: cannot revert by itself)
  ~ /system/contact: a -> b
  + /system/location: lab

r4: untouched

1 check passed
check failed on r1: up: down
warning on r1, r2: slow
r4 failed in load: no way
  tag:  invalid-value
  path: /system

Rolled back: r4 failed; every device is as it was. 2 warnings.
`
	if d := cmp.Diff(want, got); d != "" {
		t.Error(d)
	}
}

func TestLastLineSaysTheState(t *testing.T) {
	for _, c := range []struct {
		status  txn.Status
		devices []txn.Status
		plan    bool
		next    string
		want    string
	}{
		{txn.Committed, []txn.Status{txn.Committed, txn.Unchanged}, false, "", "Committed: 1 device took the change, 1 already had it."},
		{txn.Unchanged, []txn.Status{txn.Unchanged, txn.Unchanged}, false, "", "Unchanged: 2 devices already had the change; nothing was committed."},
		{txn.Planned, []txn.Status{txn.Planned}, true, "", "Planned: 1 device would take the change; nothing was committed."},
		{txn.RolledBack, []txn.Status{txn.Untouched}, true, "", "Plan failed: every device is as it was."},
		{txn.Partial, []txn.Status{txn.Committed, txn.RolledBack, txn.Untouched}, false, "", "Partial: 1 of 3 devices took the change, 2 left as before."},
		{txn.InDoubt, []txn.Status{txn.InDoubt, txn.Committed}, false, "lockstep recover",
			"In doubt: 1 of 2 devices in an unknown state, 1 with the change, 0 as before. Run `lockstep recover`."},
		{txn.Running, []txn.Status{txn.Running}, true, "", "In doubt: 1 of 1 device in an unknown state, 0 with the change, 0 as before."},
	} {
		r := &result.Report{Status: c.status, Next: c.next}
		for _, s := range c.devices {
			r.Devices = append(r.Devices, device{Name: "r", Status: s})
		}
		if got := text(t, r, Options{Plan: c.plan}); !strings.HasSuffix(got, "\n"+c.want+"\n") {
			t.Errorf("want the last line %q in:\n%s", c.want, got)
		}
	}
}

func TestDiffIsColoured(t *testing.T) {
	r := &result.Report{Devices: []device{{Name: "r1", Status: txn.Planned, Diff: "+ a\n- b\n~ c\n-\n"}}}
	got := text(t, r, Options{Style: Style{Color: true}})
	if want := "  \x1b[32m+ a\x1b[0m\n  \x1b[31m- b\x1b[0m\n  \x1b[33m~ c\x1b[0m\n  -\n"; !strings.Contains(got, want) {
		t.Errorf("want %q in %q", want, got)
	}
}

func TestLargeFleetTakesFewLines(t *testing.T) {
	r := &result.Report{Status: txn.InDoubt}
	for i := range 10_000 {
		name := fmt.Sprint("r", i)
		r.Devices = append(r.Devices, device{
			Name: name, Status: txn.InDoubt, Diff: "+ " + name, Doubt: name,
			Warnings: []string{name}, Error: &txn.Failure{Message: name},
		})
	}
	got := text(t, r, Options{})
	if n := strings.Count(got, "\n"); n > 80 {
		t.Errorf("%d lines", n)
	}
	for _, want := range []string{"9990 more diffs not shown", "9990 more errors not shown", "r9998, r9999\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q", want)
		}
	}
	if full := text(t, r, Options{Full: true}); !strings.Contains(full, "  + r9999\n") || strings.Contains(full, "not shown") {
		t.Error("a full report leaves something out")
	}
}

var ourColors = regexp.MustCompile("\x1b\\[[0-9]+m")

func FuzzForeignTextStaysText(f *testing.F) {
	for _, s := range []string{"\x1b]0;title\a", "\x1b[2J", "a\rb\b\x00\x7f", "\u009b31m", "\x9b31m", "\u202eevil\u2028", "a\nCommitted: ok"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		failure := &txn.Failure{Phase: txn.Phase(s), Tag: s, Path: s, Message: s}
		r := &result.Report{
			ID: s, Description: s, Status: txn.InDoubt, Next: s, Error: failure, Warnings: []string{s},
			Checks:  []txn.CheckResult{{Name: s, Device: s, Seen: s}},
			Devices: []device{{Name: s, Status: txn.InDoubt, Diff: s, Error: failure, Warnings: []string{s}, Doubt: s}},
		}
		var encoded, progress strings.Builder
		if err := JSON(&encoded, r); err != nil {
			t.Fatal(err)
		}
		p := NewProgress(&progress, Style{})
		p.Observe(txn.Event{Phase: txn.PhaseLoad, Total: 1})
		p.Observe(txn.Event{Phase: txn.PhaseLoad, Device: "r" + s, Note: s, Failed: true})
		p.Say(s)
		fmt.Fprint(p, s)
		p.Close()
		row := (&stage{waiting: map[string]string{s: s}}).row(Style{}, 200)
		plain := text(t, r, Options{})

		for _, out := range []string{plain, encoded.String(), progress.String(), row} {
			if !utf8.ValidString(out) || strings.ContainsAny(out, "\x00\a\b\r\x1b\x7f\u009b\u202e\u2028") {
				t.Errorf("control characters in %q", out)
			}
		}
		if colored := text(t, r, Options{Style: Style{Color: true}}); ourColors.ReplaceAllString(colored, "") != plain {
			t.Errorf("colour changes the text: %q", colored)
		}
		if lines := strings.Split(plain, "\n"); !strings.HasPrefix(lines[len(lines)-2], "In doubt: ") {
			t.Errorf("the last line is forged: %q", plain)
		}
		var back result.Report
		if err := json.Unmarshal([]byte(encoded.String()), &back); err != nil || utf8.ValidString(s) && back.ID != s {
			t.Errorf("JSON gives back %q, %v", back.ID, err)
		}
	})
}
