package report

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/mattn/go-runewidth"

	"github.com/lockstep-netconf/lockstep/txn"
)

func play(style Style, events ...txn.Event) string {
	var out strings.Builder
	p := NewProgress(&out, style)
	for _, e := range events {
		p.Observe(e)
	}
	p.Close()
	return out.String()
}

var lockedOut = []txn.Event{
	{Phase: txn.PhaseLoad, Total: 2},
	{Phase: txn.PhaseLock, Device: "r1", Done: true},
	{Phase: txn.PhaseLoad, Device: "r1", Done: true},
	{Phase: txn.PhaseLock, Device: "r2", Note: "held by session 7"},
	{Phase: txn.PhaseLock, Device: "r2", Note: "held by session 7"},
	{Phase: txn.PhaseLock, Device: "r2", Failed: true, Note: "still held"},
	{Phase: txn.PhaseLoad, Device: "r2", Failed: true, Note: "still held"},
	{Phase: txn.PhaseRollback, Total: 0},
	{Phase: txn.PhaseUnlock, Total: 1},
	{Phase: txn.PhaseUnlock, Device: "r1", Done: true},
}

func TestPlainProgress(t *testing.T) {
	want := `load: 2 devices
  r2 waits in lock: held by session 7
  r2 failed in lock: still held
unlock: 1 device
`
	if d := cmp.Diff(want, play(Style{}, lockedOut...)); d != "" {
		t.Error(d)
	}
}

func TestBarsEndOnTheFinalTally(t *testing.T) {
	got := play(Style{Live: true}, lockedOut...)
	for _, want := range []string{"✗ load     ━━━━━━━━━━────────── 1/2", "1 failed", "✓ unlock   ━━━━━━━━━━━━━━━━━━━━ 1/1"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in %q", want, got)
		}
	}
}

func TestBestEffortHasNoOpeningEvents(t *testing.T) {
	got := play(Style{Live: true},
		txn.Event{Phase: txn.PhaseTrial, Device: "r1", Done: true},
		txn.Event{Phase: txn.PhaseConnect, Device: "r2", Failed: true},
		txn.Event{Phase: txn.PhaseTrial, Device: "r3", Done: true})
	for _, want := range []string{"✓ trial    ━━━━━━━━━━━━━━━━━━━━ 2/2", "✗ connect "} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in %q", want, got)
		}
	}
}

func TestManyWavesTakeFewLines(t *testing.T) {
	var events []txn.Event
	for i := range 10_000 {
		for _, phase := range []txn.Phase{txn.PhaseTrial, txn.PhaseTest} {
			events = append(events, txn.Event{Phase: phase, Total: 1},
				txn.Event{Phase: phase, Device: fmt.Sprint("r", i), Failed: true})
		}
	}
	got := play(Style{}, events...)
	if n := strings.Count(got, "\n"); n > 50 || !strings.Contains(got, "test: wave 8192, 8192 devices so far\n") {
		t.Errorf("%d lines:\n%.2000s", n, got)
	}
}

func TestRowFitsTheTerminal(t *testing.T) {
	s := &stage{phase: txn.PhaseLoad, total: 9, failed: 1, waiting: map[string]string{"r1": strings.Repeat("待", 99)}}
	for width := range 100 {
		row := ourColors.ReplaceAllString(s.row(Style{Color: true}, width), "")
		if got := runewidth.StringWidth(row); got > width || got < width-1 {
			t.Errorf("%d columns in %d: %q", got, width, row)
		}
	}
}

func TestStalledOutputHoldsNothingUp(t *testing.T) {
	for _, style := range []Style{{}, {Live: true}} {
		r, w := io.Pipe()
		p := NewProgress(w, style)
		for _, e := range lockedOut {
			p.Observe(e)
			p.Say("nobody reads this yet")
		}
		go func() {
			p.Close()
			w.Close()
		}()
		got, _ := io.ReadAll(r)
		if n := strings.Count(string(got), "nobody"); n != len(lockedOut) {
			t.Errorf("%+v: %d of %d lines came out", style, n, len(lockedOut))
		}
	}
}
