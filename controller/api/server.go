package api

import (
	"crypto/tls"
	"log"
	"net/http"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service"
)

const (
	// A client that takes no writeChunk in a writeTimeout is dropped.
	writeTimeout = 30 * time.Second
	writeChunk   = 64 << 10
)

// NewServer returns a server for the API, with bounds on slow clients, and with
// a TLSConfig if the service has one. The console, if not nil, gets the paths
// outside the API, with no authentication.
func NewServer(s *service.Service, console http.Handler) *http.Server {
	handler := newHandler(s, console)
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			p := paced{w, http.NewResponseController(w)}
			handler.ServeHTTP(p, r)
			p.allow(time.Now().Add(writeTimeout)) // for what is still buffered
		}),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       bodyTimeout,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    256 << 10,
		ErrorLog:          log.New(logWriter{s}, "", 0),
	}
	if s.Config().TLS != nil {
		server.TLSConfig = &tls.Config{
			MinVersion:         tls.VersionTLS12,
			GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.Config().TLS, nil },
		}
	}
	return server
}

type logWriter struct{ *service.Service }

func (l logWriter) Write(p []byte) (int, error) {
	l.Log.Warn().Bytes("error", p).Msg("a connection failed")
	return len(p), nil
}

// paced bounds each write, not the response, which can wait for a transaction.
type paced struct {
	http.ResponseWriter
	control *http.ResponseController
}

func (p paced) allow(until time.Time) {
	_ = p.control.SetWriteDeadline(until) // it fails only where the write will
}

func (p paced) Write(data []byte) (written int, err error) {
	defer p.allow(time.Time{})
	for written < len(data) && err == nil {
		p.allow(time.Now().Add(writeTimeout))
		var n int
		n, err = p.ResponseWriter.Write(data[written:min(written+writeChunk, len(data))])
		written += n
	}
	return written, err
}

func (p paced) FlushError() error {
	defer p.allow(time.Time{})
	p.allow(time.Now().Add(writeTimeout))
	return p.control.Flush()
}

func (p paced) Unwrap() http.ResponseWriter { return p.ResponseWriter }
