package ncrpc

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestHelloSurvivesALineBreakAnywhere(t *testing.T) {
	whole := serverHello(base10 + base11)
	for i := range strings.Index(whole, ">7<") {
		for _, banner := range []string{"", "Welcome <ops>\n"} {
			msg := banner + whole[:i] + "\r\n" + whole[i:]
			if h, err := parseHello([]byte(msg)); err != nil || !h.capabilities.Has("base:1.0") || !h.capabilities.Has("base:1.1") {
				t.Errorf("%q: got %q, %v", msg, h.capabilities.All(), err)
			}
		}
	}
}

func TestEchoIsSkipped(t *testing.T) {
	for _, capabilities := range []string{base10, base11} {
		for _, early := range []bool{true, false} {
			synctest.Test(t, func(t *testing.T) {
				client, server := net.Pipe()
				go func() {
					p := &peer{server, framing.NewReader(server, 1<<20), framing.NewWriter(server)}
					first, _ := p.in.Next()
					second := []byte(serverHello(capabilities))
					if !early {
						first, second = second, first
					}
					_ = p.out.Write(first, second)
					if capabilities == base11 {
						p.in.UseChunks()
						p.out.UseChunks()
					}
					request, _ := p.in.Next()
					_ = p.out.Write(request, []byte(replyXML("1", "<ok/>")))
				}()
				s, err := Open(t.Context(), client, Options{})
				if err != nil {
					t.Fatal(err)
				}
				defer s.Close()
				if _, err := s.Do(t.Context(), Commit{}); err != nil {
					t.Errorf("%s, early %v: %v", capabilities, early, err)
				}
			})
		}
	}
}

func TestUnchunkedReplyNamesTheCure(t *testing.T) {
	scenario(t, Options{}, func(p *peer) { fmt.Fprint(p.conn, replyXML(p.next(), "<ok/>")+"]]>]]>") }, func(t *testing.T, s *Session) {
		if _, err := s.Do(t.Context(), Commit{}); !errors.Is(err, ErrLost) || !strings.Contains(err.Error(), "to 1.0") {
			t.Errorf("got %v", err)
		}
	})
}

func TestTunedSessionPausesAndRepeatsALostFirstRequest(t *testing.T) {
	var at []time.Duration
	scenario(t, Options{}, func(p *peer) {
		start := time.Now()
		for id := p.next(); id != ""; id = p.next() {
			if at = append(at, time.Since(start)); id != "1" {
				p.reply(id, "<data>"+id+"</data>")
			}
		}
	}, func(t *testing.T, s *Session) {
		s.Tune(Tuning{NoPipeline: true, Pause: time.Second})
		r, err := s.First(t.Context(), Get{})
		if err != nil || r.Data.Text != "3" || fmt.Sprint(at) != "[1s 16s 16s]" {
			t.Errorf("got %+v, %v after requests at %v", r, err, at)
		}
	})
}

func TestIdleAndTotalDeadlines(t *testing.T) {
	for _, c := range []struct {
		gap, took time.Duration
		err       error
	}{{time.Second, 10 * time.Second, nil}, {9 * time.Second, time.Minute, ErrLost}, {time.Hour, 10 * time.Second, ErrLost}} {
		scenario(t, Options{Timeout: time.Minute}, func(p *peer) {
			reply := replyXML(p.next(), "<data/>")
			gone := make(chan struct{})
			go func() { p.next(); close(gone) }()
			for range 10 {
				fmt.Fprint(p.conn, "\n#1\n ")
				select {
				case <-time.After(c.gap):
				case <-gone:
				}
			}
			p.send(reply)
		}, func(t *testing.T, s *Session) {
			s.Tune(Tuning{Idle: 10 * time.Second})
			start := time.Now()
			if _, err := s.Do(t.Context(), Get{}); !errors.Is(err, c.err) || time.Since(start) != c.took {
				t.Errorf("a byte every %v: got %v after %v", c.gap, err, time.Since(start))
			}
		})
	}
}

