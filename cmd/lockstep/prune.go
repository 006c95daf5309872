package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/stores"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

func (a *app) pruneCommand() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Drop old transactions from the store",
		Long: `Prune drops the transactions that neither --keep-for nor --keep-last keeps, and
the configurations that nothing needs any more. With neither, it drops no
transaction. It never drops an unsettled one, or a device's last committed state.`,
		Example: "  lockstep prune --keep-for 90d --keep-last 100 --dry-run",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			keep := a.store.Keep
			keep.DryRun = dryRun
			pruned, err := stores.With(&a.store, bolt.Options{ReadOnly: dryRun}, func(s store.Store) (store.Pruned, error) { return s.Prune(cmd.Context(), keep) })
			if err := a.orEmpty(err); err != nil {
				return err
			}
			verb := "Dropped"
			if dryRun {
				verb = "Would drop"
			}
			line := fmt.Sprintf("%s %s and %s (%d bytes).", verb, report.Count(pruned.Transactions, "transaction"), report.Count(pruned.Blobs, "blob"), pruned.Bytes)
			if keep.Age == 0 && keep.Count == 0 {
				line += " Without --keep-for or --keep-last, every transaction is kept."
			}
			a.print.Result(struct {
				store.Pruned
				DryRun bool `json:"dry_run"`
			}{pruned, dryRun}, line)
			return nil
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "count what would be dropped, and drop nothing")
	return cmd
}
