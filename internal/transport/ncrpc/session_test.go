package ncrpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	base10 = "<capability>urn:ietf:params:netconf:base:1.0</capability>"
	base11 = "<capability>urn:ietf:params:netconf:base:1.1</capability>"
	denied = "<rpc-error><error-tag>lock-denied</error-tag></rpc-error>"
)

func serverHello(capabilities string) string {
	return `<hello xmlns="` + Namespace + `"><capabilities>` + capabilities + `</capabilities><session-id>7</session-id></hello>`
}

func replyXML(id, content string) string {
	return `<rpc-reply xmlns="` + Namespace + `" message-id="` + id + `">` + content + `</rpc-reply>`
}

// A peer is the server's end of a pipe without a buffer.
type peer struct {
	conn net.Conn
	in   *framing.Reader
	out  *framing.Writer
}

// next returns the next request's message-id, or "" once the client has gone.
func (p *peer) next() string {
	msg, _ := p.in.Next()
	root, _ := xmltree.Parse(msg)
	id, _ := root.Attr("", "message-id")
	return id
}

func (p *peer) send(msg string)          { _ = p.out.Write([]byte(msg)) }
func (p *peer) reply(id, content string) { p.send(replyXML(id, content)) }

func (p *peer) always(content string) {
	for id := p.next(); id != ""; id = p.next() {
		p.reply(id, content)
	}
}

// dial meets a server that withholds its hello until it has the client's.
func dial(ctx context.Context, o Options, hello string, serve func(*peer)) (*Session, error) {
	client, server := net.Pipe()
	go func() {
		p := &peer{server, framing.NewReader(server, 1<<24), framing.NewWriter(server)}
		theirs, _ := p.in.Next()
		p.send(hello)
		if strings.Contains(hello, base11) && strings.Contains(string(theirs), base11) {
			p.in.UseChunks()
			p.out.UseChunks()
		}
		serve(p)
	}()
	return Open(ctx, client, o)
}

// scenario runs on a fake clock, which moves only when both sides are blocked.
func scenario(t *testing.T, o Options, serve func(*peer), client func(*testing.T, *Session)) {
	synctest.Test(t, func(t *testing.T) {
		s, err := dial(t.Context(), o, serverHello(base10+base11), serve)
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		client(t, s)
	})
}

func TestHello(t *testing.T) {
	for name, c := range map[string]struct {
		o          Options
		hello, err string
	}{
		"both":           {hello: serverHello(base10 + base11)},
		"server has 1.0": {hello: serverHello(base10)},
		"server has 1.1": {hello: serverHello(base11)},
		"forced to 1.0":  {o: Options{Base10: true}, hello: serverHello(base10 + base11)},
		"nothing common": {Options{Base10: true}, serverHello(base11), "only NETCONF 1.1"},
		"no base":        {hello: serverHello(""), err: "neither"},
		"no session-id":  {hello: "<hello><capabilities>" + base10 + "</capabilities></hello>", err: "session-id"},
		"a shell":        {hello: "router> ", err: "unreadable"},
		"no hello":       {hello: "<rpc/>", err: "not a NETCONF hello"},
		"silence":        {err: "no answer within 2m"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, err := dial(t.Context(), c.o, c.hello, func(p *peer) { p.always("<ok/>") })
				if c.err != "" {
					if err == nil || !strings.Contains(err.Error(), c.err) {
						t.Fatalf("got %v, want %q", err, c.err)
					}
					return
				}
				if err != nil {
					t.Fatal(err)
				}
				defer s.Close()
				if _, err := s.Do(t.Context(), Commit{}); err != nil || s.ID() != "7" || !s.Capabilities().Has("base") {
					t.Errorf("got %v in session %q with %q", err, s.ID(), s.Capabilities().All())
				}
			})
		})
	}
}