func TestByteReferencesGoBackAsTheyCame(t *testing.T) {
	const wire = "<a>bl&#195;&#165; &#229; &amp;#195;</a>"
	var edit []byte
	scenario(t, Options{}, func(p *peer) {
		p.reply(p.next(), "<data>"+wire+"<b><![CDATA[&#195;]]></b></data>")
		edit, _ = p.in.Next()
		p.reply("2", "<ok/>")
	}, func(t *testing.T, s *Session) {
		s.Tune(Tuning{ByteReferences: true})
		r, err := s.Do(t.Context(), Get{})
		if err != nil || r.Data.Child("a").Text != "blå \xe5 &#195;" || r.Data.Child("b").Text != "&#195;" {
			t.Fatalf("got %q, %v", r.Root.Bytes(), err)
		}
		if _, err := s.Do(t.Context(), EditConfig{Target: Candidate, Config: r.Data.Children}); err != nil || !bytes.Contains(edit, []byte(wire)) {
			t.Errorf("sent %s: %v", edit, err)
		}
	})
}

func FuzzByteReferences(f *testing.F) {
	f.Add("blå \xe5 &#195;<![CDATA[&#200;")
	f.Fuzz(func(t *testing.T, text string) {
		if got := joinBytes([]byte(text)); len(got) > len(text) {
			t.Errorf("%q grew to %q", text, got)
		}
		escaped := xmltree.Escape(text)
		if got := joinBytes(splitBytes([]byte(escaped))); string(got) != escaped {
			t.Errorf("%q came back as %q", escaped, got)
		}
	})
}

func TestLossy(t *testing.T) {
	for text, want := range map[string][2]bool{"§ å\t\r\n\uFFFD": {}, "a\b": {true, true}, "\xe5": {true, false}, "\xa7": {true, true}} {
		for i, asBytes := range []bool{false, true} {
			s := &Session{}
			s.tuning.Store(&Tuning{ByteReferences: asBytes})
			if got := s.Lossy(element("data", element("a", optional("b", text)))); (got == "/a/b") != want[i] {
				t.Errorf("%q as bytes %v: got %q", text, asBytes, got)
			}
		}
	}
}

func TestAPageIsNotTheWhole(t *testing.T) {
	for _, reply := range []string{`<rpc-reply set-id="4"><data><a/></data></rpc-reply>`, `<rpc-reply><data><a/></data><data><b/></data></rpc-reply>`} {
		root, _ := xmltree.Parse([]byte(reply))
		for _, op := range []Op{GetConfig{}, Raw{}} {
			if r, err := judge(root, acknowledgementOf(op)); err == nil || r.Data != nil {
				t.Errorf("%s: got %v", reply, err)
			}
		}
	}
}

func TestVendorAcknowledgement(t *testing.T) {
	engine := func(name, says string) string {
		return "<routing-engine><name>" + name + "</name>" + says + "</routing-engine>"
	}
	const done, checked = "<commit-success/>", "<commit-check-success/>"
	op := Vendor{Acks: []string{"commit-success", "ok"}, Per: "routing-engine"}
	for content, want := range map[string]string{
		"<ok/>": "done",
		engine("re0", checked) + engine("re1", done) + engine("re0", done):                              "done",
		engine("re0", checked) + engine("re1", done):                                                    "unknown",
		"<rpc-error><error-severity>warning</error-severity><error-info><ok/></error-info></rpc-error>": "unknown",
		engine("re0", done+denied):                             "refused",
		`<error xmlns="` + xnmNamespace + `"/>` + done:         "refused",
		"<load-error-count>\n2\n</load-error-count>" + "<ok/>": "refused",
		"<load-error-count>0</load-error-count>" + "<ok/>":     "done",
	} {
		got := "refused"
		if _, err := judged(t, op, "<results>"+content+"</results>"); err == nil {
			got = "done"
		} else if errors.Is(err, errUnacknowledged) {
			got = "unknown"
		}
		if got != want {
			t.Errorf("%s: %s, want %s", content, got, want)
		}
	}
}

func TestSubscription(t *testing.T) {
	scenario(t, Options{}, func(p *peer) {
		p.reply(p.next(), "<ok/>")
		ping := p.next()
		p.send("<notification><up/></notification>")
		p.reply(ping, denied)
		p.next()
		p.send(`<notification><notificationComplete xmlns="` + streamNamespace + `"/></notification>`)
	}, func(t *testing.T, s *Session) {
		var seen string
		err := s.Subscribe(t.Context(), "", nil, func(n *xmltree.Node) { seen += n.Children[0].Local })
		if err = errors.Join(err, s.Ping(t.Context())); err != nil || seen != "up" {
			t.Errorf("saw %q: %v", seen, err)
		}
		if err := s.Ping(t.Context()); err == nil || !strings.Contains(err.Error(), "ended the subscription") {
			t.Errorf("got %v", err)
		}
		<-s.Done()
	})
}
