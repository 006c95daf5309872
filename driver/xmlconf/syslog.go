package xmlconf

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has the notification channel, which is RFC 3195's. The device starts it.

const (
	notificationSpace = "urn:ietf:params:xml:ns:netconf:notification:1.0"
	// heartbeat is how often a subscription is tested: a dead connection is as quiet as a calm device.
	heartbeat = 30 * time.Second
)

// A listener is a subscription.
type listener struct {
	*session
	handle  func([]byte)
	opened  chan struct{}
	channel atomic.Pointer[beep.Channel]
}

func (p *peer) syslogProfiles() map[string]func(*beep.Channel) beep.Handler {
	profiles := map[string]func(*beep.Channel) beep.Handler{}
	for _, prefix := range []string{"http://xml.resource.org/profiles/syslog/", "http://iana.org/beep/SYSLOG/"} {
		for _, form := range []string{"RAW", "COOKED"} {
			profiles[prefix+form] = func(c *beep.Channel) beep.Handler {
				l := p.listener.Load()
				if l == nil || !l.channel.CompareAndSwap(nil, c) {
					return nil
				}
				if close(l.opened); form == "RAW" {
					c.Send(nil, l.raw)
				}
				return l.cooked
			}
		}
	}
	return profiles
}

// raw takes the answers to the one message that a collector sends (RFC 3195, 3.1).
func (l *listener) raw(m beep.Message) {
	if m.Type != beep.ANS {
		l.beep.Close() // no more will come, and silence must not pass for calm
		return
	}
	for line := range strings.SplitSeq(string(m.Body), "\r\n") {
		if line != "" {
			l.tell(xmltree.Leaf("", "entry", line))
		}
	}
}

// cooked takes <iam>, <path> and <entry> (RFC 3195, 4.4).
func (l *listener) cooked(m beep.Message) {
	root, err := m.XML()
	if err != nil {
		l.beep.Close() // an event is lost
		return
	}
	if root.Local == "entry" {
		l.tell(root)
	}
	m.Reply(beep.RPY, []byte(beep.OK))
}

// tell dates an entry by our clock: a syslog timestamp has no year or zone.
func (l *listener) tell(entry *node) {
	l.handle(xmltree.New(notificationSpace, "notification", xmltree.Leaf(notificationSpace, "eventTime", time.Now().UTC().Format(time.RFC3339)), entry).Bytes())
}

// Subscribe sends a stream other than the default as the <matching> expression.
func (s *session) Subscribe(ctx context.Context, stream string, filter []byte, handle func([]byte)) (driver.Subscription, error) {
	switch {
	case !s.has("notifications"):
		return nil, errors.New("the device does not offer #notifications")
	case len(filter) > 0:
		return nil, errors.New("XMLCONF's events are syslog lines, which take no subtree filter; give a match expression as the stream")
	}
	request := element("open-notifications", leaf("format", "rfc3195"))
	if stream != "" && stream != "NETCONF" {
		request.Children = append(request.Children, leaf("matching", stream))
	}
	l := &listener{session: s, handle: handle, opened: make(chan struct{})}
	s.listener.Store(l)
	ctx, cancel := within(ctx, s.config.Timeout)
	defer cancel()
	if err := s.do(ctx, request); err != nil {
		return nil, err
	}
	select {
	case <-l.opened:
		return l, nil
	case <-s.beep.Done():
		return nil, s.lose(s.beep.Err())
	case <-ctx.Done():
		return nil, s.lose(fmt.Errorf("the device starts no syslog channel: %w", context.Cause(ctx)))
	}
}

// Sync rests on events being handled as they are read, ahead of any later reply.
func (l *listener) Sync(ctx context.Context) error {
	if _, err := l.census(ctx); err != nil {
		return err
	}
	if l.channel.Load().Closed() {
		return l.lose(errors.New("the device closed the notification channel"))
	}
	return nil
}

func (l *listener) Wait(ctx context.Context) (err error) {
	for beat := time.Tick(heartbeat); err == nil; {
		select {
		case <-beat:
			err = l.Sync(ctx)
		case <-l.beep.Done():
			err = l.lose(l.beep.Err())
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
	}
	return err
}
