package engine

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
	"github.com/lockstep-netconf/lockstep/internal/inventory"
	"github.com/lockstep-netconf/lockstep/internal/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// WithTrace returns a context under which a controller logs every message to and
// from a device, with its secrets masked, as one line and one Write each. It
// ignores w's errors: a log must not fail a transaction.
func WithTrace(ctx context.Context, w io.Writer) context.Context {
	return context.WithValue(ctx, wireLogKey{}, &wireLog{out: w, learned: secret.NewScrubber()})
}

type wireLogKey struct{}

type wireLog struct {
	// learned are the secrets seen so far, which a device may quote anywhere later.
	learned     *secret.Scrubber
	connections atomic.Int64

	mu  sync.Mutex // guards out
	out io.Writer
}

// traced is device, with sessions that WithTrace can log.
func (c *Controller) traced(d *inventory.Device) (driver.Device, error) {
	device, err := c.device(d)
	return tracedDevice{device, d.Name, c}, err
}

type tracedDevice struct {
	driver.Device
	name       string
	controller *Controller
}

func (d tracedDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	log, ok := ctx.Value(wireLogKey{}).(*wireLog)
	if !ok {
		return d.Device.Open(ctx, req)
	}
	connection := log.connections.Add(1)
	return d.Device.Open(driver.WithTrace(ctx, func(session string, sent bool, message []byte) {
		now, direction := time.Now().UTC(), "received"
		if sent {
			direction = "sent"
		}
		line := fmt.Sprintf("%s %s connection=%d session=%s %s %s", now.Format("2006-01-02T15:04:05.000000Z"),
			d.name, connection, cmp.Or(session, "-"), direction, log.mask(message, d.controller))
		log.mu.Lock()
		defer log.mu.Unlock()
		_, _ = io.WriteString(log.out, oneSafeLine(line)+"\n")
	}), req)
}

func (l *wireLog) mask(message []byte, c *Controller) string {
	root, err := xmltree.ParseLenient(message)
	if err != nil {
		return fmt.Sprintf("(%d bytes, not well-formed) %s", len(message), skeleton(c.secrets.Scrub(l.learned.Scrub(string(message)))))
	}
	eachElement(root, func(n *xmltree.Node) {
		// Whoever has the token can confirm or cancel the trial.
		if token := n.Value(); (n.Local == "persist" || n.Local == "persist-id") && token != "" && token != "true" && token != "false" {
			l.learned.Add(token)
			n.Text = xmldiff.Hidden
		}
	})
	l.learned.Add(xmldiff.Secrets(root)...)
	return l.learned.Scrub(c.secrets.Scrub(string(c.mask(root).Bytes())))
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

// oneSafeLine writes as character references what could break the line or drive a terminal.
func oneSafeLine(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "&#x%X;", r)
		}
	}
	return b.String()
}
