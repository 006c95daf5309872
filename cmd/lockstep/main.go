// Lockstep changes the configuration of many network devices as one
// transaction: every device takes the change, or every device is left as it was.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/process/gcpace"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	exitOK         = 0
	exitRolledBack = 1
	exitBadInput   = 2 // promises that no device was contacted
	exitInDoubt    = 3
	exitPartial    = 4
	exitDiffers    = 5

	exitDemoFailed = 1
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

func main() {
	abortOnCrash()
	gcpace.Start()
	// A write to a closed pipe fails instead of ending the process. Unlike an
	// ignored signal, a caught one is not passed on to the commands we start.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	a := &app{stdout: os.Stdout, stderr: os.Stderr, getenv: os.Getenv}
	os.Exit(a.run(context.Background(), a.root(), os.Args[1:]))
}

// An app is one run of the program.
type app struct {
	stdout, stderr io.Writer
	getenv         func(string) string
	settings
	// client is set if the command works through a service.
	client *client.Client
	// code is the exit code of a command that returns no error.
	code int
	// stopGuard, if set, ends the handling of signals.
	stopGuard func()
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "lockstep",
		Short: "Change many network devices as one transaction",
		Long: `Lockstep changes the configuration of many network devices as one transaction:
every device takes the change, or every device is left as it was.

Start with "lockstep demo". Each global flag can also be set in the environment:
--retry-for as LOCKSTEP_RETRY_FOR, and so on.

Exit codes:
  0  committed, unchanged or planned
  1  it failed, and every device is as it was
  2  bad input or usage; no device was contacted
  3  a device's state is unknown
  4  best-effort: some devices took the change
  5  drift or plan --exit-code found differences`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: a.prepare,
	}
	root.SetFlagErrorFunc(usageError)
	a.declare(root.PersistentFlags())
	_ = root.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(outputFormats, cobra.ShellCompDirectiveNoFileComp))
	root.AddCommand(a.applyCommand(), a.planCommand(), a.recoverCommand(), a.revertCommand(), a.driftCommand(), a.historyCommand(), a.showCommand(), a.pruneCommand(), a.keygenCommand(), a.devicesCommand(), a.labCommand(), a.demoCommand(), a.versionCommand())
	root.AddCommand(a.getCommand(), a.watchCommand(), a.unlockCommand(), a.validateCommand(), a.schemasCommand())
	root.AddCommand(a.approveCommand(), a.rejectCommand(), a.cancelCommand())
	root.AddCommand(a.serveCommand(), a.tokenCommand(), a.storeCommand())
	a.declareTrace(root)
	return root
}

// run returns the exit code. A command returns an error only if it has
// contacted no device, or cannot learn what a service has done.
func (a *app) run(ctx context.Context, root *cobra.Command, args []string) (code int) {
	defer func() {
		if v := recover(); v != nil {
			a.complain(fmt.Errorf("internal error: %v\n%s\nThe devices' state is unknown: run `lockstep recover`", v, debug.Stack()))
			code = exitInDoubt
		}
	}()
	defer a.unguard()
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return a.code
	}
	a.complain(err)
	if a.wantsJSON(args) {
		a.printError(err)
	} else {
		a.printErrorForCI(err)
	}
	return failureCode(err)
}

func failureCode(err error) int {
	if errors.Is(err, client.ErrUnknown) {
		return exitInDoubt
	}
	return exitBadInput
}

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nUsage: %s\nRun `%s --help` for more", err, cmd.UseLine(), cmd.CommandPath())
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return usageError(cmd, fmt.Errorf("unexpected argument %q", args[0]))
	}
	return nil
}
