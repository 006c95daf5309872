package etcdtest

import (
	"os/exec"
	"syscall"
)

// tether ends a member with the tests, even after a panic.
func tether(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
