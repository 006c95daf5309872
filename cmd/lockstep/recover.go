package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
)

func (a *app) recoverCommand() *cobra.Command {
	var options recovery.Options
	var closure recovery.Closure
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
		RunE: func(cmd *cobra.Command, _ []string) error {
			if closure.Device == "" && closure.ID != "" {
				return usageError(cmd, errors.New("--id goes with --close"))
			}
			reports, err := a.backend().recover(cmd.Context(), options, closure)
			if err == nil {
				a.print.Recovery(reports)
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
