package iosxr

import (
	"bufio"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const maxLine = 64 << 20

// A terminal reads lines, and writes newlines as a router's terminal does.
type terminal struct {
	*bufio.Scanner
	out io.Writer
}

func newTerminal(stream io.ReadWriter) terminal {
	t := terminal{bufio.NewScanner(stream), stream}
	t.Buffer(nil, maxLine)
	return t
}

// ask prints a prompt and reads the next line.
func (t terminal) ask(prompt string) bool {
	_, err := io.WriteString(t.out, strings.ReplaceAll(prompt, "\n", "\r\n"))
	return err == nil && t.Scan()
}

// Shell serves the exec prompt to a user who has logged in.
func (r *Router) Shell(user string, stream io.ReadWriter) {
	t, said := newTerminal(stream), "\n#### Simulated router ####\n"
	for t.ask(said + "\nRP/0/RP0/CPU0:" + r.config.Name + "#") {
		switch said = t.Text() + "\n"; {
		case t.Text() != "xml":
			said += "% Invalid input detected at '^' marker."
		case r.config.NoAgent:
			said += "ERROR: 0x24319600 'XML-TTY' detected the 'informational' condition 'The agent has not been started'"
		default:
			r.serveAgent(t, user, said+"Mon Jan  1 00:00:00.000 UTC\n")
			return
		}
	}
}

// Listen starts the dedicated agent on a free port of loopback, in clear if config is nil.
func (r *Router) Listen(config *tls.Config) (port int, err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listeners = append(r.listeners, l)
	r.serving.Go(func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			r.serving.Go(func() { r.serveDedicated(conn, config) })
		}
	})
	return l.Addr().(*net.TCPAddr).Port, nil
}

func (r *Router) serveDedicated(conn net.Conn, config *tls.Config) {
	r.mu.Lock()
	r.conns[conn] = true
	closed := r.closed
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.conns, conn)
		_ = conn.Close()
	}()
	t := newTerminal(conn)
	if config != nil {
		t = newTerminal(tls.Server(conn, config))
	}
	for said := "\nUser Access Verification\n"; !closed && t.ask(said+"\nUsername: "); said = "\n% Authentication failed\n" {
		if user := t.Text(); t.ask("Password: ") && subtle.ConstantTimeCompare(t.Bytes(), []byte(r.config.Password)) == 1 {
			r.serveAgent(t, user, "\n")
			return
		}
	}
}

func (r *Router) serveAgent(t terminal, user, greeting string) {
	s := r.open(user)
	defer r.end(s)
	for said, alive := greeting, true; alive && t.ask(said+"XML> "); {
		text := t.Text()
		for !strings.Contains(text, "</Request>") && len(text) < maxLine && t.Scan() {
			text += "\n" + t.Text()
		}
		if said, alive = r.answer(s, text); r.config.Echo {
			said = text + "\n" + said
		}
	}
}

func (r *Router) open(user string) *session {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.opened++
	s := &session{Router: r, id: fmt.Sprintf("%08x", r.opened), user: user, seen: len(r.history), iterators: map[string][]*node{}}
	r.sessions = append(r.sessions, s)
	return s
}

func (r *Router) end(s *session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s.leave()
	r.sessions = slices.DeleteFunc(r.sessions, func(other *session) bool { return other == s })
}

// answer runs each operation of a request, even after one has failed.
func (r *Router) answer(s *session, text string) (said string, alive bool) {
	response := with(element("Response"), "MajorVersion", "1", "MinorVersion", "0")
	request, err := xmltree.Parse([]byte(text))
	if err != nil || request.Local != "Request" || !strings.HasPrefix(text, "<?xml ") {
		request = fail(response, "0xa240da00", "The request is not well-formed").Clone()
	} else if id := request.Plain("ClientID"); id != "" {
		with(response, "ClientID", id)
	}
	failures := 0
	for _, op := range request.Children {
		fault := r.admit(op)
		if fault.Before != nil {
			fault.Before()
		}
		if fault.CutBefore || fault.Answer != "" {
			return fault.Answer + "\n", !fault.CutBefore
		}
		r.mu.Lock()
		reply := s.run(op, response)
		r.mu.Unlock()
		if fault.After != nil {
			fault.After()
		}
		if fault.CutAfter {
			return "", false
		}
		// A router's count leaves out a mismatch of versions.
		if reply.Plain("ErrorCode") != "" && !strings.Contains(string(reply.Bytes()), codeMismatch) {
			failures++
		}
		response.Children = append(response.Children, reply)
	}
	if len(response.Children) > 0 && response.Plain("IteratorID") == "" {
		response.Children = append(response.Children, with(element("ResultSummary"), "ErrorCount", fmt.Sprint(failures)))
	}
	return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n" + string(response.Bytes()) + "\n", true
}

func (r *Router) admit(op *node) Fault {
	request := Request{op.Local, string(op.Bytes())}
	if op.Local == "Commit" && op.Plain("Confirmed") != "" {
		request.Op = "Trial"
	}
	return r.Admit(request)
}
