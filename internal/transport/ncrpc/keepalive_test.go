package ncrpc

import (
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// impatient answers with content, and hangs up after 35 s without a request. It
// reports the silence before each one.
func impatient(content string, idle chan<- time.Duration) func(*peer) {
	return func(p *peer) {
		defer p.conn.Close()
		for {
			since := time.Now()
			_ = p.conn.SetReadDeadline(since.Add(35 * time.Second))
			id := p.next()
			if id == "" {
				return
			}
			idle <- time.Since(since)
			p.reply(id, content)
		}
	}
}

func TestAnIdleSessionIsKeptAlive(t *testing.T) {
	for name, c := range map[string]struct {
		o       Options
		answer  string
		want    error
		seconds []time.Duration // of silence before each request
	}{
		"by default":      {Options{}, "<ok/>", nil, []time.Duration{10, 15, 15, 15, 1}},
		"while it dozes":  {Options{Doze: true}, "<ok/>", nil, []time.Duration{10, 15, 15, 15, 1}},
		"at its own pace": {Options{Tuning: Tuning{KeepAlive: 30 * time.Second}}, "<ok/>", nil, []time.Duration{10, 30, 16}},
		"by a refusal":    {Options{}, denied, nil, []time.Duration{10, 15, 15, 15, 1}},
		"or not":          {Options{Tuning: Tuning{KeepAlive: -1}}, "<ok/>", ErrLost, []time.Duration{10}},
	} {
		t.Run(name, func(t *testing.T) {
			idle := make(chan time.Duration, 100)
			scenario(t, c.o, impatient(c.answer, idle), func(t *testing.T, s *Session) {
				time.Sleep(10 * time.Second)
				err := s.Ping(t.Context())
				time.Sleep(46 * time.Second)
				if err = errors.Join(err, s.Ping(t.Context())); !errors.Is(err, c.want) {
					t.Errorf("got %v", err)
				}
			})
			var got []time.Duration
			for len(idle) > 0 {
				got = append(got, <-idle/time.Second)
			}
			if !slices.Equal(got, c.seconds) {
				t.Errorf("the silences were %d s, want %d", got, c.seconds)
			}
		})
	}
}

func TestNoKeepaliveJoinsASlowRequest(t *testing.T) {
	scenario(t, Options{}, func(p *peer) {
		id := p.next()
		time.Sleep(time.Minute)
		p.reply(id, "<ok/>")
		if id := p.next(); id != "" {
			t.Errorf("request %s followed", id)
		}
	}, func(t *testing.T, s *Session) {
		if _, err := s.Do(t.Context(), Commit{}); err != nil {
			t.Error(err)
		}
		time.Sleep(DefaultKeepAlive - time.Second)
	})
}

func TestAnUnansweredKeepaliveEndsTheSessionAndDelaysNoLeaving(t *testing.T) {
	mute := func(p *peer) { _, _ = io.Copy(io.Discard, p.conn) }
	scenario(t, Options{}, mute, func(t *testing.T, s *Session) {
		if <-s.Done(); !strings.Contains(s.Err().Error(), "no answer within 2m") {
			t.Error(s.Err())
		}
	})
	scenario(t, Options{}, mute, func(t *testing.T, s *Session) {
		time.Sleep(DefaultKeepAlive + time.Second)
		start := time.Now()
		if s.Leave(t.Context()); time.Since(start) > 0 {
			t.Errorf("leaving took %v", time.Since(start))
		}
	})
}

type probed struct {
	net.Conn
	probe func() error
}

func (p probed) Probe() error { return p.probe() }

func TestWhatASubscribedSessionSends(t *testing.T) {
	const interleave = "<capability>urn:ietf:params:netconf:capability:interleave:1.0</capability>"
	for name, c := range map[string]struct {
		hello    string
		deaf     bool
		probe    error
		requests int // after the subscription, in 50 s with a Ping and a Leave
		err      string
	}{
		"with interleave":     {hello: interleave, requests: 5},
		"without":             {requests: 2},
		"to a deaf device":    {hello: interleave, deaf: true},
		"that is gone":        {hello: interleave, deaf: true, probe: io.EOF, err: "session lost"},
		"with no way to tell": {hello: interleave, deaf: true, probe: errors.ErrUnsupported, err: "no_interleave"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client, server := net.Pipe()
				p := &peer{server, framing.NewReader(server, 1<<20), framing.NewWriter(server)}
				requests := make(chan int)
				go func() {
					p.next()
					p.send(serverHello(base10 + c.hello))
					n := -1
					for id := p.next(); id != ""; id = p.next() {
						if n++; n == 0 || !c.deaf {
							p.reply(id, "<ok/>")
						}
					}
					requests <- n
				}()
				var transport io.ReadWriteCloser = probed{client, func() error {
					p.send("<notification><late/></notification>")
					return c.probe
				}}
				if errors.Is(c.probe, errors.ErrUnsupported) {
					transport = client
				}
				s, err := Open(t.Context(), transport, Options{Tuning: Tuning{NoInterleave: c.deaf}})
				if err != nil {
					t.Fatal(err)
				}
				heard := make(chan bool, 1)
				err = s.Subscribe(t.Context(), "", nil, func(*xmltree.Node) { time.Sleep(time.Second); heard <- true })
				time.Sleep(50 * time.Second)
				if err = errors.Join(err, s.Ping(t.Context())); (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
					t.Errorf("got %v, want %q", err, c.err)
				}
				if c.deaf && err == nil && len(heard) == 0 {
					t.Error("Ping returned ahead of an event")
				}
				s.Leave(t.Context())
				if n := <-requests; n != c.requests {
					t.Errorf("%d requests, want %d", n, c.requests)
				}
			})
		})
	}
}
