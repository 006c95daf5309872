package fleet

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/text/spell"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

// WithTrace returns a context under which a fleet logs every message to and
// from a device, with its secrets masked, as one line and one Write each. It
// ignores w's errors: a log must not fail a transaction.
func WithTrace(ctx context.Context, w io.Writer) context.Context {
	return context.WithValue(ctx, traceKey{}, &Trace{out: w, learned: secret.NewScrubber()})
}

type traceKey struct{}

// A Trace is a log of messages that WithTrace has begun.
type Trace struct {
	// learned are the secrets seen so far, which a device may quote anywhere later.
	learned     *secret.Scrubber
	connections atomic.Int64

	mu  sync.Mutex // guards out
	out io.Writer
}

// TraceOf returns the context's Trace, or nil.
func TraceOf(ctx context.Context) *Trace {
	t, _ := ctx.Value(traceKey{}).(*Trace)
	return t
}

func (f *Fleet) traceOf(ctx context.Context) *Trace { return cmp.Or(TraceOf(ctx), f.Trace) }

// Recall tells any trace of the secrets that are kept in a journal, since a device
// may quote one before it has shown it.
func (f *Fleet) Recall(ctx context.Context, journal txn.Journal, keys ...string) {
	if t := f.traceOf(ctx); t != nil {
		(&HeldSecrets{Scrubber: t.learned, journal: journal}).Recall(keys...)
	}
}

type tracedDevice struct {
	driver.Device
	name  string
	fleet *Fleet
}

func (d tracedDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	t := d.fleet.traceOf(ctx)
	if t == nil {
		return d.Device.Open(ctx, req)
	}
	c := &tracedConnection{device: d, trace: t, number: t.connections.Add(1)}
	session, err := d.Device.Open(driver.WithTrace(ctx, c.hear), req)
	if err != nil || req.Probe || len(req.Edits) == 0 && req.Bound == nil {
		return session, err
	}
	return hooked{session, c.load}, nil
}

// A tracedConnection writes each message at once, except after a complaint during
// a load. That may quote a secret which only the load's later reads make known.
type tracedConnection struct {
	device tracedDevice
	trace  *Trace
	number int64

	mu      sync.Mutex // guards all below, and is taken before the trace's
	loading bool
	waiting []traceLine
}

type traceLine struct{ head, message string }

func (c *tracedConnection) hear(session string, sent bool, message []byte) {
	now, direction := time.Now().UTC(), "received"
	if sent {
		direction = "sent"
	}
	line := traceLine{
		fmt.Sprintf("%s %s connection=%d session=%s %s", now.Format("2006-01-02T15:04:05.000000Z"), c.device.name, c.number, cmp.Or(session, "-"), direction),
		c.trace.mask(message, c.device.fleet),
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.loading && (len(c.waiting) > 0 || !sent && complaint.Match(message)) {
		c.waiting = append(c.waiting, line)
	} else {
		c.trace.write(line)
	}
}

var complaint = lazyre.New(`<(?:[\w.-]+:)?(?:rpc-error|error|warning)[\s>]`)

func (c *tracedConnection) setLoading(loading bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, line := range c.waiting {
		c.trace.write(traceLine{line.head, c.trace.learned.Scrub(line.message)})
	}
	c.loading, c.waiting = loading, nil
}

func (c *tracedConnection) load(ctx context.Context, s driver.Session) (driver.Change, error) {
	c.setLoading(true)
	defer c.setLoading(false)
	return s.Load(ctx)
}

func (t *Trace) write(line traceLine) {
	text := OneSafeLine(line.head+" "+line.message) + "\n"
	t.mu.Lock()
	defer t.mu.Unlock()
	_, _ = io.WriteString(t.out, text)
}

func (t *Trace) mask(message []byte, f *Fleet) string {
	root, err := xmltree.ParseLenient(message)
	if err != nil {
		return fmt.Sprintf("(%d bytes, not well-formed) %s", len(message), skeleton(f.Secrets.Scrub(t.learned.Scrub(string(message)))))
	}
	root.Walk(func(n *xmltree.Node) {
		// Whoever has the token can confirm or cancel the trial.
		if token := n.Value(); (n.Local == "persist" || n.Local == "persist-id") && token != "" && token != "true" && token != "false" {
			t.learned.Add(token)
			n.Text = xmldiff.Hidden
		}
	})
	t.learned.Add(xmldiff.Secrets(root)...)
	return t.learned.Scrub(f.Secrets.Scrub(string(f.Mask(root).Bytes())))
}

var anyTag = lazyre.New(`<(/?)([\w:.-]+)(?:\s[^<>]*)?>`)

// skeleton keeps only the names of elements that are seen to end. With the
// structure in doubt, any value may be a secret, even one that looks like a tag.
func skeleton(message string) string {
	tags := anyTag.FindAllStringSubmatch(message, -1)
	seen := map[string]bool{}
	for _, tag := range tags {
		seen[tag[1]+tag[2]] = true
	}
	var b strings.Builder
	for _, tag := range tags {
		if seen[tag[2]] && seen["/"+tag[2]] {
			b.WriteString("<" + tag[1] + tag[2] + ">")
		}
	}
	return b.String()
}

// OneSafeLine writes as character references what could break the line or drive a terminal.
func OneSafeLine(text string) string {
	return spell.Out(text, spell.Reference, func(r rune) bool { return !unicode.IsPrint(r) })
}
