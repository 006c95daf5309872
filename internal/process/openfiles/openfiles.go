// Package openfiles checks the process's limit of open files.
package openfiles

import "fmt"

// Beside the connections, files are needed for the process's own use, and for
// some logins at a time.
const (
	own      = 24
	minSpare = 8
)

// Spare returns how many more connections can be open beside those given, which
// is at least a few, or else an error that says what limit would do.
func Spare(connections int) (int, error) { return spare(connections, limit()) }

func spare(connections, limit int) (int, error) {
	if need := connections + own + minSpare; limit < need {
		return 0, fmt.Errorf("at least %d open files are needed, and the limit is %d; raise it with `ulimit -n %d`, or LimitNOFILE under systemd", need, limit, 2*need)
	}
	return limit - connections - own, nil
}
