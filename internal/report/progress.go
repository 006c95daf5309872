package report

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// maxNotes is how many devices' waits and failures a phase prints.
	maxNotes = 5
	// maxBacklog is how many lines may wait for an output that has stalled.
	maxBacklog = 100_000
)

// Progress shows a transaction's events: as a bar for each phase in a live
// style, otherwise as lines. Only Close waits for the output, so a stalled
// terminal or a full pipe cannot hold up devices whose timers are running.
type Progress struct {
	style Style
	out   io.Writer
	wake  chan struct{}
	done  chan struct{}

	// mu guards the rest and every stage. It is never held across a write.
	mu      sync.Mutex
	stages  []*stage
	current *stage // nil in best-effort mode, where no phase is opened
	lines   []string
	dropped int
	closed  bool
}

// A stage is the tally of one phase, over all its waves.
type stage struct {
	phase               txn.Phase
	waves               int
	total, done, failed int
	left                map[string]bool // devices counted in this wave
	waiting             map[string]string
	notes               int
	spent               time.Duration
	since               time.Time // zero while the clock is stopped
}

// NewProgress starts to show progress on out.
func NewProgress(out io.Writer, style Style) *Progress {
	p := &Progress{style: style, out: out, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go p.draw()
	return p
}

// Observe takes an event, from any goroutine.
func (p *Progress) Observe(e txn.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.Device == "" {
		p.open(e)
	} else {
		p.advance(e)
	}
}

// Say shows a line that must be noticed.
func (p *Progress) Say(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.print(p.style.Paint(Line(line), Bold, Yellow))
}

// Write shows one log entry, on one line.
func (p *Progress) Write(entry []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.print(Line(string(entry)))
	return len(entry), nil
}

// Close returns once all that came before it is shown.
func (p *Progress) Close() {
	p.mu.Lock()
	for _, s := range p.stages {
		s.stop()
	}
	p.closed = true
	p.nudge()
	p.mu.Unlock()
	<-p.done
}

func (p *Progress) open(e txn.Event) {
	if p.current != nil {
		p.current.stop()
	}
	if e.Total == 0 {
		p.current = nil
		if e.Phase == txn.PhaseBefore || e.Phase == txn.PhaseTest {
			p.print(fmt.Sprintf("%s: running checks", e.Phase))
		}
		return
	}
	s := p.stage(e.Phase)
	p.current = s
	s.waves++
	s.total += e.Total
	s.since = time.Now()
	clear(s.left)
	switch {
	case p.style.Live:
	case s.waves == 1:
		p.print(fmt.Sprintf("%s: %s", s.phase, Count(e.Total, "device")))
	case s.waves&(s.waves-1) == 0: // powers of two, since there may be thousands
		p.print(fmt.Sprintf("%s: wave %d, %s so far", s.phase, s.waves, Count(s.total, "device")))
	}
}

func (p *Progress) advance(e txn.Event) {
	phase := e.Phase
	if phase == txn.PhaseLock {
		phase, e.Done = txn.PhaseLoad, false
	}
	s := p.current
	if s == nil {
		s = p.stage(phase)
		if s.since.IsZero() {
			s.since = time.Now()
			if !p.style.Live {
				p.print(fmt.Sprintf("%s: started", s.phase))
			}
		}
	}
	_, waited := s.waiting[e.Device]
	delete(s.waiting, e.Device)
	switch {
	case s.left[e.Device] && !e.Done && !e.Failed && e.Note != "":
		p.note(s, fmt.Sprintf("%s: %s", e.Device, e.Note))
	case s.left[e.Device]:
	case e.Failed:
		s.left[e.Device] = true
		s.failed++
		p.note(s, fmt.Sprintf("%s failed in %s: %s", e.Device, e.Phase, e.Note))
	case e.Done && phase == s.phase:
		s.left[e.Device] = true
		s.done++
	case !e.Done && e.Note != "":
		s.waiting[e.Device] = e.Note
		if !waited {
			p.note(s, fmt.Sprintf("%s waits in %s: %s", e.Device, e.Phase, e.Note))
		}
	}
}

// note prints what a live style shows beside the bar.
func (p *Progress) note(s *stage, text string) {
	s.notes++
	switch {
	case p.style.Live:
	case s.notes <= maxNotes:
		p.print("  " + Line(text))
	case s.notes == maxNotes+1:
		p.print(fmt.Sprintf("  more devices wait or fail in %s", s.phase))
	}
}

func (p *Progress) stage(phase txn.Phase) *stage {
	for _, s := range p.stages {
		if s.phase == phase {
			return s
		}
	}
	s := &stage{phase: phase, left: map[string]bool{}, waiting: map[string]string{}}
	p.stages = append(p.stages, s)
	p.nudge()
	return s
}

func (s *stage) stop() {
	if !s.since.IsZero() {
		s.spent += time.Since(s.since)
		s.since = time.Time{}
	}
	clear(s.waiting)
}

func (p *Progress) print(line string) {
	if len(p.lines) == maxBacklog {
		p.dropped++
		return
	}
	p.lines = append(p.lines, line)
	p.nudge()
}

func (p *Progress) nudge() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// draw does all the writing. Errors are ignored: progress is not the result.
func (p *Progress) draw() {
	defer close(p.done)
	screen := &screen{progress: p}
	defer screen.close()
	for range p.wake {
		p.mu.Lock()
		lines, stages, closed := p.lines, p.stages, p.closed
		if p.dropped > 0 {
			lines = append(lines, Count(p.dropped, "line")+" dropped while the output was stalled")
		}
		p.lines, p.dropped = nil, 0
		p.mu.Unlock()

		for _, line := range lines {
			screen.println(line)
		}
		if p.style.Live {
			screen.show(stages)
		}
		if closed {
			return
		}
	}
}
