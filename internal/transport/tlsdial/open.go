package tlsdial

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

// verdictWait is how long to listen for the device's verdict on our certificate.
const verdictWait = 2 * time.Second

type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// Permanent reports whether retrying cannot help: one side refused the other.
func Permanent(err error) bool {
	_, ok := errors.AsType[refusal](err)
	return ok
}

// Open starts TLS over tcp, for a protocol in which the server speaks first.
// ctx bounds only this call. On failure tcp is closed.
func Open(ctx context.Context, tcp net.Conn, config *tls.Config) (io.ReadWriteCloser, error) {
	conn := tls.Client(tcp, config)
	stop := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	first, n := []byte{0}, 0
	err := conn.Handshake() //nolint:noctx // the line above also bounds the read
	if err == nil {
		// TLS 1.3 refuses a client only after the handshake, in place of the first byte.
		_ = conn.SetReadDeadline(time.Now().Add(verdictWait)) // if it is closed, Read says so
		if n, err = conn.Read(first); n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
			err = conn.SetReadDeadline(time.Time{})
		}
	}
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = tcp.Close()
		return nil, explain(err)
	}
	return struct {
		io.Reader
		io.WriteCloser
	}{io.MultiReader(bytes.NewReader(first[:n]), conn), conn}, nil
}

func explain(err error) error {
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return refusal{fmt.Errorf("%w; check port and transport", err)}
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" && alert.Err.Error() != "tls: internal error" {
		return refusal{fmt.Errorf("the device refused the connection: %w; check that it trusts cert_file and speaks TLS 1.2 or later", alert.Err)}
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the device closed the connection; it may map cert_file to no user: %w", err)
	}
	return err
}
