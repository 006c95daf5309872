package report

import (
	"encoding/xml"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

func markedUp() *result.Report {
	return &result.Report{
		ID: "t1", Status: txn.InDoubt, Description: "<img src=x> @all",
		Devices: []result.DeviceReport{
			{Name: "r1", Status: txn.RolledBack, Diff: "+ /a: \"````\"\n"},
			{Name: "r2", Status: txn.Untouched, Error: &txn.Failure{Phase: "load", Message: "]]></failure>\x1b[2J\n```\n# big"}},
			{Name: "r3", Status: txn.InDoubt, Doubt: "away"},
		},
		Checks: []txn.CheckResult{{Name: "up", Device: "r1", Seen: "down"}, {Name: "ping", Passed: true}},
	}
}

func TestMarkdownKeepsTextInFences(t *testing.T) {
	var out strings.Builder
	if err := Markdown(&out, markedUp(), Options{}); err != nil {
		t.Fatal(err)
	}
	outside, open := "", ""
	for line := range strings.Lines(out.String()) {
		marks := line[:len(line)-len(strings.TrimLeft(line, "`"))]
		switch {
		case open == "" && marks != "":
			open = marks
		case open != "" && len(marks) >= len(open):
			open = ""
		case open == "":
			outside += line
		}
	}
	if got := strings.TrimSpace(outside); got != "### Lockstep: in-doubt" || open != "" || !strings.Contains(out.String(), "\n+ /a: ") {
		t.Errorf("outside the fences: %q, in\n%s", got, &out)
	}
}

func TestMarkdownFitsAComment(t *testing.T) {
	r := markedUp()
	r.Devices[0].Diff = strings.Repeat("+ /a/b: \"value\"\n", 20_000)
	for full, fits := range map[bool]bool{false: true, true: false} {
		var out strings.Builder
		if err := Markdown(&out, r, Options{Full: full}); err != nil || out.Len() < 65_536 != fits {
			t.Errorf("full %v: %d bytes, %v", full, out.Len(), err)
		}
	}
}

func TestJUnit(t *testing.T) {
	var out strings.Builder
	if err := JUnit(&out, false, markedUp()); err != nil {
		t.Fatal(err)
	}
	var got junitSuites
	if err := xml.Unmarshal([]byte(out.String()), &got); err != nil {
		t.Fatal(err)
	}
	s := got.Suites[0]
	if s.Tests != 6 || s.Errors != 2 || s.Failures != 2 || s.Skipped != 1 || !strings.Contains(s.Cases[2].Failure.Text, "]]></failure>") {
		t.Errorf("got\n%s", &out)
	}
}
