//go:build !linux

package rig

import (
	"net"
	"os/exec"
)

// reservePort finds a free loopback port. Only Linux can keep it reserved.
func reservePort() (port int, release func(), err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, nil, err
	}
	return l.Addr().(*net.TCPAddr).Port, func() {}, l.Close()
}

func stopListening(l *net.TCPListener) { l.Close() }

// Tether does nothing: only Linux can tie a child's life to its parent's.
func Tether(*exec.Cmd) {}
