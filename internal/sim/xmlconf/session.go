package xmlconf

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	base     = "http://ietf.org/xmlconf/1.0/base"
	profiles = "https://github.com/lockstep-netconf/lockstep/beep/xmlconf/"
	syslog   = "http://xml.resource.org/profiles/syslog/"
	ok       = "<ok></ok>"
	// maxQueued is how many requests a session may have waiting.
	maxQueued = 64
)

type session struct {
	*Device
	id         int
	since      time.Time
	beep       *beep.Session
	admitted   atomic.Bool
	management atomic.Pointer[beep.Channel]
	queue      chan beep.Message
	aborts     chan string
	log        func(text string) // set while notifications are open
}

func ignore(beep.Message) {}

// Serve runs a session on a stream that is past TLS, until it ends.
func (d *Device) Serve(stream io.ReadWriteCloser, initiator bool) {
	s := &session{Device: d, since: time.Now(), queue: make(chan beep.Message, maxQueued), aborts: make(chan string, maxQueued)}
	var err error
	s.beep, err = beep.Open(d.life, stream, beep.Config{Initiator: initiator, Profiles: map[string]func(*beep.Channel) beep.Handler{
		beep.PlainProfile: func(*beep.Channel) beep.Handler {
			return beep.Plain(func(user, password string) bool {
				return user == User && password == d.password && s.admitted.CompareAndSwap(false, true)
			})
		},
		profiles + "management": s.openManagement,
		profiles + "operation": func(*beep.Channel) beep.Handler {
			if s.management.Load() == nil {
				return nil
			}
			return func(m beep.Message) {
				select {
				case s.queue <- m:
				default:
					_ = stream.Close()
				}
			}
		},
	}})
	if err != nil {
		return
	}
	defer s.beep.Close()
	defer context.AfterFunc(d.life, s.beep.Close)()
	d.mu.Lock()
	d.lastSession++
	s.id, d.sessions[d.lastSession] = d.lastSession, s
	d.mu.Unlock()
	for alive := true; alive; {
		select {
		case m := <-s.queue:
			alive = s.serve(m)
		case <-s.beep.Done():
			alive = false
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.end(s)
}

func (s *session) openManagement(c *beep.Channel) beep.Handler {
	if !s.admitted.Load() || !s.management.CompareAndSwap(nil, c) {
		return nil
	}
	writes := "#candidate"
	if s.config.NoCandidate {
		writes = "#writable-running"
	}
	hello := "<hello><capabilities><capability>urn:ietf:params:xml:ns:yang:ietf-system?module=ietf-system&amp;revision=2014-08-06</capability>"
	for _, name := range []string{"", writes, "#lock", "#validate", "#startup", "#notifications", "#url?protocol=file"} {
		hello += "<capability>" + base + name + "</capability>"
	}
	c.Send([]byte(hello+"</capabilities></hello>"), ignore)
	return func(m beep.Message) {
		abort, err := m.Expect("rpc-abort")
		if err != nil {
			m.Reply(beep.RPY, nil) // to the hello
			return
		}
		id, _ := abort.Attr("", "id")
		s.Note(Request{"rpc-abort", string(m.Body)})
		select {
		case s.aborts <- id:
		default:
		}
		m.Reply(beep.RPY, tagged("rpc-abort-reply", id, ""))
	}
}

func tagged(name, id, content string) []byte {
	return fmt.Appendf(nil, `<%s id="%s" xmlns="%s">%s</%[1]s>`, name, xmltree.Escape(id), base, content)
}

// serve answers one rpc, and reports whether the session goes on.
func (s *session) serve(m beep.Message) bool {
	rpc, err := xmltree.Parse(m.Body)
	if err != nil || rpc.Name != (xmltree.Name{Space: base, Local: "rpc"}) || len(rpc.Children) != 1 || strings.Contains(string(m.Body), "/>") {
		m.Refuse(500, "want an rpc with one operation, in canonical XML")
		return true
	}
	id, op := rpc.Plain("id"), rpc.Children[0]
	request := Request{op.Local, string(m.Body)}
	if op.Child("confirmed") != nil {
		request.Op = "trial"
	}
	fault := s.Admit(request)
	if fault.Before != nil {
		fault.Before()
	}
	if fault.CutBefore {
		return false
	}
	reply := ok
	if fault.Stall != nil && !s.stall(id, fault.Stall) {
		reply = refuse("aborted", "", "the operation was aborted")
	} else if fault.Answer != "" {
		reply = fault.Answer
	} else if !fault.Ignore {
		reply = s.perform(op)
	}
	if fault.After != nil {
		fault.After()
	}
	if !fault.CutAfter {
		m.Reply(beep.RPY, tagged("rpc-reply", id, reply))
	}
	return !fault.CutAfter
}

// stall reports whether the request may go on.
func (s *session) stall(id string, until <-chan struct{}) bool {
	s.management.Load().Send(tagged("rpc-progress", id, "<percent-done>45</percent-done><message>Still working</message>"), ignore)
	for {
		select {
		case <-until:
			return true
		case <-s.beep.Done():
			return false
		case aborted := <-s.aborts:
			if aborted == id {
				return false
			}
		}
	}
}

// openNotifications starts an RFC 3195 channel. Its match expression is a plain substring.
func (s *session) openNotifications(op *node) string {
	if op.Child("format").Value() != "rfc3195" {
		return refuse("bad-value", "", "the only format is rfc3195")
	}
	form, asked := "COOKED", make(chan beep.Message, 1)
	if s.config.RawSyslog {
		form = "RAW"
	}
	var once sync.Once
	c, err := s.beep.Start(s.life, syslog+form, func(m beep.Message) { once.Do(func() { asked <- m }) })
	if err != nil {
		return refuse("failed", "", err.Error())
	}
	send := func(text string) {
		c.Send(fmt.Appendf(nil, `<entry facility="184" severity="5" hostname="%s" tag="config">%s</entry>`, s.Name, xmltree.Escape(text)), ignore)
	}
	if !s.config.RawSyslog {
		c.Send(fmt.Appendf(nil, `<iam fqdn="%s" ip="127.0.0.1" type="device"/>`, s.Name), ignore)
	} else {
		select {
		case m := <-asked:
			send = func(text string) {
				m.Reply(beep.ANS, fmt.Appendf(nil, "<189>%s %s config: %s", time.Now().Format(time.Stamp), s.Name, text))
			}
		case <-s.beep.Done():
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log = func(text string) {
		if strings.Contains(text, op.Child("matching").Value()) {
			send(text)
		}
	}
	return ok
}
