package beep

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has channel 0 (RFC 3080, 2.3.1).

// OK is the reply that agrees to a close, and to a syslog entry.
const OK = "<ok/>"

// An Error is a peer's refusal, with a reply code of RFC 3080, section 8.
type Error struct{ Code, Text string }

func (e *Error) Error() string { return fmt.Sprintf("BEEP error %.3s: %.200s", e.Code, e.Text) }

// Refuse answers a MSG with an error.
func (m Message) Refuse(code int, text string) {
	m.Reply(ERR, fmt.Appendf(nil, `<error code="%d">%s</error>`, code, xmltree.Escape(text)))
}

// Expect parses a reply whose root must have the name. An <error> becomes an *Error.
func (m Message) Expect(name string) (*xmltree.Node, error) {
	root, err := m.XML()
	switch {
	case err != nil:
		return nil, violation("want <%s>, but the message is not XML", name)
	case root.Local == "error":
		return nil, &Error{root.Plain("code"), root.Value()}
	case root.Local != name:
		return nil, violation("want <%s>, not <%.40s>", name, root.Local)
	}
	return root, nil
}

// XML parses the body, without any NULs that pad it.
func (m Message) XML() (*xmltree.Node, error) {
	return xmltree.ParseLenient(bytes.Trim(m.Body, "\x00\t\n\r "))
}

func profile(uri, content string) string {
	return `<profile uri="` + xmltree.Escape(uri) + `">` + content + `</profile>`
}

func greeting(uris ...string) []byte {
	out := "<greeting>"
	for _, uri := range uris {
		out += profile(uri, "")
	}
	return []byte(out + "</greeting>")
}

func start(number uint32, uri, content string) []byte {
	return fmt.Appendf(nil, `<start number="%d">%s</start>`, number, profile(uri, content))
}

func profilesIn(greeting Message) (uris []string, err error) {
	root, err := greeting.Expect("greeting")
	for _, p := range root.All("profile") {
		uris = append(uris, p.Plain("uri"))
	}
	return uris, err
}

// Offered returns the profiles in the peer's greeting.
func (s *Session) Offered() []string { return s.offered }

func firstChannel(initiator bool) uint32 {
	if initiator {
		return 1
	}
	return 2
}

// Start opens our lowest free channel. With a nil handler it refuses the peer's messages.
func (s *Session) Start(ctx context.Context, uri string, handle Handler) (*Channel, error) {
	if handle == nil {
		handle = func(m Message) { m.Refuse(550, "this channel takes only replies") }
	}
	s.mu.Lock()
	number := firstChannel(s.config.Initiator)
	for s.channels[number] != nil {
		number += 2
	}
	c := s.add(number, uri, handle)
	s.mu.Unlock()
	if err := s.ask(ctx, start(number, uri, ""), "profile"); err != nil {
		s.remove(c)
		return nil, err
	}
	return c, nil
}

// Close closes a channel that has no exchange under way.
func (c *Channel) Close(ctx context.Context) error {
	err := c.session.ask(ctx, fmt.Appendf(nil, `<close number="%d" code="200"/>`, c.number), "ok")
	if err == nil {
		c.session.remove(c)
	}
	return err
}

// Release ends the session in order, and drops the connection whatever the answer.
func (s *Session) Release(ctx context.Context) error {
	defer s.Close()
	return s.zero.Close(ctx)
}

func (s *Session) ask(ctx context.Context, request []byte, want string) error {
	m, err := s.zero.Call(ctx, request)
	if err == nil {
		_, err = m.Expect(want)
	}
	return err
}

func (s *Session) remove(c *Channel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.channels, c.number)
}

func (s *Session) manage(m Message) {
	request, err := xmltree.Parse(m.Body)
	if err != nil {
		m.Refuse(500, "not well-formed XML")
		return
	}
	text := cmp.Or(request.Plain("number"), "0")
	switch number, err := strconv.ParseUint(text, 10, 31); {
	case err == nil && request.Local == "start":
		s.accept(m, uint32(number), request.All("profile"))
	case err == nil && request.Local == "close":
		s.letGo(m, uint32(number))
	default:
		m.Refuse(501, "want start or close, with a channel number")
	}
}

func (s *Session) accept(m Message, number uint32, wanted []*xmltree.Node) {
	at := slices.IndexFunc(wanted, func(p *xmltree.Node) bool { return s.config.Profiles[p.Plain("uri")] != nil })
	var c *Channel
	s.mu.Lock()
	if at >= 0 && s.channels[number] == nil && len(s.channels) < maxChannels && number%2 != firstChannel(s.config.Initiator)%2 {
		c = s.add(number, wanted[at].Plain("uri"), nil)
		c.unannounced = true
	}
	s.mu.Unlock()
	if c == nil {
		m.Refuse(550, "no such profile, or that channel cannot be opened")
	} else if c.handle = s.config.Profiles[c.profile](c); c.handle == nil {
		s.remove(c)
		m.Refuse(550, "that profile is not available now")
	} else {
		m.reply(RPY, []byte(profile(c.profile, "")), func() { c.unannounced = false })
	}
}

// letGo agrees to a close. After that of channel 0 the peer drops the connection.
func (s *Session) letGo(m Message, number uint32) {
	s.mu.Lock()
	c := s.channels[number]
	idle := c != nil && len(c.queue)+len(c.owed)+len(c.partial) == 0
	if idle {
		delete(s.channels, number)
	}
	s.mu.Unlock()
	if idle || number == 0 {
		m.Reply(RPY, []byte(OK))
	} else {
		m.Refuse(550, "that channel is busy, or not open")
	}
}

// Closed reports whether either side has closed the channel.
func (c *Channel) Closed() bool {
	c.session.mu.Lock()
	defer c.session.mu.Unlock()
	return c.session.channels[c.number] != c
}
