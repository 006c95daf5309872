package sshdial

import (
	"context"
	"fmt"
	"io"

	"golang.org/x/crypto/ssh"
)

// Shell is Subsystem for a device's command line, on a terminal.
func (r *Route) Shell(ctx context.Context) (io.ReadWriteCloser, error) {
	var channel ssh.Channel
	l, err := r.connect(ctx, func(l *link) (err error) {
		channel, err = l.shell()
		return err
	})
	if err != nil {
		return nil, err
	}
	return &stream{l, channel, l.Close}, nil
}

func (l *link) shell() (ssh.Channel, error) {
	channel, requests, err := l.conn.OpenChannel("session", nil)
	if err != nil {
		return nil, fmt.Errorf("open a session: %w", err)
	}
	go ssh.DiscardRequests(requests)
	// RFC 4254, section 6.2. A terminal has no standard error of its own.
	terminal := ssh.Marshal(struct {
		Term                         string
		Columns, Rows, Width, Height uint32
		Modes                        string
	}{Term: "vt100", Columns: 511, Rows: 1000, Modes: "\x00"})
	ok, err := channel.SendRequest("pty-req", true, terminal)
	if ok && err == nil {
		ok, err = channel.SendRequest("shell", true, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("start a shell: %w", err)
	}
	if !ok {
		return nil, permanentf("the device refused a terminal; check that this port serves the command line, and to this user")
	}
	return channel, nil
}