func TestUnknownOutcomesEndTheSession(t *testing.T) {
	for name, serve := range map[string]func(*peer){
		"hang-up":          func(p *peer) { p.next(); _ = p.conn.Close() },
		"silence":          func(p *peer) { p.next() },
		"blocked write":    func(*peer) {},
		"unreadable":       func(p *peer) { p.reply(p.next()+"0", "<ok>") },
		"no XML":           func(p *peer) { p.next(); p.send("commit complete") },
		"not a reply":      func(p *peer) { p.send(`<rpc message-id="` + p.next() + `"><ok/></rpc>`) },
		"another's ok":     func(p *peer) { p.reply(p.next()+"0", "<ok/>") },
		"nobody's refusal": func(p *peer) { p.next(); p.send("<rpc-reply>" + denied + "</rpc-reply>") },
		"empty":            func(p *peer) { p.reply(p.next(), "") },
		"too large":        func(p *peer) { p.reply(p.next(), "<ok/>"+strings.Repeat(" ", 1000)) },
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, Options{MaxMessage: 1000}, serve, func(t *testing.T, s *Session) {
				_, err := s.Do(t.Context(), Commit{})
				if _, refused := errors.AsType[*Error](err); refused || !errors.Is(err, ErrLost) {
					t.Errorf("got %v", err)
				}
				if _, err := s.Do(t.Context(), Commit{}); !errors.Is(err, ErrLost) || !errors.Is(s.Err(), ErrLost) {
					t.Errorf("afterwards: %v, %v", err, s.Err())
				}
			})
		})
	}
}

func TestContextFreesABlockedWrite(t *testing.T) {
	scenario(t, Options{}, func(*peer) {}, func(t *testing.T, s *Session) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		if _, err := s.Do(ctx, Commit{}); !errors.Is(err, ErrLost) || !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}

func TestUnsentRequestsLeaveTheSessionAlive(t *testing.T) {
	seen := 0
	scenario(t, Options{}, func(p *peer) {
		for id := p.next(); id != ""; id = p.next() {
			seen++
			p.send("<notification/>")
			p.reply(id, "<ok/>")
		}
	}, func(t *testing.T, s *Session) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		for _, r := range append(s.Pipeline(ctx, Commit{}), s.Pipeline(t.Context(), Commit{}, Lock{})...) {
			if r.Err == nil || errors.Is(r.Err, ErrLost) {
				t.Errorf("got %v", r.Err)
			}
		}
		if _, err := s.Do(t.Context(), Commit{}); err != nil || seen != 1 {
			t.Errorf("got %v after %d requests", err, seen)
		}
	})
}

func TestIdleSession(t *testing.T) {
	scenario(t, Options{Tuning: Tuning{KeepAlive: -1}}, func(p *peer) {
		p.reply(p.next(), "<ok/>")
		time.Sleep(time.Hour)
		_ = p.conn.Close()
	}, func(t *testing.T, s *Session) {
		_, err := s.Do(t.Context(), Commit{})
		time.Sleep(59 * time.Minute)
		if err != nil || s.Err() != nil {
			t.Fatalf("died early: %v, %v", err, s.Err())
		}
		time.Sleep(2 * time.Minute)
		if !errors.Is(s.Err(), ErrLost) {
			t.Errorf("got %v", s.Err())
		}
	})
}

func TestADozingSessionLearnsOfItsDeathAtTheNextRequest(t *testing.T) {
	scenario(t, Options{Doze: true, Tuning: Tuning{KeepAlive: -1}}, func(p *peer) {
		for range 3 {
			p.reply(p.next(), "<ok/>")
		}
		_ = p.conn.Close()
	}, func(t *testing.T, s *Session) {
		for range 3 {
			if _, err := s.Do(t.Context(), Commit{}); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Hour)
		}
		if s.Err() != nil {
			t.Errorf("it was still reading: %v", s.Err())
		}
		if _, err := s.Do(t.Context(), Commit{}); !errors.Is(err, ErrLost) {
			t.Errorf("got %v", err)
		}
	})
}

func TestASubscribedSessionDoesNotDoze(t *testing.T) {
	scenario(t, Options{Doze: true}, func(p *peer) {
		p.reply(p.next(), "<ok/>")
		p.reply(p.next(), "<ok/>")
		time.Sleep(time.Hour)
		p.send("<notification><up/></notification>")
		_ = p.conn.Close()
	}, func(t *testing.T, s *Session) {
		_, err := s.Do(t.Context(), Commit{})
		synctest.Wait()
		var seen string
		err = errors.Join(err, s.Subscribe(t.Context(), "", nil, func(n *xmltree.Node) { seen += n.Children[0].Local }))
		if <-s.Done(); err != nil || seen != "up" {
			t.Errorf("saw %q: %v", seen, err)
		}
	})
}

