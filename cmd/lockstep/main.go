// Lockstep changes the configuration of many network devices as one
// transaction: every device takes the change, or every device is left as it was.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/process/gcpace"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
)

func main() {
	abortOnCrash()
	gcpace.Start()
	// A write to a closed pipe fails instead of ending the process. Unlike an
	// ignored signal, a caught one is not passed on to the commands we start.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	a := &app{print: report.Printer{Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv}, getenv: os.Getenv}
	os.Exit(a.run(context.Background(), a.root(), os.Args[1:]))
}

// An app is one run of the program.
type app struct {
	print  report.Printer
	getenv func(string) string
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
	root.PersistentFlags().StringVar(&a.print.Format, "output", "text", "the `format` of results: text, json, markdown or junit")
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
			a.print.Complain(fmt.Errorf("internal error: %v\n%s\nThe devices' state is unknown: run `lockstep recover`", v, debug.Stack()))
			code = exitInDoubt
		}
	}()
	defer a.unguard()
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetOut(a.print.Stdout)
	root.SetErr(a.print.Stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return a.code
	}
	a.print.Error(err, a.wantsJSON(args), failureCode(err) == exitInDoubt)
	return failureCode(err)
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

// takes refuses any other number of arguments than n, and then runs next.
func takes(n int, what string, next cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return usageError(cmd, fmt.Errorf("%s takes %s, not %d", cmd.Name(), what, len(args)))
		}
		return next(cmd, args)
	}
}
