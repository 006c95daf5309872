package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

func (a *app) tokenCommand() *cobra.Command {
	var who wire.Identity
	cmd := &cobra.Command{
		Use:   "token NAME",
		Short: "Make a token for the service, and its hash",
		Long: `Token prints a new bearer token, and the entry that admits it, to put under tokens
in the file of serve --config. The entry holds only a hash, and nothing is stored.`,
		Example: "  lockstep token ci --role operator --groups edge",
		RunE: takes(1, "one name", func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("groups") && len(who.Groups) == 0 {
				return usageError(cmd, fmt.Errorf("--groups is empty; name a group, or leave it out to give %s every device", args[0]))
			}
			who.Name = args[0]
			token, hash, err := access.NewToken(who)
			if err != nil {
				return err
			}
			result, limit := map[string]any{"name": who.Name, "role": who.Role, "token": token, "hash": hash}, ""
			if len(who.Groups) > 0 {
				groups, _ := json.Marshal(who.Groups) // strings cannot fail
				result["groups"], limit = who.Groups, ", groups: "+string(groups)
			}
			a.print.Result(result, "Token, shown only now: "+token)
			if a.print.Format != "json" {
				_, err = fmt.Fprintf(a.print.Stdout, "\ntokens:\n  %s: {role: %s%s, hash: %q}\n", who.Name, who.Role, limit, hash)
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&who.Role, "role", access.Viewer, "the `role`: viewer, operator, approver or admin")
	cmd.Flags().StringSliceVar(&who.Groups, "groups", nil, "limit it to the devices of these `groups`")
	_ = cmd.RegisterFlagCompletionFunc("role", cobra.FixedCompletions(access.Roles, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return cmd
}
