package bolt

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"time"
)

// A holder tells a waiting job who has the store. It leaves out the command's
// arguments, which may hold secrets. The lock itself is the operating system's,
// so a holder file left by a crash blocks nobody.
type holder struct {
	PID     int       `json:"pid"`
	User    string    `json:"user"`
	Host    string    `json:"host"`
	Command string    `json:"command"`
	Since   time.Time `json:"since"`
}

// announce does its best: a full disk must not keep recovery from starting.
func announce(path string) {
	h := holder{PID: os.Getpid(), User: strconv.Itoa(os.Getuid()), Since: time.Now().UTC()}
	if u, err := user.Current(); err == nil {
		h.User = u.Username
	}
	h.Host, _ = os.Hostname()
	if command, err := os.Executable(); err == nil {
		h.Command = filepath.Base(command)
	}
	_ = os.Remove(path)
	// O_EXCL does not follow a link.
	if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = json.NewEncoder(file).Encode(h)
		_ = file.Close()
	}
}

func describeHolder(path string) string {
	const unknown = "another process"
	file, err := os.Open(path)
	if err != nil {
		return unknown
	}
	defer file.Close()
	var h holder
	if json.NewDecoder(io.LimitReader(file, 4096)).Decode(&h) != nil || h.PID == 0 {
		return unknown
	}
	return fmt.Sprintf("%q (pid %d, user %q, host %q) since %s", h.Command, h.PID, h.User, h.Host, h.Since.Format(time.RFC3339))
}
