package ncrpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// How long First waits before its first nudge. Each further wait is four times
// the last and a round trip more, so that a distant server gets only one. A
// nudge is a second request in flight, so under NoPipeline it waits until the
// first seems lost.
const (
	nudgeAfter           = 10 * time.Millisecond
	nudgeAfterNoPipeline = 15 * time.Second
)

// A Result is the outcome of one operation in a pipeline.
type Result struct {
	Reply *Reply
	Err   error
}

// A call is a request on its way.
type call struct {
	id, name string
	ack      acknowledgement
	nudge    bool
	lazy     bool
	survives bool   // an unreadable reply leaves the session alive
	batch    uint64 // the same for the calls of one write

	done       chan struct{} // closed once reply is set or the session is dead
	reply      *xmltree.Node
	sum        Sum
	repeat     []byte
	unreadable error
	skipped    bool // the device has answered a later request
}

// Do performs one operation. A reply that arrived is returned even with an error.
func (s *Session) Do(ctx context.Context, op Op) (*Reply, error) {
	r := s.exchange(ctx, []Op{op}, plainly)[0]
	return r.Reply, r.Err
}

// Pipeline sends the operations in one write, or one by one under NoPipeline,
// and returns a result for each. Either way a refusal does not stop those
// behind it, so a commit must never follow an edit in one pipeline.
func (s *Session) Pipeline(ctx context.Context, ops ...Op) []Result {
	if !s.tuning.Load().NoPipeline {
		return s.exchange(ctx, ops, plainly)
	}
	results := make([]Result, len(ops))
	for i := range ops {
		results[i] = s.exchange(ctx, ops[i:i+1], plainly)[0]
	}
	return results
}

// First is Do for a session's first operation, which must be harmless.
//
// Some servers leave a request that they read together with our hello
// unanswered until more input comes, and no pause after the hello rules that
// out. So while no reply has begun, First nudges the server at growing
// intervals with a read that selects nothing, and discards the replies to it.
// If the server turns out to have lost the operation, it is sent again.
func (s *Session) First(ctx context.Context, op Op) (*Reply, error) {
	r := s.exchange(ctx, []Op{op}, nudging)[0]
	return r.Reply, r.Err
}

// Leave sends close-session and closes. Either ends the session, so the reply
// is not worth a round trip.
func (s *Session) Leave(ctx context.Context) {
	s.exchange(ctx, []Op{CloseSession{}}, unawaited)
	_ = s.Close()
}

// A manner is how replies are waited for.
type manner int

const (
	plainly manner = iota
	nudging
	ifIdle    // sends nothing while another call is under way
	unawaited // does the same
)

func (s *Session) exchange(ctx context.Context, ops []Op, how manner) []Result {
	results := make([]Result, len(ops))
	if len(ops) == 0 {
		return results
	}
	unsent := func(err error) []Result {
		for i := range results {
			results[i].Err = err
		}
		return results
	}
	if s.deaf.Load() {
		return unsent(errors.New("not sent: this device answers nothing on a subscribed session"))
	}
	if !s.takeTurn(ctx, how == ifIdle || how == unawaited) {
		return unsent(fmt.Errorf("not sent: %w", cmp.Or(context.Cause(ctx), errBusy)))
	}
	defer func() {
		<-s.turn
		s.rest()
	}()
	if wait := s.tuning.Load().Pause - time.Since(s.greeted); wait > 0 {
		select {
		case <-time.After(wait):
		case <-s.done:
		case <-ctx.Done():
		}
	}
	if err := s.Err(); err != nil {
		return unsent(err)
	}
	if ctx.Err() != nil {
		return unsent(fmt.Errorf("not sent: %w", context.Cause(ctx)))
	}

	// Ending the session is the only way to free a blocked write, and a reply
	// that is given up would be in the way of the next.
	stop := context.AfterFunc(ctx, func() { s.fail(context.Cause(ctx)) })
	defer stop()
	defer s.Hold(defaultPatience)()
	total, idle := s.limits()
	s.dog.start(total, idle)
	defer s.dog.stop()

	start := time.Now()
	calls, err := s.send(ops, false)
	if err != nil || how == unawaited {
		return unsent(err)
	}
	if how == nudging {
		s.nudge(calls[0])
		if <-calls[0].done; calls[0].skipped {
			if calls, err = s.send(ops, false); err != nil {
				return unsent(err)
			}
		}
	}
	if s.opts.Log.GetLevel() > zerolog.DebugLevel {
		<-calls[len(calls)-1].done // with no reply to time, one wake-up will do
	}
	for i, c := range calls {
		<-c.done
		results[i] = s.result(c)
		s.opts.Log.Debug().Str("rpc", c.name).Dur("took", time.Since(start)).Bool("ok", results[i].Err == nil).Msg("netconf")
	}
	return results
}

