package sim

import (
	"context"
	"errors"
	"net"
	"syscall"
)

// listenOnLoopbackDevice listens on all of 127.0.0.0/8. The socket is tied to
// the loopback interface before it is bound, so no other host can reach it.
func listenOnLoopbackDevice() (net.Listener, error) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var refused error
		err := c.Control(func(fd uintptr) { refused = syscall.BindToDevice(int(fd), "lo") })
		return errors.Join(err, refused)
	}}
	config.SetMultipathTCP(false) // whose subflows need not inherit the tie
	return config.Listen(context.Background(), "tcp4", ":0")
}
