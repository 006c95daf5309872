package main

import (
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	exitOK         = 0
	exitRolledBack = 1
	exitBadInput   = 2 // promises that no device was contacted
	exitInDoubt    = 3
	exitPartial    = 4
	exitDiffers    = 5

	// exitFailed is for a failure that is not a transaction's.
	exitFailed = 1
)

func exitCode(status txn.Status) int {
	switch status {
	case txn.Committed, txn.Unchanged, txn.Planned:
		return exitOK
	case txn.RolledBack:
		return exitRolledBack
	case txn.Partial:
		return exitPartial
	}
	return exitInDoubt
}

func failureCode(err error) int {
	if errors.Is(err, client.ErrUnknown) {
		return exitInDoubt
	}
	return exitBadInput
}

// exitCode judges what an operation has returned.
func (o operation) exitCode(value any, err error) int {
	if err != nil {
		return failureCode(err)
	}
	var status txn.Status
	switch v := value.(type) {
	case *result.DriftReport:
		return map[result.DriftStatus]int{result.Drifted: exitDiffers, result.Unknown: exitInDoubt}[v.Status]
	case []*result.Report: // of a recovery
		if wire.Unsettled(v) == 0 {
			return exitOK
		}
	case *result.Report:
		status = v.Status
	case *wire.Plan:
		status = v.Status
	case *wire.Report:
		if status = v.Status; !wire.Over(status) { // the user would not wait
			return exitOK
		}
	}
	switch {
	case o.differs && status == txn.Planned:
		return exitDiffers
	case o.cancel && status == txn.RolledBack:
		return exitOK
	case o.cancel && status == txn.Committed:
		return exitPartial
	}
	return exitCode(status)
}

// deviceFailed fails the command with a device's error, and reports whether there is one.
func (a *app) deviceFailed(name, why string) bool {
	if why != "" {
		a.fail(errors.New(report.Line(name + ": " + why)))
	}
	return why != ""
}

// delivered fails a command whose output is its whole purpose, if that was lost.
func (a *app) delivered(err error) {
	if err != nil {
		a.fail(fmt.Errorf("the result could not be printed: %w", err))
	}
}

func (a *app) fail(err error) {
	a.code = exitFailed
	a.print.Complain(err)
}
