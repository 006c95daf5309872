package rig

import (
	"fmt"
	"html"
	"strings"
	"sync/atomic"
)

// Trial is the Op of a confirmed commit. Any other commit is "commit".
const Trial = "trial"

// Nudge is the Op of a read that selects nothing. Clients send it to wake a
// server, so their number depends on timing.
const Nudge = "nudge"

// Probe is the Op of a cancel-commit whose token is made up, so that it cancels nothing.
const Probe = "probe"

// RPC is a request that a proxy saw.
type RPC struct {
	Index   int    // its place among all that the proxy saw, from 0
	Session string // the device's session-id
	Op      string // the operation's name, Trial, Nudge, Probe or the HTTP method; "" if it is malformed
	Body    *Node  // the operation's element

	raw string
	id  string
}

func newRPC(session, raw string) RPC {
	rpc := RPC{Session: session, raw: raw}
	root, err := Parse(raw)
	if err != nil || len(root.Children) == 0 {
		return rpc
	}
	for _, a := range root.Attrs {
		if a.Name.Local == "message-id" {
			rpc.id = a.Value
		}
	}
	rpc.Body = root.Children[0]
	rpc.Op = rpc.Body.XMLName.Local
	if rpc.Op == "commit" && rpc.Body.Find("confirmed") != nil {
		rpc.Op = Trial
	}
	if strings.HasPrefix(rpc.Body.Text("persist-id"), "lockstep-probe-") {
		rpc.Op = Probe
	}
	if filter := rpc.Body.Find("filter"); filter != nil && (len(filter.Children) == 0 || rpc.Op == "get-config" && filter.Find("netconf-state") != nil) {
		rpc.Op = Nudge
	}
	return rpc
}

func (r RPC) reply(body string) string {
	return fmt.Sprintf(`<rpc-reply message-id="%s" xmlns="%s">%s</rpc-reply>`, html.EscapeString(r.id), baseNS, body)
}

// Cut is the moment at which a proxy closes the connection.
type Cut int

// The moments of a cut.
const (
	NoCut     Cut = iota
	CutBefore     // the device never sees the RPC
	CutAfter      // the device has answered, and the reply is lost
)

// Fault is what a proxy does with one RPC. The zero value forwards it.
type Fault struct {
	// Answer is sent as the reply's content, and the RPC is not forwarded.
	Answer string
	// Rewrite, if set, changes the reply on its way to the client.
	Rewrite func(reply string) string
	Cut     Cut
	// Orphan leaves the device's side of the session open when the client's
	// side ends, as when the client's machine dies.
	Orphan bool
	// Before runs before the RPC is forwarded, and After before the reply is
	// passed on. The session waits for them.
	Before, After func()
}

// OK is the Answer of a device that did as it was asked.
const OK = "<ok/>"

// Refusal is the Answer of a device that refuses.
func Refusal(tag, message string) string {
	return "<rpc-error><error-type>application</error-type><error-tag>" + html.EscapeString(tag) +
		"</error-tag><error-severity>error</error-severity><error-message>" + html.EscapeString(message) +
		"</error-message></rpc-error>"
}

// apply returns the reply for the client, or false if the session is over.
func (f Fault) apply(rpc RPC, device *Client) (string, bool) {
	reply := rpc.reply(f.Answer)
	ok := f.around(func() (err error) {
		if f.Answer == "" {
			reply, err = device.exchange(rpc.raw)
		}
		return err
	})
	if ok && f.Rewrite != nil {
		reply = f.Rewrite(reply)
	}
	return reply, ok
}

// around forwards a request between the hooks, and reports whether the client gets the reply.
func (f Fault) around(forward func() error) bool {
	if f.Before != nil {
		f.Before()
	}
	if f.Cut == CutBefore || forward() != nil {
		return false
	}
	if f.After != nil {
		f.After()
	}
	return f.Cut == NoCut
}

// Rule picks the fault for an RPC. Sessions call it concurrently.
type Rule func(RPC) Fault

// Every applies a fault to each RPC of one operation.
func Every(op string, f Fault) Rule {
	return func(rpc RPC) Fault {
		if rpc.Op == op {
			return f
		}
		return Fault{}
	}
}

// Nth applies a fault to one RPC of an operation, counting from 1.
func Nth(op string, n int, f Fault) Rule {
	var seen atomic.Int64
	return func(rpc RPC) Fault {
		if rpc.Op == op && seen.Add(1) == int64(n) {
			return f
		}
		return Fault{}
	}
}

// First applies a fault to the first RPC of one operation.
func First(op string, f Fault) Rule { return Nth(op, 1, f) }
