package api

import (
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A pipe is a listener with one connection, which has no buffer.
type pipe struct {
	conns chan net.Conn
	stop  func()
}

func (p pipe) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipe) Close() error { p.stop(); return nil }
func (pipe) Addr() net.Addr { return &net.TCPAddr{} }

func TestASlowClientIsDropped(t *testing.T) {
	b := newBed(t, "")
	const host = " HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer admin\r\n"
	for _, c := range []struct {
		name, sends string
		reads       bool
		after       time.Duration
	}{
		{"half the headers", "GET /healthz" + host, true, 10 * time.Second},
		{"half the body", "POST /v1/transactions" + host + "Content-Type: application/yaml\r\nContent-Length: 9\r\n\r\nedits", true, 30 * time.Second},
		{"takes no answer", "GET /large" + host + "\r\n", false, 30 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			server := NewServer(b.service, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 1<<20)) }))
			defer server.Close()
			dropped := make(chan struct{})
			server.ConnState = func(_ net.Conn, state http.ConnState) {
				if state == http.StateClosed {
					close(dropped)
				}
			}
			client, conn := net.Pipe()
			defer client.Close()
			conns := make(chan net.Conn, 1)
			conns <- conn
			go func() { _ = server.Serve(pipe{conns, sync.OnceFunc(func() { close(conns) })}) }()

			start := time.Now()
			if _, err := io.WriteString(client, c.sends); err != nil {
				t.Fatal(err)
			}
			if c.reads {
				go func() { _, _ = io.Copy(io.Discard, client) }()
			}
			if <-dropped; time.Since(start).Truncate(time.Second) != c.after {
				t.Errorf("%s: dropped after %v, want %v", c.name, time.Since(start), c.after)
			}
		})
	}
}
