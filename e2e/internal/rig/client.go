package rig

import (
	"bufio"
	"errors"
	"fmt"
	"html"
	"io"
	"slices"
	"strings"
	"time"
)

const (
	baseNS = "urn:ietf:params:xml:ns:netconf:base:1.0"
	base10 = "urn:ietf:params:netconf:base:1.0"
	base11 = "urn:ietf:params:netconf:base:1.1"

	// patience bounds every wait. Only a failing test spends it.
	patience = 60 * time.Second

	clientHello = `<hello xmlns="` + baseNS + `"><capabilities><capability>` + base10 +
		`</capability><capability>` + base11 + `</capability></capabilities></hello>`
)

// Client is a NETCONF session that shares no code with the product, so that a
// fault in the product cannot hide itself. It is for one goroutine.
type Client struct {
	SessionID    string
	Capabilities []string

	conn    io.Closer
	frames  framer
	hello   string
	replies chan string // closed when the session ends
	ended   chan struct{}
	lastID  int
	prompt  bool // the server answers an RPC that arrives with the hello
}

// RPCError is the first rpc-error of a reply.
type RPCError struct {
	Tag, Message string
	Reply        string
}

func (e *RPCError) Error() string { return e.Tag + ": " + e.Message }

// Dial opens a session to the endpoint.
func (e Endpoint) Dial() (*Client, error) {
	c, err := e.open()
	if err != nil {
		return nil, err
	}
	if err := c.greet(clientHello); err != nil {
		c.Drop()
		return nil, err
	}
	return c, nil
}

// open logs in and reads the server's hello.
func (e Endpoint) open() (*Client, error) {
	connect := e.attach
	if connect == nil {
		connect = e.login
	}
	conn, err := connect()
	if err != nil {
		return nil, err
	}
	c := &Client{
		conn: conn, frames: framer{r: bufio.NewReader(conn), w: conn},
		replies: make(chan string, 64), ended: make(chan struct{}),
	}
	defer time.AfterFunc(patience, c.Drop).Stop()
	if err := c.readHello(); err != nil {
		c.Drop()
		return nil, fmt.Errorf("hello of %s: %w", e.Name, err)
	}
	c.prompt = e.outside && !strings.Contains(c.hello, "http://netconfcentral.org/ns/")
	return c, nil
}

func (c *Client) readHello() (err error) {
	if c.hello, err = c.frames.read(); err != nil {
		return err
	}
	hello, err := Parse(c.hello)
	if err != nil {
		return err
	}
	c.SessionID = hello.Text("session-id")
	for _, n := range hello.Find("capabilities").All("capability") {
		c.Capabilities = append(c.Capabilities, n.Text())
	}
	return nil
}

// greet sends the client's hello and returns once the server answers RPCs.
func (c *Client) greet(hello string) error {
	if err := c.frames.write(hello); err != nil {
		return err
	}
	c.frames.chunked = slices.Contains(c.Capabilities, base11) && strings.Contains(hello, base11)
	go func() {
		defer close(c.ended)
		defer close(c.replies)
		for {
			msg, err := c.frames.read()
			if err != nil {
				return
			}
			c.replies <- msg
		}
	}()

	if c.prompt {
		return nil
	}
	// netconfd leaves an RPC that arrives with the hello unanswered until
	// more input comes, so ask for nothing until every question is answered.
	const nothing = `<get-config><source><running/></source><filter type="subtree"/></get-config>`
	deadline := time.After(patience)
	for sent, pause := 1, 10*time.Millisecond; ; sent, pause = sent+1, pause*2 {
		if err := c.frames.write(c.envelope(nothing)); err != nil {
			return err
		}
		select {
		case <-time.After(pause):
		case <-deadline:
			return errors.New("no reply after the hello")
		case _, ok := <-c.replies:
			if !ok {
				return io.ErrUnexpectedEOF
			}
			for range sent - 1 {
				if _, err := c.receive(); err != nil {
					return err
				}
			}
			return nil
		}
	}
}

func (c *Client) envelope(op string) string {
	c.lastID++
	return fmt.Sprintf(`<rpc message-id="%d" xmlns="%s">%s</rpc>`, c.lastID, baseNS, op)
}

func (c *Client) receive() (string, error) {
	select {
	case msg, ok := <-c.replies:
		if !ok {
			return "", io.ErrUnexpectedEOF
		}
		return msg, nil
	case <-time.After(patience):
		return "", errors.New("no reply")
	}
}

func (c *Client) exchange(msg string) (string, error) {
	if err := c.frames.write(msg); err != nil {
		return "", err
	}
	return c.receive()
}

// Call sends one operation and returns its rpc-reply, or an *RPCError.
func (c *Client) Call(op string) (*Node, error) {
	raw, err := c.exchange(c.envelope(op))
	if err != nil {
		return nil, err
	}
	reply, err := Parse(raw)
	if err != nil {
		return nil, err
	}
	for _, e := range reply.All("rpc-error") {
		if e.Text("error-severity") != "warning" {
			return nil, &RPCError{Tag: e.Text("error-tag"), Message: e.Text("error-message"), Reply: raw}
		}
	}
	return reply, nil
}

// Do sends operations in order and stops at the first that fails.
func (c *Client) Do(ops ...string) error {
	for _, op := range ops {
		if _, err := c.Call(op); err != nil {
			return fmt.Errorf("%s: %w", op, err)
		}
	}
	return nil
}

// Has reports whether the server has a standard capability, such as "startup".
func (c *Client) Has(name string) bool {
	return slices.ContainsFunc(c.Capabilities, func(uri string) bool {
		return strings.HasPrefix(uri, "urn:ietf:params:netconf:capability:"+name+":")
	})
}

// Close ends the session in order, so its locks are free on return.
func (c *Client) Close() {
	if c.Do("<close-session/>") == nil {
		select {
		case <-c.ended:
		case <-time.After(time.Second):
		}
	}
	c.Drop()
}

// Drop closes the connection without a word.
func (c *Client) Drop() { c.conn.Close() }

// Lock is the lock operation.
func Lock(store string) string { return "<lock><target><" + store + "/></target></lock>" }

// Unlock is the unlock operation.
func Unlock(store string) string { return "<unlock><target><" + store + "/></target></unlock>" }

// Edit is the edit-config operation.
func Edit(store, config string) string {
	return "<edit-config><target><" + store + "/></target><config>" + config + "</config></edit-config>"
}

// GetConfig is the get-config operation.
func GetConfig(store string) string {
	return "<get-config><source><" + store + "/></source></get-config>"
}

// Cancel is the operation that cancels a persistent confirmed commit.
func Cancel(token string) string {
	return "<cancel-commit><persist-id>" + html.EscapeString(token) + "</persist-id></cancel-commit>"
}

// Save is the operation that copies running to startup.
const Save = "<copy-config><target><startup/></target><source><running/></source></copy-config>"
