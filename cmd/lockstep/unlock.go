package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) unlockCommand() *cobra.Command {
	var kill string
	cmd := &cobra.Command{
		Use:   "unlock DEVICE",
		Short: "Show who holds a device's locks, and end that session on request",
		Long: `Unlock shows each lock's holder, and whether the candidate has uncommitted edits
or a confirmed commit seems to be pending. It changes nothing without --kill.

Unlock never discards. But a device may itself drop a killed session's edits, and
revert its confirmed commit. If the session is Lockstep's, run lockstep recover.`,
		Example: `  lockstep unlock r1
  lockstep unlock r1 --kill 42`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError(cmd, fmt.Errorf("unlock takes one device, not %d", len(args)))
			}
			if kill == "" && cmd.Flags().Changed("kill") {
				return usageError(cmd, errors.New("--kill: the value is empty"))
			}
			c, err := a.observer()
			if err != nil {
				return err
			}
			defer c.Close()
			report, err := inspect.Unlock(cmd.Context(), c, args[0], kill)
			if err == nil {
				a.printLocks(report)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&kill, "kill", "", "end the session with this `id`, if it still holds a lock")
	return cmd
}

func (a *app) printLocks(r *inspect.LockReport) {
	if a.output == "json" {
		a.printed(report.JSON(a.stdout, r))
	} else if r.Locks != nil {
		var text strings.Builder
		for _, line := range lockLines(r) {
			text.WriteString(report.Line(r.Name+": "+line) + "\n")
		}
		_, err := fmt.Fprint(a.stdout, text.String())
		a.printed(err)
	}
	if r.Error != "" {
		a.code = exitDeviceFailed
		a.complain(errors.New(report.Line(r.Name + ": " + r.Error)))
	}
}

func lockLines(r *inspect.LockReport) (lines []string) {
	if r.Killed != "" {
		lines = append(lines, "killed session "+r.Killed)
	}
	if len(r.Locks.Held) == 0 {
		lines = append(lines, "no lock is seen to be held")
	}
	for _, l := range r.Locks.Held {
		lines = append(lines, lockLine(l))
	}
	switch r.Locks.Candidate {
	case "clean":
		lines = append(lines, "the candidate is clean")
	case "dirty":
		if r.Locks.Edits == "" {
			lines = append(lines, "the candidate reads as running does, but counts as modified, so nobody can lock it until it is committed or discarded")
		} else {
			lines = append(lines, "the candidate has uncommitted edits, at "+r.Locks.Edits)
		}
	}
	if r.Locks.Pending {
		lines = append(lines, "a confirmed commit seems to be pending; if it is Lockstep's, run `lockstep recover`")
	}
	return append(lines, r.Locks.Notes...)
}

func lockLine(l driver.HeldLock) string {
	line := l.Datastore + " is locked"
	if l.Partial {
		line += " in part"
	}
	if l.Session == "0" {
		line += " outside NETCONF, as by the device's CLI"
	} else {
		line += " by session " + l.Session
	}
	for _, detail := range [][2]string{{" of user ", l.User}, {" from ", l.Host}, {" since ", l.Since}} {
		if detail[1] != "" {
			line += detail[0] + detail[1]
		}
	}
	return line
}
