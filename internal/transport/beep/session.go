package beep

import (
	"bufio"
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
)

const (
	maxSentFrame = 16 << 10
	maxChannels  = 16
	// maxBuffered bounds a session's unfinished messages together, and so each one.
	maxBuffered = 128 << 20
	// maxOwed bounds a channel's messages whose replies have yet to go out.
	maxOwed = 8192
	// maxAnswers bounds a channel's unfinished ANS messages.
	maxAnswers = 16
)

var errClosed = errors.New("the session is closed")

// A Message is a MSG or a reply, without its MIME headers.
type Message struct {
	Type string
	Body []byte

	channel *Channel
	number  uint32
}

// A Handler takes the messages of a channel, in order. The session reads nothing
// while it runs, so it must not wait for the peer.
type Handler func(Message)

// Config describes one side of a session.
type Config struct {
	// Initiator is set on the side that made the connection.
	Initiator bool
	// Profiles are offered in the greeting. Each accepts a channel by returning its
	// handler, or refuses it with nil. Like a Handler, it must not wait.
	Profiles map[string]func(*Channel) Handler
	// Trace, if set, hears of each message, with SASL's masked.
	Trace func(sent bool, body []byte)
}

// A Session is safe for concurrent use.
type Session struct {
	config  Config
	stream  io.ReadWriteCloser
	zero    *Channel
	offered []string // by the peer
	wake    chan struct{}
	life    context.Context
	end     context.CancelCauseFunc

	mu       sync.Mutex // guards the fields below, and those of each channel
	channels map[uint32]*Channel
	buffered int
	turn     uint32 // the channel that sent last
}

// A Channel is one exchange of messages within a session.
type Channel struct {
	session *Session
	number  uint32
	profile string
	handle  Handler

	unannounced bool // the peer has yet to be told that it is open
	queue       []*outgoing
	lastNumber  uint32
	answers     uint32
	awaited     []awaited // our messages without a full reply, oldest first
	owed        map[uint32]bool
	sent        uint32
	sendLimit   uint32

	received     uint32
	receiveLimit uint32
	granted      uint32            // the size of the last window
	partial      map[uint32]*frame // by ansno
}

type awaited struct {
	number uint32
	handle Handler
}

type outgoing struct {
	frame
	then func() // runs under Session.mu as the last frame leaves the queue
}

