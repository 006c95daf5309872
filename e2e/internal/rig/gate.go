package rig

import (
	"context"
	"net"
	"sync"
)

// gate is a loopback port that can be opened and shut, and keeps its number.
type gate struct {
	port    int
	release func()
	serve   func(context.Context, *net.TCPConn) // returns when the context ends

	mu       sync.Mutex // guards the fields below
	listener *net.TCPListener
	ctx      context.Context // the life of the accepted connections
	cancel   context.CancelFunc

	serving sync.WaitGroup
}

func newGate(serve func(context.Context, *net.TCPConn)) (*gate, error) {
	port, release, err := reservePort()
	if err != nil {
		return nil, err
	}
	g := &gate{port: port, release: release, serve: serve}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g, nil
}

func (g *gate) open() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.listener != nil {
		return nil
	}
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: g.port})
	if err != nil {
		return err
	}
	g.listener = l
	ctx := g.ctx
	g.serving.Go(func() {
		for {
			conn, err := l.AcceptTCP()
			if err != nil {
				return
			}
			g.serving.Go(func() {
				defer conn.Close()
				g.serve(ctx, conn)
			})
		}
	})
	return nil
}

// hold runs a session that did not come through the port, if the gate is open.
// Shutting the gate ends its context, and waits for it.
func (g *gate) hold(session func(context.Context)) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if ctx := g.ctx; g.listener != nil {
		g.serving.Go(func() { session(ctx) })
	}
	return g.listener != nil
}

// refuse turns new connections away and leaves the others alone.
func (g *gate) refuse() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.listener != nil {
		stopListening(g.listener)
		g.listener = nil
	}
}

// shut refuses new connections and ends the others.
func (g *gate) shut() {
	g.refuse()
	g.mu.Lock()
	g.cancel()
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.mu.Unlock()
	g.serving.Wait()
}

func (g *gate) close() {
	g.shut()
	g.release()
}
