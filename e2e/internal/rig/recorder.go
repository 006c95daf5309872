package rig

import (
	"slices"
	"strings"
	"sync"
)

// Tap is a proxy of either protocol.
type Tap interface {
	Intercept(Rule)
	RPCs() []RPC
	Tokens() []string
	Transcript() string
	Close()
}

// recorder keeps the requests that a proxy saw, and picks the fault for each.
type recorder struct {
	mu   sync.Mutex // guards the fields below
	rule Rule
	rpcs []RPC
}

// Intercept sets the rule for the RPCs to come. Nil forwards them all.
func (r *recorder) Intercept(rule Rule) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rule = rule
}

// RPCs returns what clients have sent so far, forwarded or not.
func (r *recorder) RPCs() []RPC {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.rpcs)
}

// Tokens returns the persist tokens that clients have sent.
func (r *recorder) Tokens() (tokens []string) {
	for _, rpc := range r.RPCs() {
		if token := rpc.Body.Text("persist"); token != "" {
			tokens = append(tokens, token)
		}
	}
	return tokens
}

// Transcript lists the RPCs as session:operation.
func (r *recorder) Transcript() string {
	var ops []string
	for _, rpc := range r.RPCs() {
		ops = append(ops, strings.TrimPrefix(rpc.Session+":"+rpc.Op, ":"))
	}
	return strings.Join(ops, " ")
}

func (r *recorder) note(rpc RPC) (RPC, Fault) {
	r.mu.Lock()
	rpc.Index = len(r.rpcs)
	r.rpcs = append(r.rpcs, rpc)
	rule := r.rule
	r.mu.Unlock()
	if rule == nil {
		return rpc, Fault{}
	}
	return rpc, rule(rpc)
}
