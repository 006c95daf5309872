package main

import (
	"fmt"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
)

// declareTrace adds --trace. The log starts once the flags have been resolved.
func (a *app) declareTrace(root *cobra.Command) {
	path := root.PersistentFlags().String("trace", "", "append every message to and from a device to this `file`, with secrets masked; - is standard error")
	resolve := root.PersistentPreRunE
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if err := resolve(cmd, args); err != nil || *path == "" {
			return err
		}
		out := a.print.Stderr
		if *path != "-" {
			file, err := openTrace(*path)
			if err != nil {
				return fmt.Errorf("--trace: %w", err)
			}
			out = &traceFile{file: file, complain: a.print.Complain}
		}
		cmd.SetContext(fleet.WithTrace(cmd.Context(), out))
		return nil
	}
}

// openTrace appends, so that a recovery does not erase the log of the crash. The
// file is unbuffered, and stays open for as long as the process has sessions.
func openTrace(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		err = file.Chmod(0o600)
	}
	if err != nil {
		_ = file.Close() // nothing was written
		return nil, err
	}
	return file, nil
}

// A traceFile mentions its first failure.
type traceFile struct {
	file     *os.File
	complain func(error)
	once     sync.Once
}

func (t *traceFile) Write(p []byte) (int, error) {
	n, err := t.file.Write(p)
	if err != nil {
		t.once.Do(func() { t.complain(fmt.Errorf("the trace is incomplete: %w", err)) })
	}
	return n, err
}
