package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/txn"
)

func (a *app) recoverCommand() *cobra.Command {
	var (
		options recovery.Options
		closure recovery.Closure
	)
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Settle the transactions that a crash or an absent device left open",
		Long: `Recover finishes every unsettled transaction in the store: forward if its decision
to commit was recorded, back if it was not. It is safe to repeat and to kill.

A device that recovery cannot settle, because it is gone for good or someone has
changed it since, can be closed by hand once you have looked at it.`,
		Example: `  lockstep recover
  lockstep recover --close r2 --as rolled-back --reason "restored from the console"`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			var reports []*result.Report
			switch {
			case closure.Device != "":
				reports, err = a.backend().closeDevice(cmd.Context(), closure)
			case closure.ID != "":
				err = usageError(cmd, errors.New("--id goes with --close"))
			default:
				reports, err = a.backend().recover(cmd.Context(), options)
			}
			if err == nil {
				a.printRecovery(reports)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&options.Wait, "wait", false, "wait for an absent device until its timer has run out")
	flags.StringVar(&closure.Device, "close", "", "close this in-doubt `device` by hand, without contacting it")
	flags.StringVar((*string)(&closure.As), "as", "", "the `status` that you found it in: committed or rolled-back")
	flags.StringVar(&closure.Reason, "reason", "", "`text` for the history")
	flags.StringVar(&closure.ID, "id", "", "the `transaction`, if the device is in doubt in several")
	cmd.MarkFlagsRequiredTogether("close", "as", "reason")
	cmd.MarkFlagsMutuallyExclusive("close", "wait")
	return cmd
}

const settled = "settled"

func recoveryCode(reports []*result.Report) int {
	if inDoubt(reports) > 0 {
		return exitInDoubt
	}
	return exitOK
}

func inDoubt(reports []*result.Report) (n int) {
	for _, r := range reports {
		if r.Next != "" {
			n++
		}
	}
	return n
}

func (a *app) printRecovery(reports []*result.Report) {
	status, line := settled, "Settled: no transaction was left open."
	if n := inDoubt(reports); n > 0 {
		status = string(txn.InDoubt)
		line = fmt.Sprintf("Unsettled: %s. Run `lockstep recover` again when the devices are back, or close one by hand with --close.", report.Count(n, "transaction"))
	} else if len(reports) > 0 {
		line = fmt.Sprintf("Settled: %s recovered; nothing is in doubt.", report.Count(len(reports), "transaction"))
	}
	if a.output == "junit" {
		a.printed(report.JUnit(a.stdout, false, reports...))
		return
	}
	if a.output != "json" {
		for _, done := range reports {
			a.printReport(done, report.Options{})
			fmt.Fprintln(a.stdout)
		}
	}
	a.printResult(map[string]any{"status": status, "transactions": append([]*result.Report{}, reports...)}, line)
}
