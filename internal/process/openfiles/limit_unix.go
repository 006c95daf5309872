//go:build unix

package openfiles

import (
	"math"
	"syscall"
)

// limit is the soft limit, which Go has raised as far as it can.
func limit() int {
	var l syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &l) != nil {
		return math.MaxInt32
	}
	return int(min(l.Cur, math.MaxInt32))
}