func TestLeaveSaysSoAndWaitsForNoReply(t *testing.T) {
	var said []byte
	scenario(t, Options{}, func(p *peer) { said, _ = p.in.Next() }, func(t *testing.T, s *Session) {
		start := time.Now()
		s.Leave(t.Context())
		if synctest.Wait(); !bytes.Contains(said, []byte("<close-session/>")) || s.Err() == nil || time.Since(start) > 0 {
			t.Errorf("sent %s, and after %v the session is %v", said, time.Since(start), s.Err())
		}
	})
}

func TestLargePipelineHasADeadlinePerReply(t *testing.T) {
	for _, o := range []Options{{}, {Tuning: Tuning{NoPipeline: true}}} {
		scenario(t, o, func(p *peer) {
			for id := p.next(); id != ""; id = p.next() {
				time.Sleep(time.Minute)
				p.reply(id, "<data>"+id+"</data>")
			}
		}, func(t *testing.T, s *Session) {
			ops := make([]Op, 1000)
			for i := range ops {
				ops[i] = Get{}
			}
			for i, r := range s.Pipeline(t.Context(), ops...) {
				if r.Err != nil || r.Reply.Data.Text != fmt.Sprint(i+1) {
					t.Fatalf("result %d: %+v", i, r)
				}
			}
		})
	}
}

func TestPipelineKeepsWhatWasAnswered(t *testing.T) {
	scenario(t, Options{}, func(p *peer) {
		a, b, _ := p.next(), p.next(), p.next()
		p.reply(a, denied)
		p.reply(b, "<ok/>")
		_ = p.conn.Close()
	}, func(t *testing.T, s *Session) {
		r := s.Pipeline(t.Context(), Lock{Running}, Lock{Candidate}, Get{})
		if _, refused := errors.AsType[*Error](r[0].Err); !refused || r[1].Err != nil || !errors.Is(r[2].Err, ErrLost) {
			t.Errorf("got %+v", r)
		}
	})
}

func TestFirst(t *testing.T) {
	for _, o := range []Options{{}, {Tuning: Tuning{NoPipeline: true}}} {
		for _, nudges := range []int{0, 1, 2} {
			seen := 0
			scenario(t, o, func(p *peer) {
				var held []string
				for range nudges + 1 {
					held = append(held, p.next())
				}
				p.reply(held[0], "<data>first</data>")
				for _, id := range held[1:] {
					p.reply(id, denied)
				}
				for id := p.next(); id != ""; id = p.next() {
					seen++
					p.reply(id, "<ok/>")
				}
			}, func(t *testing.T, s *Session) {
				if r, err := s.First(t.Context(), Get{}); err != nil || r.Data.Text != "first" {
					t.Fatalf("%d nudges: got %+v, %v", nudges, r, err)
				}
				if _, err := s.Do(t.Context(), Commit{}); err != nil || seen != 1 {
					t.Errorf("%d nudges: got %v after %d further requests", nudges, err, seen)
				}
			})
		}
	}
}

func TestFirstGivesUp(t *testing.T) {
	scenario(t, Options{}, func(p *peer) {
		for p.next() != "" {
			continue
		}
	}, func(t *testing.T, s *Session) {
		start := time.Now()
		if _, err := s.First(t.Context(), Get{}); !errors.Is(err, ErrLost) || time.Since(start) != defaultIdle {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestLogHoldsNoBodies(t *testing.T) {
	var log bytes.Buffer
	scenario(t, Options{Log: zerolog.New(&log)}, func(p *peer) {
		p.always("<rpc-error><error-message>secret</error-message></rpc-error>")
	}, func(t *testing.T, s *Session) {
		_, err := s.Do(t.Context(), Commit{PersistID: "secret"})
		if got := log.String(); err == nil || !strings.Contains(got, "commit") || strings.Contains(got, "secret") {
			t.Errorf("got %v and the log %s", err, got)
		}
	})
}
