package iosxr

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	defaultTimeout = 2 * time.Minute
	loginTimeout   = 30 * time.Second
	// keepAliveAfter is how long a session goes without a request.
	keepAliveAfter = 15 * time.Second
	maxBlocks      = 100_000
)

// An agent is one session of the router's XML agent. Requests and replies alternate.
type agent struct {
	stream  io.ReadWriteCloser
	timeout time.Duration
	trace   driver.Trace
	idle    *time.Timer // runs keepAlive; nil until the agent has started

	mu       sync.Mutex // held for a call, and guards all below
	in       scanner
	requests uint32
	lost     error
}

func connect(ctx context.Context, c Config, trace driver.Trace) (*agent, error) {
	stream, err := c.Dial(ctx)
	if err != nil {
		return nil, err
	}
	a := &agent{stream: stream, in: scanner{bufio.NewReader(stream)}, timeout: cmp.Or(c.Timeout, defaultTimeout), trace: trace}
	enter := a.enterFromShell
	if c.Dedicated {
		enter = func() error { return a.logIn(c.Username, c.Password) }
	}
	err = a.within(ctx, cmp.Or(c.LoginTimeout, loginTimeout), enter)
	if err == nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.idle = time.AfterFunc(keepAliveAfter, a.keepAlive)
		return a, nil
	}
	_ = stream.Close()
	if _, bare := errors.AsType[bareError](err); bare {
		return nil, fmt.Errorf("the XML agent does not start: %w; check that the router has `xml agent tty` for SSH, or `xml agent ssl` for TLS", err)
	}
	if _, refused := errors.AsType[*driver.Error](err); refused {
		return nil, err
	}
	return nil, &driver.Error{Kind: driver.ErrUnreachable, Message: "no prompt from the XML agent: " + err.Error()}
}

// within runs step, and closes the stream under it if it takes too long.
func (a *agent) within(ctx context.Context, limit time.Duration, step func() error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("no answer within %v", limit))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = a.stream.Close() })
	err := step()
	if !stop() {
		return context.Cause(ctx)
	}
	return err
}

func (a *agent) enterFromShell() error {
	if _, err := a.in.until(atExec); err != nil {
		return err
	}
	if _, err := io.WriteString(a.stream, "xml\n"); err != nil {
		return err
	}
	line, err := a.in.until(func(line []byte) bool {
		return atAgent(line) || bytes.HasPrefix(line, []byte("% ")) && line[len(line)-1] == '\n'
	})
	if err == nil && !atAgent([]byte(line)) {
		return &driver.Error{Message: fmt.Sprintf("the router refuses the xml command: %.200q; check that this user may run it", strings.TrimSpace(line))}
	}
	return err
}

// logIn answers the prompts of the dedicated agent, once.
func (a *agent) logIn(username, password string) error {
	asksName := asks("Username:", "Login:")
	for _, step := range []struct {
		prompt func([]byte) bool
		answer string
	}{{asksName, username}, {asks("Password:"), password}} {
		if _, err := a.in.until(step.prompt); err != nil {
			return err
		}
		if _, err := io.WriteString(a.stream, step.answer+"\r\n"); err != nil {
			return err
		}
	}
	a.log(true, element("Login", xmltree.Leaf("", "Username", username), xmltree.Leaf("", "Password", xmldiff.Hidden)).Bytes())
	line, err := a.in.until(func(line []byte) bool {
		return atAgent(line) || asksName(line) || len(line) <= maxPrompt && bytes.HasSuffix(bytes.ToLower(line), []byte("authentication failed"))
	})
	if err == nil && !atAgent([]byte(line)) {
		return &driver.Error{Message: fmt.Sprintf("the XML agent refused the login of %s; check the password, and the router's default AAA lists", username)}
	}
	return err
}

func (a *agent) log(sent bool, message []byte) {
	if a.trace != nil {
		a.trace("", sent, message)
	}
}

// keepAlive keeps the router from ending an idle session, and with it the lock
// and the trial. The request touches no configuration.
func (a *agent) keepAlive() {
	_, _ = a.call(context.Background(), element("GetConfigurationSessions")) // the next call hears of a loss
}

func (a *agent) close() {
	_ = a.stream.Close() // it fails only if it is closed already
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rest(false)
}

// rest starts the wait for the next keepalive anew, or ends it. It needs mu.
func (a *agent) rest(again bool) {
	if a.idle != nil && again {
		a.idle.Reset(keepAliveAfter)
	} else if a.idle != nil {
		a.idle.Stop()
	}
}

// abandon is lose, outside a call.
func (a *agent) abandon(cause error) error {
	a.close()
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.lose(cause)
}

// lose ends the session, which frees its lock and buffer on the router. It needs mu.
func (a *agent) lose(cause error) error {
	_ = a.stream.Close()
	lost := &driver.Error{Kind: driver.ErrLost, Message: "the session with the XML agent is lost: " + cause.Error()}
	if bare, ok := errors.AsType[bareError](cause); ok {
		lost.Tag = errorCode.FindString(string(bare))
	}
	a.lost = lost
	return lost
}

// exchange sends one operation, since a batch carries on after a failure. Every
// request is written here, and none that permit refuses.
func (a *agent) exchange(ctx context.Context, op *node, limit int) (response *node, size int, err error) {
	if a.lost != nil {
		return nil, 0, a.lost
	}
	a.requests++
	id := strconv.FormatUint(uint64(a.requests), 10)
	request, err := encodeRequest(op, id)
	if err != nil {
		return nil, 0, err
	}
	a.log(true, request)
	var raw []byte
	err = a.within(ctx, a.timeout, func() (err error) {
		// A terminal that echoes stops reading while nobody reads from it.
		written := make(chan error, 1)
		go func() {
			_, err := a.stream.Write(append(request, '\n'))
			written <- err
		}()
		if raw, err = a.in.reply(limit); err != nil {
			_ = a.stream.Close()
		}
		return cmp.Or(err, <-written)
	})
	if err == nil {
		a.log(false, raw)
		response, err = xmltree.ParseLenient(raw)
	} else if bare, ok := errors.AsType[bareError](err); ok {
		a.log(false, xmltree.Leaf("", "ERROR", string(bare)).Bytes())
	}
	if err == nil && cmp.Or(response.Plain("ClientID"), id) != id {
		err = errors.New("the reply is to another request")
	}
	if err != nil {
		return nil, 0, a.lose(err)
	}
	return response, len(raw), nil
}

// call returns the operation's element in the reply, with every block of its iterator.
func (a *agent) call(ctx context.Context, op *node) (*node, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rest(false)
	defer func() { a.rest(a.lost == nil) }()
	var whole *node
	request, left := op, maxReply
	for range maxBlocks {
		response, size, err := a.exchange(ctx, request, left)
		if err != nil {
			return nil, err
		}
		if err := failure(response, op); err != nil {
			return nil, err
		}
		block := cmp.Or(response.Child(op.Local), response.Child(request.Local))
		switch {
		case block == nil:
			return nil, a.lose(fmt.Errorf("the reply to %s does not mention it", request.Local))
		case whole == nil:
			whole = block
		default:
			mergeBlock(whole, block)
		}
		iterator := response.Plain("IteratorID")
		if iterator == "" {
			return whole, nil
		}
		request, left = with(element("GetNext"), "IteratorID", iterator), left-size
	}
	return nil, a.lose(fmt.Errorf("the reply has more than %d blocks", maxBlocks))
}