// Open exchanges greetings. The session owns the stream, even on failure.
func Open(ctx context.Context, stream io.ReadWriteCloser, c Config) (*Session, error) {
	s := &Session{config: c, stream: stream, wake: make(chan struct{}, 1), channels: map[uint32]*Channel{}}
	s.life, s.end = context.WithCancelCause(context.Background())
	s.zero = s.add(0, "", s.manage)
	greeted := make(chan Message, 1)
	s.zero.awaited = []awaited{{0, first(greeted)}}
	s.zero.enqueue(frame{kind: RPY}, greeting(slices.Sorted(maps.Keys(c.Profiles))...), nil)
	go func() { s.fail(s.read()) }()
	go func() { s.fail(s.write()) }()
	m, err := s.await(ctx, greeted)
	if err == nil {
		s.offered, err = profilesIn(m)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Done is closed when the session ends.
func (s *Session) Done() <-chan struct{} { return s.life.Done() }

// Err says why it ended.
func (s *Session) Err() error { return context.Cause(s.life) }

// Close drops the connection.
func (s *Session) Close() { s.fail(errClosed) }

func (s *Session) fail(why error) {
	s.end(why)
	_ = s.stream.Close() // nothing more can be done with it
}

// add needs s.mu.
func (s *Session) add(number uint32, profile string, handle Handler) *Channel {
	c := &Channel{
		session: s, number: number, profile: profile, handle: handle,
		sendLimit: firstWindow, receiveLimit: firstWindow, granted: firstWindow, owed: map[uint32]bool{}, partial: map[uint32]*frame{},
	}
	s.channels[number] = c
	return c
}

func first(to chan<- Message) Handler {
	return func(m Message) {
		select {
		case to <- m:
		default:
		}
	}
}

func (s *Session) await(ctx context.Context, reply <-chan Message) (Message, error) {
	select {
	case m := <-reply:
		return m, nil
	case <-ctx.Done():
		return Message{}, context.Cause(ctx)
	case <-s.Done():
	}
	if len(reply) > 0 {
		return <-reply, nil
	}
	return Message{}, s.Err()
}

// Send queues a MSG. handle gets its reply, or each ANS and then the NUL.
func (c *Channel) Send(body []byte, handle Handler) {
	c.trace(true, body)
	c.session.mu.Lock()
	defer c.session.mu.Unlock()
	c.lastNumber = (c.lastNumber + 1) & math.MaxInt32
	c.awaited = append(c.awaited, awaited{c.lastNumber, handle})
	c.push(frame{kind: MSG, msgno: c.lastNumber, payload: entity(body)}, nil)
}

// Call sends a MSG and waits for its first reply.
func (c *Channel) Call(ctx context.Context, body []byte) (Message, error) {
	reply := make(chan Message, 1)
	c.Send(body, first(reply))
	return c.session.await(ctx, reply)
}

// Reply queues a reply to a MSG. Messages must be answered in their order.
func (m Message) Reply(kind string, body []byte) { m.reply(kind, body, func() {}) }

func (m Message) reply(kind string, body []byte, then func()) {
	m.channel.enqueue(frame{kind: kind, msgno: m.number}, body, func() {
		if kind != ANS {
			delete(m.channel.owed, m.number)
		}
		then()
	})
}

func (c *Channel) enqueue(f frame, body []byte, then func()) {
	c.trace(true, body)
	f.payload = entity(body)
	c.session.mu.Lock()
	defer c.session.mu.Unlock()
	c.push(f, then)
}

func (c *Channel) push(f frame, then func()) {
	if f.channel = c.number; f.kind == ANS {
		f.ansno, c.answers = c.answers, (c.answers+1)&math.MaxInt32
	}
	c.queue = append(c.queue, &outgoing{f, then})
	c.session.nudge()
}

func (c *Channel) trace(sent bool, body []byte) {
	if trace := c.session.config.Trace; trace != nil && len(body) > 0 {
		if strings.HasPrefix(c.profile, saslProfiles) {
			body = []byte("<blob>********</blob>")
		}
		trace(sent, body)
	}
}

func (s *Session) nudge() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Session) write() error {
	for {
		if f, ok := s.next(); ok {
			if _, err := s.stream.Write(f.bytes()); err != nil {
				return err
			}
			continue
		}
		select {
		case <-s.wake:
		case <-s.Done():
			return s.Err()
		}
	}
}

// next picks a frame to send. SEQ goes first, and channels take turns (RFC 3081, 3.1.4).
func (s *Session) next() (frame, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var pick *Channel
	for _, c := range s.channels {
		if c.unannounced {
			continue
		}
		if c.receiveLimit-c.received <= c.granted/2 {
			c.receiveLimit, c.granted = c.received+window, window
			return frame{kind: seq, channel: c.number, seqno: c.received, window: window}, true
		}
		ready := len(c.queue) > 0 && (c.room() > 0 || len(c.queue[0].payload) == 0)
		if ready && (pick == nil || c.number-s.turn-1 < pick.number-s.turn-1) {
			pick = c
		}
	}
	if pick == nil {
		return frame{}, false
	}
	s.turn = pick.number
	head := pick.queue[0]
	f, size := head.frame, min(len(head.payload), pick.room(), maxSentFrame)
	f.payload, head.payload = head.payload[:size], head.payload[size:]
	f.seqno, f.more = pick.sent, len(head.payload) > 0
	pick.sent += uint32(size)
	if !f.more {
		if pick.queue = pick.queue[1:]; head.then != nil {
			head.then()
		}
	}
	return f, true
}

// room is what the peer's window still takes. Sequence numbers wrap.
func (c *Channel) room() int { return max(int(int32(c.sendLimit-c.sent)), 0) }

func (s *Session) read() error {
	r := bufio.NewReader(s.stream)
	for {
		f, err := readFrame(r)
		if err != nil {
			return err
		}
		m, handle, err := s.take(f)
		s.nudge()
		if err != nil {
			return err
		}
		if handle == nil {
			continue
		}
		if m.Body, err = bodyOf(m.Body); err != nil {
			return err
		}
		m.channel.trace(false, m.Body)
		handle(m)
	}
}

// take checks a frame (RFC 3080, 2.2.1.1). If that ends a message, it returns who is to have it.
func (s *Session) take(f frame) (m Message, handle Handler, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.channels[f.channel]
	switch {
	case c == nil && f.kind == seq: // it can cross the close of its channel
		return m, nil, nil
	case c == nil:
		return m, nil, violation("channel %d is not open", f.channel)
	case f.kind == seq && int32(c.sent-f.seqno) < 0:
		return m, nil, violation("channel %d acknowledges what was never sent", f.channel)
	case f.kind == seq:
		c.sendLimit = f.seqno + f.window
		return m, nil, nil
	case f.seqno != c.received:
		return m, nil, violation("channel %d is at octet %d, not %d", f.channel, c.received, f.seqno)
	case uint32(len(f.payload)) > c.receiveLimit-c.received:
		return m, nil, violation("channel %d overruns its window", f.channel)
	case f.kind == MSG && (c.owed[f.msgno] || len(c.owed) >= maxOwed):
		return m, nil, violation("channel %d reuses a message number, or has over %d messages unanswered", f.channel, maxOwed)
	case f.kind != MSG && (len(c.awaited) == 0 || c.awaited[0].number != f.msgno):
		return m, nil, violation("channel %d answers message %d out of turn", f.channel, f.msgno)
	}
	c.received += uint32(len(f.payload))
	whole, err := c.assemble(f)
	if whole == nil {
		return m, nil, err
	}
	if f.kind == MSG {
		c.owed[f.msgno], handle = true, c.handle
	} else if handle = c.awaited[0].handle; f.kind != ANS {
		c.awaited = c.awaited[1:]
	}
	return Message{Type: f.kind, Body: whole.payload, channel: c, number: f.msgno}, handle, nil
}

// assemble returns the message that f ends, if it ends one.
func (c *Channel) assemble(f frame) (*frame, error) {
	for _, begun := range c.partial {
		if begun.kind != f.kind || begun.msgno != f.msgno {
			return nil, violation("channel %d mixes the frames of two messages", f.channel)
		}
	}
	s := c.session
	if s.buffered += len(f.payload); s.buffered > maxBuffered || len(c.partial) > maxAnswers {
		return nil, violation("unfinished messages pass the limit of %d MiB, or of %d answers at once", maxBuffered>>20, maxAnswers)
	}
	if begun := c.partial[f.ansno]; begun != nil {
		f.payload = append(begun.payload, f.payload...)
	}
	if f.more {
		c.partial[f.ansno] = &f
		return nil, nil
	}
	delete(c.partial, f.ansno)
	s.buffered -= len(f.payload)
	return &f, nil
}
