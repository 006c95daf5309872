package check

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

const defaultEventWait = 30 * time.Second

// namesEnvelope finds a path that steps through <notification>. Without that
// root it would match nothing, and a forbid would always pass.
var namesEnvelope = lazyre.New(`(?:^|[\s(/:|])notification\s*(?:[/\[)|]|$)`)

// eventProbe waits for a notification of which an expression is true, or forbids one.
type eventProbe struct {
	expr     *xpath.Expr
	envelope bool
	stream   string
	forbid   bool
	within   time.Duration
}

func decodeEvent(s spec) (probe, error) {
	p := &eventProbe{stream: "NETCONF", within: s.within}
	var err error
	if p.expr, err = decodeExpression(s, "event"); err != nil {
		return nil, err
	}
	p.envelope = namesEnvelope.MatchString(p.expr.String())
	if n := s.values["stream"]; n != nil {
		if p.stream, err = text(n, "the name of a stream"); err != nil {
			return nil, err
		}
	}
	if n := s.values["forbid"]; n != nil {
		if err := yamlfile.Bool(&p.forbid)(n); err != nil {
			return nil, err
		}
		if p.forbid && p.within <= 0 {
			return nil, n.Errorf("forbid needs to know how long to listen; add within, such as 20s")
		}
	}
	if p.within <= 0 {
		p.within = defaultEventWait
	}
	return p, nil
}

func (p *eventProbe) name() string {
	if p.forbid {
		return "no event " + oneLine(p.expr)
	}
	return "event " + oneLine(p.expr)
}

func (*eventProbe) try(context.Context, input) Result {
	return failed("this check needs a subscription")
}

// Stream returns the stream of an event check, which is run by a Listener, or "".
func (c Check) Stream() string {
	if p, ok := c.probe.(*eventProbe); ok {
		return p.stream
	}
	return ""
}

// Forbids reports whether the check passes on the absence of an event.
func (c Check) Forbids() bool {
	p, ok := c.probe.(*eventProbe)
	return ok && p.forbid
}

// A Listener runs an event check on one device. It is safe for concurrent use.
type Listener struct {
	probe *eventProbe

	mu      sync.Mutex    // guards all below
	changed chan struct{} // closed and replaced when there is news
	matched time.Time     // when the latest match arrived
	match   string
	others  int
	broken  error
}

// Listen returns a listener for a check that has a Stream.
func (c Check) Listen() *Listener {
	p, _ := c.probe.(*eventProbe)
	return &Listener{probe: p, changed: make(chan struct{})}
}

// Hear takes one <notification>.
func (l *Listener) Hear(ctx context.Context, event []byte) {
	arrived := time.Now()
	root, err := xmltree.ParseLenient(event)
	var value xpath.Value
	if err == nil {
		roots := root.Children
		if l.probe.envelope {
			roots = []*xmltree.Node{root}
		}
		value, err = l.probe.expr.Eval(ctx, xpath.NewDocument(roots...).Root(), xpath.Env{})
	}
	if err != nil {
		l.Break(fmt.Errorf("an event could not be tested: %w", err))
		return
	}
	l.update(func() {
		if !xpath.Boolean(value) {
			l.others++
			return
		}
		// Only its name and time are kept: the rest can hold secrets.
		l.matched, l.match = arrived, fmt.Sprintf("%.80s at %.40s", EventName(root), root.Child("eventTime").Value())
	})
}

// EventName returns the local name of the event in a <notification>.
func EventName(notification *xmltree.Node) string {
	for _, n := range notification.Children {
		if n.Local != "eventTime" {
			return n.Local
		}
	}
	return notification.Local
}

// Break says that events may be missed from now on.
func (l *Listener) Break(why error) {
	l.update(func() { l.broken = cmp.Or(l.broken, why) })
}

func (l *Listener) update(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	close(l.changed)
	l.changed = make(chan struct{})
}

// Await judges the events that arrived from since until the check's time is up.
// Silence counts only after flush has shown, by returning nil, that the
// subscription is alive and has nothing more on its way.
func (l *Listener) Await(ctx context.Context, since time.Time, flush func(context.Context) error) Result {
	up := time.After(l.probe.within)
	for over := false; ; {
		l.mu.Lock()
		matched, match, others, broken, changed := l.match != "" && !l.matched.Before(since), l.match, l.others, l.broken, l.changed
		l.mu.Unlock()
		switch {
		case ctx.Err() != nil:
			return failed("stopped before there was a result")
		case matched && l.probe.forbid:
			return failed("the device sent %s", match)
		case matched:
			return Result{Passed: true}
		case broken != nil:
			return failed("events may have been missed: %.500v", broken)
		case over && l.probe.forbid:
			return Result{Passed: true}
		case over:
			return failed("no such event within %v; %d others came", l.probe.within, others)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-up:
			if over = true; l.probe.forbid {
				if err := flush(ctx); err != nil {
					l.Break(err)
				}
			}
		}
	}
}
