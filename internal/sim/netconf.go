package sim

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	base10     = "urn:ietf:params:netconf:base:1.0"
	base11     = "urn:ietf:params:netconf:base:1.1"
	maxMessage = 128 << 20
)

func (d *Device) capabilities() []string {
	modern, q := d.config.Kind != Base10, d.config.Quirks
	caps := []string{base10}
	if modern || q.FalseChunks {
		caps = append(caps, base11)
	}
	offer := func(name string, on bool) {
		if on {
			caps = append(caps, "urn:ietf:params:netconf:capability:"+name)
		}
	}
	offer("writable-running:1.0", d.writableRunning())
	offer("candidate:1.0", d.has(candidate))
	offer("confirmed-commit:1.0", d.confirms())
	offer("confirmed-commit:1.1", d.confirms() && modern)
	offer("rollback-on-error:1.0", !q.Basic)
	offer("validate:1.0", !q.Basic)
	offer("validate:1.1", modern && !q.Basic)
	offer("startup:1.0", d.has(startup) && !q.UnlistedStartup)
	offer("url:1.0?scheme=file", true)
	offer(d.withDefaultsCapability(), q.WithDefaults)
	caps = slices.Concat(caps, d.moduleCapabilities(), d.libraryCapability(), d.schemaCapabilities())
	return append(slices.DeleteFunc(caps, d.omits), q.Capabilities...)
}

func (d *Device) omits(capability string) bool {
	return slices.ContainsFunc(d.config.Quirks.Omits, func(part string) bool { return strings.Contains(capability, part) })
}

// peer is the NETCONF side of a session. Its operations run under the device's mutex.
type peer struct {
	*Device
	session *session
	chunked bool // both sides speak base:1.1
	closing bool
}

// serveNetconf speaks NETCONF on a stream until the session ends.
func (d *Device) serveNetconf(s *session, stream io.ReadWriter) {
	defer func() {
		d.mu.Lock()
		defer d.release()
		if !s.lingers {
			d.end(s)
		}
	}()
	var in io.Reader = stream
	if d.config.Quirks.StallAfterHello {
		in = &stallReader{r: stream}
	}
	r, w := framing.NewReader(in, maxMessage), framing.NewWriter(stream)
	p := &peer{Device: d, session: s}
	if !p.greet(r, w) {
		return
	}
	for !p.closing {
		message, err := r.Next()
		if err != nil {
			return
		}
		reply := p.answer(d.fromWire(message))
		if reply == nil || w.Write(d.toWire(reply.Bytes())) != nil {
			return
		}
	}
}

// greet exchanges hellos (RFC 6241 section 8.1) and reports whether the session goes on.
func (p *peer) greet(r *framing.Reader, w *framing.Writer) bool {
	p.mu.Lock()
	ours := element("capabilities", tree(datastore.NetconfNS).leaves("capability", p.capabilities())...)
	p.release()
	if w.Write(element("hello", ours, leaf("session-id", strconv.Itoa(p.session.id))).Bytes()) != nil {
		return false
	}
	message, err := r.Next()
	if err != nil {
		return false
	}
	hello, err := xmltree.Parse(bytes.TrimSpace(message))
	if err != nil || !is(hello, "hello") || hello.Child("session-id") != nil {
		return false
	}
	offers := func(uri string) bool { return slices.Contains(hello.Child("capabilities").Values("capability"), uri) }
	if p.chunked = p.config.Kind != Base10 && offers(base11); p.chunked && !p.config.Quirks.FalseChunks {
		r.UseChunks()
		w.UseChunks()
	}
	return (p.chunked || offers(base10)) && p.negotiate(hello)
}

func is(n *xmltree.Node, name string) bool {
	return n.Space == datastore.NetconfNS && n.Local == name
}

// answer returns the reply to a message, or nil when the session has ended without one.
func (p *peer) answer(message []byte) *xmltree.Node {
	reply := element("rpc-reply")
	rpc, err := xmltree.Parse(bytes.TrimSpace(message))
	var bad *refusal
	switch {
	case err != nil && p.chunked:
		bad = refuse("malformed-message", "%v", err)
	case err != nil:
		bad = refuse("operation-failed", "%v", err)
	case !is(rpc, "rpc"):
		bad = refuse("unknown-element", "expected rpc in the NETCONF namespace, not %s", rpc.Local)
	default:
		reply.Attrs = rpc.Attrs
		if _, ok := rpc.Attr("", "message-id"); !ok {
			bad = refuse("missing-attribute", "message-id is missing")
		} else if len(rpc.Children) != 1 {
			bad = refuse("bad-element", "rpc must hold one operation")
		}
	}
	if bad != nil {
		bad.layer = "rpc"
		reply.Children = result(bad)
	} else if reply.Children = p.call(rpc.Children[0]); reply.Children == nil {
		return nil
	}
	return reply
}

// call carries out an operation under the faults that are switched on.
func (p *peer) call(op *xmltree.Node) []*xmltree.Node {
	c := Call{Session: p.session.id, Op: op.Local, Confirmed: op.Child("confirmed") != nil, PersistID: op.Child("persist-id").Value()}
	if where := cmp.Or(op.Child("target"), op.Child("source")); where != nil && len(where.Children) > 0 {
		c.Target = cmp.Or(where.Child("url").Value(), where.Children[0].Local)
	}
	a := p.decide(p.session, c)

	p.mu.Lock()
	defer p.release()
	if !p.alive(p.session) {
		return nil
	}
	body := result(nil)
	if !a.DropBefore && !a.FakeOK && (a.Refuse == nil || a.Apply) {
		if p.crashesOn(op) {
			p.crash()
			return nil
		}
		body = p.asVendor(op)
	}
	if a.DropBefore || a.DropAfter {
		p.drop(p.session, a.Linger)
		return nil
	}
	if a.Refuse != nil {
		return result(&refusal{layer: "application", tag: cmp.Or(a.Refuse.Tag, "operation-failed"), message: a.Refuse.Message})
	}
	return body
}

// stallReader holds back what arrives together with the end of the hello until more arrives.
type stallReader struct {
	r       io.Reader
	tail    []byte // the last bytes read, since the delimiter may be split
	held    []byte
	greeted bool
}

func (s *stallReader) Read(p []byte) (int, error) {
	const delimiter = "]]>]]>"
	if len(s.held) > 0 {
		more := make([]byte, 1)
		if _, err := io.ReadFull(s.r, more); err != nil {
			return 0, err
		}
		s.r, s.held = io.MultiReader(bytes.NewReader(s.held), bytes.NewReader(more), s.r), nil
	}
	n, err := s.r.Read(p)
	if s.greeted {
		return n, err
	}
	s.tail = append(s.tail, p[:n]...)
	if _, rest, found := bytes.Cut(s.tail, []byte(delimiter)); found {
		s.greeted, s.held, s.tail = true, rest, nil
		return n - len(rest), err
	}
	s.tail = s.tail[max(0, len(s.tail)-len(delimiter)):]
	return n, err
}
