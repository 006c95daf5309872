package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mattn/go-runewidth"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
)

const (
	barWidth = 20
	refresh  = 80 * time.Millisecond
	// wipe removes what the terminal echoed, such as ^C, from the line.
	wipe = "\r\x1b[K"
)

var spinner = []rune("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏")

// A screen keeps a bar for each stage below the lines that are printed.
type screen struct {
	progress *Progress
	live     *mpb.Progress // nil until there is a bar
	bars     []*mpb.Bar
}

func (c *screen) println(line string) {
	if c.live == nil {
		fmt.Fprintln(c.progress.out, line)
	} else {
		fmt.Fprintln(c.live, wipe+line)
	}
}

// show adds bars for the stages that are new.
func (c *screen) show(stages []*stage) {
	p := c.progress
	for _, s := range stages[len(c.bars):] {
		if c.live == nil {
			c.live = mpb.New(mpb.WithOutput(p.out), mpb.WithRefreshRate(refresh), mpb.WithAutoRefresh())
		}
		bar, err := c.live.Add(0, mpb.BarFillerFunc(func(w io.Writer, stat decor.Statistics) error {
			p.mu.Lock()
			row := s.row(p.style, stat.AvailableWidth-1)
			p.mu.Unlock()
			_, err := io.WriteString(w, wipe+row)
			return err
		}), mpb.BarFillerTrim())
		if err != nil {
			return // the terminal is gone
		}
		c.bars = append(c.bars, bar)
	}
}

func (c *screen) close() {
	if c.live == nil {
		return
	}
	for _, bar := range c.bars {
		bar.Abort(false)
	}
	c.live.Wait()
	fmt.Fprintln(c.progress.out)
}

// row draws the stage in at most width columns: a row that wraps cannot be redrawn.
func (s *stage) row(style Style, width int) string {
	running := !s.since.IsZero()
	spent := s.spent
	if running {
		spent += time.Since(s.since)
	}
	mark, color := "✓", Green
	switch {
	case running:
		mark, color = string(spinner[int(spent/refresh)%len(spinner)]), Cyan
	case s.failed > 0:
		mark, color = "✗", Red
	case s.done < s.total:
		mark, color = "-", Yellow
	}
	total := max(s.total, s.done+s.failed, 1)
	filled := s.done * barWidth / total

	var row strings.Builder
	add := func(text string, color Color) {
		text = runewidth.Truncate(text, max(width, 0), "")
		width -= runewidth.StringWidth(text)
		row.WriteString(style.Paint(text, color))
	}
	add(mark, color)
	add(fmt.Sprintf(" %-9s", s.phase), Bold)
	add(strings.Repeat("━", filled), color)
	add(strings.Repeat("─", barWidth-filled), Dim)
	add(fmt.Sprintf(" %*d/%d", len(strconv.Itoa(total)), s.done, total), color)
	add(fmt.Sprintf(" %6s", elapsed(spent)), Dim)
	if s.waves > 1 {
		add(fmt.Sprintf("  wave %d", s.waves), Dim)
	}
	if s.failed > 0 {
		add(fmt.Sprintf("  %d failed", s.failed), Red)
	}
	if names := slices.Sorted(maps.Keys(s.waiting)); len(names) > 0 {
		add("  "+list(names, 1)+": "+Line(s.waiting[names[0]]), Yellow)
	}
	return row.String()
}
