package xmlconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	base = "http://ietf.org/xmlconf/1.0/base"
	// reportEvery keeps a talkative device from flooding the log.
	reportEvery = 250 * time.Millisecond
	// keepAliveAfter is how long a session goes without a request.
	keepAliveAfter = 15 * time.Second
	// maxFaults is how many of a reply's errors are shown.
	maxFaults = 20
)

var (
	errUnfit   = errors.New("the device cannot be logged in to")
	errAborted = errors.New("interrupted")
)

type node = xmltree.Node

func element(name string, children ...*node) *node { return xmltree.New(base, name, children...) }

func leaf(name, text string) *node { return xmltree.Leaf(base, name, text) }

func withID(n *node, id string) *node {
	n.SetAttr("", "", "id", id)
	return n
}

// The writer escapes < and > in every value, so only a tag can match.
var emptyElement = lazyre.New(`<([^\s<>/]+)([^<>]*)/>`)

// encode writes empty elements as two tags (section 7.1).
func encode(n *node) []byte { return emptyElement.ReplaceAll(n.Bytes(), []byte("<$1$2></$1>")) }

// A peer is a login: the channels, and requests over them.
type peer struct {
	config                Config
	beep                  *beep.Session
	management, operation *beep.Channel
	can                   ncrpc.Capabilities
	id                    atomic.Pointer[string] // the device's name for the session
	requests              atomic.Int64
	hello, progress       chan *node
	listener              atomic.Pointer[listener]
	calls                 atomic.Int32  // under way
	called                chan struct{} // tells keepAlive that one has ended
}

// login follows section 8.1 from the second greeting on.
func login(ctx context.Context, stream io.ReadWriteCloser, c Config) (_ *peer, err error) {
	ctx, cancel := within(ctx, c.ConnectTimeout)
	defer cancel()
	p := &peer{config: c, hello: make(chan *node, 1), progress: make(chan *node, 16), called: make(chan struct{}, 1)}
	p.id.Store(new(string))
	side := beep.Config{Initiator: c.Answer == nil, Profiles: p.syslogProfiles()}
	if trace := driver.TraceOf(ctx); trace != nil {
		side.Trace = func(sent bool, body []byte) { trace(*p.id.Load(), sent, body) }
	}
	if p.beep, err = beep.Open(ctx, stream, side); err != nil {
		return nil, err
	}
	if err := p.openChannels(ctx); err != nil {
		p.beep.Close()
		return nil, err
	}
	return p, nil
}

func (p *peer) openChannels(ctx context.Context) (err error) {
	c, offered := p.config, p.beep.Offered()
	for _, uri := range []string{c.ManagementProfile, c.OperationProfile} {
		if !slices.Contains(offered, uri) {
			return fmt.Errorf("%w: it offers the BEEP profiles %.600q, not %s; set management_profile and operation_profile", errUnfit, offered, uri)
		}
	}
	if c.Password != "" {
		if err := p.beep.Login(ctx, c.Username, c.Password); err != nil {
			return fmt.Errorf("SASL PLAIN as %s: %w; check the username and password", c.Username, err)
		}
	}
	if p.management, err = p.beep.Start(ctx, c.ManagementProfile, p.manage); err != nil {
		return fmt.Errorf("the management channel does not open: %w", err)
	}
	p.management.Send(encode(element("hello", element("capabilities", leaf("capability", base), leaf("capability", base+"#notifications")))), func(beep.Message) {})
	select {
	case hello := <-p.hello:
		p.can = ncrpc.NewCapabilities(hello.Child("capabilities").Values("capability")...)
	case <-p.beep.Done():
		return p.beep.Err()
	case <-ctx.Done():
		return fmt.Errorf("no hello: %w", context.Cause(ctx))
	}
	if !p.can.Has(base) {
		return fmt.Errorf("%w: its hello lacks %s", errUnfit, base)
	}
	p.operation, err = p.beep.Start(ctx, c.OperationProfile, nil)
	return err
}

func (p *peer) has(capability string) bool { return p.can.Has(base + "#" + capability) }

// manage takes the device's messages on the management channel.
func (p *peer) manage(m beep.Message) {
	root, err := m.XML()
	if err != nil || root.Local != "hello" && root.Local != "rpc-progress" {
		m.Refuse(501, "want hello or rpc-progress")
		return
	}
	m.Reply(beep.RPY, nil)
	to := p.progress
	if root.Local == "hello" {
		to = p.hello
	}
	select {
	case to <- root:
	default:
	}
}

func (p *peer) lose(why error) error {
	p.beep.Close()
	return &driver.Error{Kind: driver.ErrLost, Message: "connection lost: " + why.Error()}
}

// keepAlive sends a read while the session is idle, until it ends. A device would
// otherwise end it, and with it the lock.
func (p *peer) keepAlive(after time.Duration, read *node) {
	for {
		select {
		case <-p.beep.Done():
			return
		case <-p.called:
		case <-time.After(after):
			if p.calls.Load() == 0 {
				_, _ = p.call(context.Background(), read, "state") // the next call hears of a loss
			}
		}
	}
}

