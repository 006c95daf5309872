package sim

import (
	"io"

	"golang.org/x/crypto/ssh"
)

// A Shell serves a terminal to a user who has logged in.
type Shell func(user string, terminal io.ReadWriter)

// ServeShell lends the device's SSH server to another simulator: from now on it
// grants a shell, and no NETCONF.
func (d *Device) ServeShell(shell Shell) { d.server.shell.Store(&shell) }

func (s *sshServer) serveShell(shell Shell, user string, channel ssh.Channel, requests <-chan *ssh.Request) {
	started := false
	for req := range requests {
		ok := !started && (req.Type == "pty-req" || req.Type == "shell")
		_ = req.Reply(ok, nil)
		if ok && req.Type == "shell" {
			started = true
			s.serving.Go(func() {
				shell(user, channel)
				_ = channel.Close()
			})
		}
	}
}
