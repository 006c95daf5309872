package beep

import (
	"bufio"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	tlsProfile   = "http://iana.org/beep/TLS"
	saslProfiles = "http://iana.org/beep/SASL/"
	// PlainProfile is SASL PLAIN (RFC 4616).
	PlainProfile = saslProfiles + "PLAIN"
	// maxTuningFrames bounds the frames, empty ones too, of a peer that is still unknown.
	maxTuningFrames = 2 * firstWindow
)

// Tune takes a new connection up to its TLS handshake, which the listener asks
// for (RFC 3080, 3.1). The caller shakes hands over the result, and then calls
// Open. On failure conn is closed.
func Tune(ctx context.Context, conn net.Conn, initiator bool) (net.Conn, error) {
	t := &tuner{Conn: conn, in: bufio.NewReader(conn)}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err := t.run(initiator)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return t, nil
}

// A tuner speaks on channel 0 by turns, within the first window, since not even
// a SEQ may follow <ready/>.
type tuner struct {
	net.Conn
	in             *bufio.Reader
	sent, received uint32
	frames         int
}

// Read starts with what came right behind the last frame.
func (t *tuner) Read(p []byte) (int, error) { return t.in.Read(p) }

func (t *tuner) run(initiator bool) error {
	if err := t.send(RPY, 0, greeting(tlsProfile)); err != nil {
		return err
	}
	m, err := t.receive()
	if err != nil {
		return err
	}
	offered, err := profilesIn(m)
	switch {
	case err != nil:
		return err
	case !slices.Contains(offered, tlsProfile):
		return violation("the peer does not offer TLS, and nothing is sent in clear")
	case initiator:
		if m, err = t.receive(); err != nil {
			return err
		}
		request, err := m.Expect("start")
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(request.All("profile"), func(p *xmltree.Node) bool { return carries(p, "ready") == nil }) {
			return violation("the listener starts another profile before TLS")
		}
		return t.send(RPY, m.number, []byte(profile(tlsProfile, "<![CDATA[<proceed/>]]>")))
	}
	if err := t.send(MSG, 1, start(2, tlsProfile, "<![CDATA[<ready/>]]>")); err != nil {
		return err
	}
	if m, err = t.receive(); err != nil {
		return err
	}
	reply, err := m.Expect("profile")
	if err != nil {
		return err
	}
	return carries(reply, "proceed")
}

// carries checks the element within a TLS <profile>.
func carries(p *xmltree.Node, name string) (err error) {
	if p.Plain("uri") != tlsProfile {
		return violation("want the TLS profile")
	}
	content := []byte(p.Value())
	if p.Plain("encoding") == "base64" {
		if content, err = base64.StdEncoding.DecodeString(p.Value()); err != nil {
			return violation("the TLS profile's content is not base64")
		}
	}
	_, err = Message{Body: content}.Expect(name)
	return err
}

func (t *tuner) send(kind string, number uint32, body []byte) error {
	f := frame{kind: kind, msgno: number, seqno: t.sent, payload: entity(body)}
	t.sent += uint32(len(f.payload))
	_, err := t.Write(f.bytes())
	return err
}

func (t *tuner) receive() (m Message, err error) {
	for ; t.frames < maxTuningFrames; t.frames++ {
		f, err := readFrame(t.in)
		if err != nil {
			return m, err
		}
		if f.kind == seq {
			continue
		}
		if f.channel != 0 || f.seqno != t.received || int(t.received)+len(f.payload) > firstWindow {
			break
		}
		t.received += uint32(len(f.payload))
		if m.number, m.Body = f.msgno, append(m.Body, f.payload...); !f.more {
			m.Body, err = bodyOf(m.Body)
			return m, err
		}
	}
	return m, violation("the frames before TLS are out of order, or too many")
}

// ErrLogin comes from Login when the peer turns the credentials down.
var ErrLogin = errors.New("the login is refused")

// Login authenticates with PLAIN, so the session must run under verified TLS.
func (s *Session) Login(ctx context.Context, user, password string) error {
	c, err := s.Start(ctx, PlainProfile, nil)
	if err != nil {
		return err
	}
	m, err := c.Call(ctx, []byte("<blob>"+base64.StdEncoding.EncodeToString([]byte("\x00"+user+"\x00"+password))+"</blob>"))
	if err != nil {
		return err
	}
	blob, err := m.Expect("blob")
	if refusal, ok := errors.AsType[*Error](err); ok {
		return fmt.Errorf("%w with code %.3s", ErrLogin, refusal.Code) // its text could quote the blob
	}
	if blob.Plain("status") != "complete" {
		return ErrLogin
	}
	return c.Close(ctx)
}

// Plain returns the other side of Login.
func Plain(admit func(user, password string) bool) Handler {
	return func(m Message) {
		if blob, err := m.Expect("blob"); err == nil {
			data, err := base64.StdEncoding.DecodeString(blob.Value())
			if parts := strings.Split(string(data), "\x00"); err == nil && len(parts) == 3 && admit(parts[1], parts[2]) {
				m.Reply(RPY, []byte(`<blob status="complete"/>`))
				return
			}
		}
		m.Refuse(535, "authentication failure")
	}
}
