package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/stores"
)

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a key file to encrypt the store with",
		Long: `Keygen writes a new age identity to FILE, for its owner only. It never replaces
a file. Keep a copy: without its key, an encrypted store cannot even recover.`,
		Example: "  lockstep keygen store.key\n  lockstep apply change.yaml --store-key store.key",
		RunE: takes(1, "one file", func(cmd *cobra.Command, args []string) error {
			if err := stores.WriteKey(args[0]); err != nil {
				return fmt.Errorf("no key was made: %w", err)
			}
			a.print.Result(map[string]string{"key_file": args[0]},
				fmt.Sprintf("Wrote %s. Use it with --store-key, and keep a copy: the store cannot be read without it.", args[0]))
			return nil
		}),
	}
}
