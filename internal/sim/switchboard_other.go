//go:build !linux

package sim

import (
	"errors"
	"net"
)

// Only Linux answers on all of 127.0.0.0/8 without being set up for it.
func listenOnLoopbackDevice() (net.Listener, error) { return nil, errors.ErrUnsupported }
