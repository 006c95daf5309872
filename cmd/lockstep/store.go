package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/stores"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/storage/storecopy"
)

func (a *app) storeCommand() *cobra.Command {
	var toKey string
	copyCommand := &cobra.Command{
		Use:   "copy FROM TO",
		Short: "Copy a store to a new one, in a file or in etcd",
		Long: `Copy fills an empty store with the history, checkpoints, baselines and queue of
another. Either is a file or etcd://HOST:PORT,.../NAME. etcd is read as of one
moment, so a backup needs no pause; to move, stop the source's controllers first.
--store-key opens the source, and encrypts the copy unless --to-key names another.`,
		Example: "  lockstep store copy store.db etcd://etcd1:2379,etcd2:2379,etcd3:2379\n  lockstep store copy etcd://etcd1:2379 backup.db",
		RunE: takes(2, "two stores", func(cmd *cobra.Command, args []string) error {
			if args[0] == args[1] {
				return errors.New("the source and the target are the same store")
			}
			source := stores.Settings{Path: args[0], KeyFile: a.store.KeyFile, Etcd: a.store.Etcd}
			target := stores.Settings{Path: args[1], KeyFile: cmp.Or(toKey, a.store.KeyFile), Etcd: a.store.Etcd}
			from, err := source.OpenExisting(readOnly)
			if err != nil {
				return err
			}
			defer from.Close()
			to, err := target.Open()
			if err != nil {
				return err
			}
			n, err := storecopy.Copy(cmd.Context(), from.(storecopy.Store), to.(storecopy.Store))
			if err := errors.Join(err, to.Close()); err != nil {
				return err
			}
			a.print.Result(n, fmt.Sprintf("Copied %s (%d unsettled), %s and %s.", report.Count(n.Transactions, "transaction"), n.Unsettled,
				report.Count(n.Baselines, "baseline"), report.Count(n.Open, "open submission")))
			return nil
		}),
	}
	copyCommand.Flags().StringVar(&toKey, "to-key", "", "encrypt the copy with this age identity `file`")
	cmd := &cobra.Command{Use: "store", Short: "Move or back up the store", Args: noArguments, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(copyCommand)
	return cmd
}
