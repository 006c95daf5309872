package rig

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

// A Front is a real SSH or TLS server, started for each connection that it takes or makes.
type Front struct {
	Port int

	dir         string
	gate        *gate
	connections atomic.Int64
	ends        sync.Map // of context.CancelFunc, by connection
}

func newFront(serve func(context.Context, *Front, *net.TCPConn)) (f *Front, err error) {
	f = &Front{}
	// A socket's path holds about 100 bytes, which a test's directory can exceed.
	if f.dir, err = os.MkdirTemp("/tmp", "lockstep-"); err != nil {
		return nil, err
	}
	if f.gate, err = newGate(func(ctx context.Context, conn *net.TCPConn) {
		ctx, end := context.WithCancel(ctx)
		defer end()
		f.ends.Store(conn, end)
		serve(ctx, f, conn)
	}); err != nil {
		return nil, err
	}
	f.Port = f.gate.port
	return f, f.gate.open()
}

// NewSSHD runs OpenSSH with the given settings. Its netconf subsystem is that of
// behind, a netconfd; without one it is a bastion.
func NewSSHD(behind *Device, settings string) (*Front, error) {
	f, err := newFront(func(ctx context.Context, f *Front, conn *net.TCPConn) {
		f.connections.Add(1)
		(&netconfd{home: f.dir}).serve(ctx, conn)
	})
	if err != nil {
		return nil, err
	}
	settings += "\nSetEnv HOME=" + f.dir + "\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nKbdInteractiveAuthentication no\nPermitUserRC no\n"
	if behind != nil {
		n, _ := behind.Power.(*netconfd)
		// netconfd takes only sessions that came to its own port.
		script := fmt.Sprintf("SSH_CONNECTION='127.0.0.1 1 127.0.0.1 %d' exec %s --ncxserver-sockname=%[1]d@%[3]s\n", n.gate.port, subsystemPath, n.path("sock"))
		if err := os.WriteFile(filepath.Join(f.dir, "netconf"), []byte(script), 0o600); err != nil {
			return nil, err
		}
		settings += "DisableForwarding yes\nSubsystem netconf /bin/sh " + f.dir + "/netconf\n"
	}
	return f, os.WriteFile(filepath.Join(f.dir, "sshd_config"), []byte(settings), 0o600)
}

// NewTLS runs `openssl s_server` with the given flags in front of a netconfd.
func NewTLS(behind *Device, flags ...string) (*Front, error) {
	return newFront(func(ctx context.Context, f *Front, conn *net.TCPConn) {
		session, err := behind.attach()
		if err != nil {
			return
		}
		defer session.close()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		socket := filepath.Join(f.dir, fmt.Sprint(f.connections.Add(1)))
		cmd := exec.CommandContext(ctx, "openssl", append([]string{"s_server", "-quiet", "-naccept", "1", "-unix", socket}, flags...)...)
		cmd.Stdin, cmd.Stdout = session.Reader, session.Writer
		Tether(cmd)
		if cmd.Start() != nil {
			return
		}
		defer func() {
			cancel()
			session.close()
			_ = cmd.Wait()
		}()
		server, err := net.Dial("unix", socket)
		for giveUp := time.Now().Add(patience); err != nil; server, err = net.Dial("unix", socket) {
			if !pause(ctx, 5*time.Millisecond) || time.Now().After(giveUp) {
				return
			}
		}
		defer server.Close()
		for _, ends := range [][2]net.Conn{{server, conn}, {conn, server}} {
			go func() {
				_, _ = io.Copy(ends[0], ends[1])
				cancel()
			}()
		}
		<-ctx.Done()
	})
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// CallHome keeps a number of calls to a loopback port going, as a device with that many persistent clients does.
func (f *Front) CallHome(port, calls int) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var callers sync.WaitGroup
	for range calls {
		callers.Go(func() {
			for pause(ctx, 150*time.Millisecond) {
				if conn, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}); err == nil {
					f.gate.serve(ctx, conn)
					conn.Close()
				}
			}
		})
	}
	return func() {
		cancel()
		callers.Wait()
	}
}

// ReservePort holds a loopback port on which the product can listen.
func ReservePort() (port int, release func(), err error) { return reservePort() }

// Connections counts those that were served.
func (f *Front) Connections() int { return int(f.connections.Load()) }

// Log returns what sshd has logged.
func (f *Front) Log() string {
	log, _ := os.ReadFile(filepath.Join(f.dir, "sshd.log")) // there is none before a connection
	return string(log)
}

// Drop ends the open connections, and goes on listening.
func (f *Front) Drop() {
	for _, end := range f.ends.Range {
		end.(context.CancelFunc)()
	}
}

// Close stops the server.
func (f *Front) Close() {
	f.gate.close()
	os.RemoveAll(f.dir)
}