var errBusy = errors.New("another request is under way")

func (s *Session) takeTurn(ctx context.Context, atOnce bool) bool {
	select {
	case s.turn <- struct{}{}:
		return true
	default:
	}
	if atOnce {
		return false
	}
	select {
	case s.turn <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// send queues and writes the requests: all of them or, with an error, none. A
// failed write shows in the calls.
func (s *Session) send(ops []Op, nudge bool) ([]*call, error) {
	calls, msgs := make([]*call, len(ops)), make([][]byte, len(ops))
	batch := s.lastID
	for i, op := range ops {
		request, err := encode(op)
		if err != nil {
			return nil, fmt.Errorf("not sent: %w", err)
		}
		s.lastID++
		calls[i] = &call{id: strconv.FormatUint(s.lastID, 10), name: request.name, ack: acknowledgementOf(op), nudge: nudge, survives: survivesUnreadable(op), batch: batch, done: make(chan struct{})}
		if get, ok := op.(GetConfig); ok {
			calls[i].lazy = get.Lazy
		}
		msgs[i] = request.numbered(calls[i].id)
	}
	s.mu.Lock()
	err := s.err
	if err == nil {
		s.pending = append(s.pending, calls...)
		if s.dozing {
			s.dozing = false
			go s.receive(nil)
		}
	}
	s.mu.Unlock()
	if err != nil {
		return nil, err
	}
	tuning := s.tuning.Load()
	s.out.MaxChunk, s.out.Pad = tuning.MaxChunk, tuning.Pad
	for i, msg := range msgs {
		if s.trace(true, msg); tuning.ByteReferences {
			msgs[i] = splitBytes(msg)
		}
	}
	if err := s.out.Write(msgs...); err != nil {
		s.fail(err)
	}
	return calls, nil
}

// readNothing asks a configuration for a node that is only ever state. An empty
// filter should do as well (RFC 6241, 6.4.2), but gets all of running from clixon.
func readNothing() Op {
	state := xmltree.New("urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring", "netconf-state")
	return Raw{element("get-config", element("source", element(string(Running))), filter([]*xmltree.Node{state}))}
}

func (s *Session) nudge(first *call) {
	wait := nudgeAfter
	if s.tuning.Load().NoPipeline {
		wait = nudgeAfterNoPipeline
	}
	last := first
	var roundTrip time.Duration
	if t, ok := s.transport.(interface{ RoundTrip() time.Duration }); ok {
		roundTrip = t.RoundTrip()
	}
	for ; ; wait = 4*wait + roundTrip {
		select {
		case <-first.done:
		case <-time.After(wait):
		}
		if s.answering.Load() {
			break
		}
		calls, err := s.send([]Op{readNothing()}, true)
		if err != nil {
			return // the session is dead, which first reports
		}
		last = calls[0]
		s.opts.Log.Debug().Dur("after", wait).Msg("netconf: nudged a silent server")
	}
	if s.tuning.Load().NoPipeline {
		<-last.done
	}
}

func (s *Session) result(c *call) Result {
	if c.reply == nil {
		return Result{Err: fmt.Errorf("%s: %w", c.name, s.Err())}
	}
	if c.unreadable != nil {
		return Result{Err: c.unreadable}
	}
	reply, err := judge(c.reply, c.ack)
	if reply.Sum = c.sum; c.repeat != nil {
		reply.Data, reply.Repeat = nil, c.repeat
	}
	if errors.Is(err, errUnacknowledged) {
		s.fail(err)
		err = fmt.Errorf("%s: %w: %w", c.name, ErrLost, err)
	}
	return Result{reply, err}
}
