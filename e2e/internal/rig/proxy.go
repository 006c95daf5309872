package rig

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"regexp"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
)

// Proxy is an SSH server in front of a device that records RPCs and injects
// faults. It passes on one RPC at a time, so a fault has an exact place even
// in a pipeline. It hides netconfd's stall after the hello.
type Proxy struct {
	Endpoint
	recorder

	device Endpoint
	config *ssh.ServerConfig
	gate   *gate

	mu          sync.Mutex // guards the fields below
	hidden      []*regexp.Regexp
	connections int
	live        map[*Client]bool // the device's side of each session; true for an orphan
}

// NewProxy starts a proxy with its own host key. It accepts the device's login.
func NewProxy(device Endpoint) (*Proxy, error) {
	key, err := generateKey()
	if err != nil {
		return nil, err
	}
	hostKey, err := ssh.NewSignerFromKey(key)
	if err != nil {
		return nil, err
	}
	p := &Proxy{Endpoint: device, device: device, live: map[*Client]bool{}, config: &ssh.ServerConfig{
		Config: cheapSSH,
		PublicKeyCallback: func(meta ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
			if meta.User() != device.User || !bytes.Equal(key.Marshal(), device.key.PublicKey().Marshal()) {
				return nil, errors.New("unknown user or key")
			}
			return &ssh.Permissions{}, nil
		},
	}}
	p.config.AddHostKey(hostKey)
	if p.gate, err = newGate(p.serve); err != nil {
		return nil, err
	}
	p.Port, p.HostKey, p.attach = p.gate.port, hostKey.PublicKey(), nil
	if err := p.gate.open(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Hide takes the leaves with the given names out of every reply, as access control does.
func (p *Proxy) Hide(leaves ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, name := range leaves {
		p.hidden = append(p.hidden, regexp.MustCompile(`<`+regexp.QuoteMeta(name)+`(\s[^>]*)?>[^<]*</[^>]*>`))
	}
}

func (p *Proxy) censor(reply string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, leaf := range p.hidden {
		reply = leaf.ReplaceAllString(reply, "")
	}
	return reply
}

// Connections counts the TCP connections accepted so far.
func (p *Proxy) Connections() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.connections
}

// RefuseConnections turns new connections away and leaves the others alone.
func (p *Proxy) RefuseConnections() { p.gate.refuse() }

// AcceptConnections undoes RefuseConnections.
func (p *Proxy) AcceptConnections() error { return p.gate.open() }

// Close ends every connection, orphans included.
func (p *Proxy) Close() {
	p.gate.close()
	for c := range p.live {
		c.Drop()
	}
	clear(p.live)
}

// Orphan keeps the device's side of every present session open when the client's
// side ends, as when the client's machine dies.
func (p *Proxy) Orphan() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.live {
		p.live[c] = true
	}
}

// hangUp ends the device's side of a session, unless it is an orphan.
func (p *Proxy) hangUp(device *Client) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.live[device] {
		delete(p.live, device)
		device.Drop()
	}
}

func (p *Proxy) serve(ctx context.Context, tcp *net.TCPConn) {
	p.mu.Lock()
	p.connections++
	p.mu.Unlock()
	defer context.AfterFunc(ctx, func() { tcp.Close() })()

	_, channels, requests, err := ssh.NewServerConn(tcp, p.config)
	if err != nil {
		return
	}
	go ssh.DiscardRequests(requests)
	var sessions sync.WaitGroup
	defer sessions.Wait()
	for offer := range channels {
		ch, requests, err := offer.Accept()
		if err != nil {
			return
		}
		sessions.Go(func() {
			defer ch.Close()
			for r := range requests {
				netconf := r.Type == "subsystem" && bytes.HasSuffix(r.Payload, []byte("netconf"))
				if r.Reply(netconf, nil) == nil && netconf {
					go ssh.DiscardRequests(requests)
					p.relay(ch, tcp)
					return
				}
			}
		})
	}
}

// relay carries one NETCONF session until either side ends it or a fault cuts it.
func (p *Proxy) relay(ch ssh.Channel, tcp net.Conn) {
	device, err := p.device.open()
	if err != nil {
		return
	}
	p.mu.Lock()
	p.live[device] = false
	p.mu.Unlock()
	var fault Fault
	defer func() {
		p.hangUp(device)
		if fault.Cut != NoCut {
			tcp.Close()
		}
	}()

	client := framer{r: bufio.NewReader(ch), w: ch}
	if client.write(device.hello) != nil {
		return
	}
	hello, err := client.read()
	if err != nil || device.greet(hello) != nil {
		return
	}
	client.chunked = device.frames.chunked

	done := make(chan struct{})
	defer close(done)
	incoming := make(chan string)
	go func() {
		defer close(incoming)
		for {
			msg, err := client.read()
			if err != nil {
				return
			}
			select {
			case incoming <- msg:
			case <-done:
				return
			}
		}
	}()
	for {
		select {
		case <-device.ended:
			return
		case msg, ok := <-incoming:
			if !ok {
				return
			}
			var rpc RPC
			rpc, fault = p.record(device, msg)
			reply, ok := fault.apply(rpc, device)
			if !ok || client.write(p.censor(reply)) != nil {
				return
			}
		}
	}
}

// record notes an RPC and asks the rule what to do with it.
func (p *Proxy) record(device *Client, msg string) (RPC, Fault) {
	rpc, fault := p.note(newRPC(device.SessionID, strings.TrimSpace(msg)))
	if fault.Orphan {
		p.mu.Lock()
		p.live[device] = true
		p.mu.Unlock()
	}
	return rpc, fault
}
