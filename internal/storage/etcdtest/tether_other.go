//go:build !linux

package etcdtest

import "os/exec"

func tether(*exec.Cmd) {}