// abortable reports whether stopping op halfway leaves running alone.
func abortable(op *node) bool {
	switch op.Local {
	case "validate", "get-config":
		return true
	case "edit-config", "copy-config":
		return op.Find("target", "candidate") != nil || op.Find("target", "url") != nil
	}
	return false
}

// call sends a request, and returns the child of its reply that has the name.
func (p *peer) call(ctx context.Context, op *node, want string) (*node, error) {
	p.calls.Add(1)
	defer func() {
		p.calls.Add(-1)
		select {
		case p.called <- struct{}{}:
		default:
		}
	}()
	ctx, cancel := within(ctx, p.config.Timeout)
	defer cancel()
	watch := driver.ProgressOf(ctx)
	if !abortable(op) {
		watch.Interrupt = nil
	}
	select {
	case <-watch.Interrupt:
		return nil, errAborted
	default:
	}
	if p.management.Closed() || p.operation.Closed() {
		return nil, p.lose(errors.New("the device closed the session's channels"))
	}
	id, replies := strconv.FormatInt(p.requests.Add(1), 10), make(chan beep.Message, 1)
	p.operation.Send(encode(withID(element("rpc", op), id)), func(m beep.Message) {
		if len(replies) == 0 {
			replies <- m
		}
	})
	var reported time.Time
	for aborted := false; ; {
		select {
		case m := <-replies:
			got, err := p.result(m, id, want)
			if aborted && err == nil {
				return nil, errAborted // it may be cut short without saying so
			}
			return got, err
		case report := <-p.progress:
			if of, _ := report.Attr("", "id"); of == id && watch.Report != nil && time.Since(reported) >= reportEvery {
				reported = time.Now()
				watch.Report(describeProgress(op, report))
			}
		case <-watch.Interrupt:
			// The request still gets its reply, which keeps the session in step (section 3.4).
			p.management.Send(encode(withID(element("rpc-abort"), id)), func(beep.Message) {})
			watch.Interrupt, aborted = nil, true
		case <-ctx.Done():
			return nil, p.lose(fmt.Errorf("%s: %w", op.Local, context.Cause(ctx)))
		case <-p.beep.Done():
			if len(replies) == 0 {
				return nil, p.lose(p.beep.Err())
			}
		}
	}
}

func (p *peer) do(ctx context.Context, op *node) error {
	_, err := p.call(ctx, op, "ok")
	return err
}

func describeProgress(op, report *node) string {
	note := op.Local
	if percent := report.Child("percent-done").Value(); percent != "" {
		note += fmt.Sprintf(" %.5s%%", percent)
	}
	return xmldiff.OneLine(fmt.Sprintf("%s %.40s %s", note, report.Child("amount").Value(), xmldiff.Clip(report.Child("message").Value(), 200)))
}

func (p *peer) result(m beep.Message, id, want string) (*node, error) {
	reply, err := m.Expect("rpc-reply")
	if said, ok := errors.AsType[*beep.Error](err); ok {
		return nil, &driver.Error{Message: said.Error()}
	} else if err != nil {
		return nil, p.lose(err)
	}
	if got, _ := reply.Attr("", "id"); got != id {
		return nil, p.lose(fmt.Errorf("the reply to request %s has the id %.20q", id, got))
	}
	got := reply.Child(want)
	// An abort can leave its error within data that is cut short (section 3.4).
	faults := reply.Outermost("rpc-error")
	if slices.ContainsFunc(faults, fatal) {
		return nil, refusal(slices.DeleteFunc(faults, func(e *node) bool { return !fatal(e) }))
	} else if got == nil && len(faults) > 0 {
		return nil, refusal(faults)
	}
	if got == nil || m.Type != beep.RPY {
		return nil, p.lose(fmt.Errorf("the reply has neither <%s> nor an error", want))
	}
	return got, nil
}

func fatal(rpcError *node) bool { return rpcError.Child("severity").Value() != "warning" }

// refusal has the tag and the path of the first rpc-error, and the words of all.
func refusal(faults []*node) *driver.Error {
	first := faults[0]
	tag := cmp.Or(first.Child("tag").Value(), first.Child("errno").Value(), first.Child("error-code").Value(), "rpc-error")
	var messages []string
	for _, e := range faults[:min(len(faults), maxFaults)] {
		message := cmp.Or(e.Child("message").Value(), e.Child("action").Value(), e.Child("tag").Value(), tag)
		details := slices.DeleteFunc(slices.Clone(e.Children), func(n *node) bool {
			told := n.Value() == message || e == first && n.Local == "edit-path"
			return told || slices.Contains([]string{"tag", "errno", "error-code", "severity"}, n.Local)
		})
		messages = append(messages, xmldiff.Details(message, e.Child("edit-path").Value(), details...))
	}
	return &driver.Error{Tag: tag, Path: first.Child("edit-path").Value(), Message: strings.Join(messages, "; ")}
}
