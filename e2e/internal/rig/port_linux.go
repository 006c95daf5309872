package rig

import (
	"net"
	"os/exec"
	"syscall"
)

// reservePort binds a loopback port without listening on it. The kernel gives
// it to nobody else, connections are refused, and a listener can come and go.
func reservePort() (port int, release func(), err error) {
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, nil, err
	}
	defer func() {
		if err != nil {
			syscall.Close(fd)
		}
	}()
	if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return 0, nil, err
	}
	if err := syscall.Bind(fd, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}); err != nil {
		return 0, nil, err
	}
	addr, err := syscall.Getsockname(fd)
	if err != nil {
		return 0, nil, err
	}
	return addr.(*syscall.SockaddrInet4).Port, func() { syscall.Close(fd) }, nil
}

// stopListening closes l at once. Close alone leaves the port listening for as
// long as a child that another test has just forked holds a copy of the socket.
func stopListening(l *net.TCPListener) {
	if raw, err := l.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.Shutdown(int(fd), syscall.SHUT_RD) })
	}
	l.Close()
}

// Tether makes a child die with this process, even after a panic or a timeout.
func Tether(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
