package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// storedStatuses are those that a transaction in the history can have, the last three on a service.
var storedStatuses = []string{
	string(txn.Committed), string(txn.Unchanged), string(txn.RolledBack), string(txn.Partial), string(txn.InDoubt), string(txn.Running),
	string(wire.Queued), string(wire.Reviewing), string(wire.AwaitingApproval),
}

func (a *app) historyCommand() *cobra.Command {
	var q store.Query
	cmd := &cobra.Command{
		Use:   "history",
		Short: "List the transactions in the store, newest first",
		Long: `History lists the transactions in the store, newest first. A time is RFC 3339,
a date (its local midnight), or an age such as 2h or 7d.`,
		Example: "  lockstep history --device r1 --status rolled-back --since 7d",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkQuery(q); err != nil {
				return err
			}
			page, err := a.backend().History(cmd.Context(), q)
			if err == nil {
				a.print.Text(page, report.History(*page))
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&q.Device, "device", "", "only those with the device of this `name`")
	flags.StringVar((*string)(&q.Status), "status", "", "only those with this `status`: "+strings.Join(storedStatuses, ", "))
	flags.Func("since", "only those that started at or after this `time`", setTime(&q.Since))
	flags.Func("until", "only those that started before this `time`", setTime(&q.Until))
	flags.IntVar(&q.Limit, "limit", store.DefaultLimit, "list at most this many")
	flags.StringVar(&q.Cursor, "cursor", "", "go on from the page whose JSON had this `next`")
	_ = cmd.RegisterFlagCompletionFunc("status", cobra.FixedCompletions(storedStatuses, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return cmd
}

func checkQuery(q store.Query) error {
	switch {
	case q.Status != "" && !slices.Contains(storedStatuses, string(q.Status)):
		return fmt.Errorf("--status: %q is not one of %s", q.Status, strings.Join(storedStatuses, ", "))
	case q.Limit < 1:
		return fmt.Errorf("--limit: %d is less than 1", q.Limit)
	case !q.Until.IsZero() && !q.Since.Before(q.Until):
		return fmt.Errorf("--since (%s) is not before --until (%s)", q.Since.Format(time.RFC3339), q.Until.Format(time.RFC3339))
	}
	return nil
}

func setTime(t *time.Time) func(string) error {
	return func(text string) (err error) {
		*t, err = parseTime(text, time.Now())
		return err
	}
}

func parseTime(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	var ago span
	if ago.Set(text) != nil {
		return time.Time{}, fmt.Errorf("use a time such as %s, a date such as %s, or an age such as 2h or 7d",
			now.Format(time.RFC3339), now.Format(time.DateOnly))
	}
	return now.Add(-time.Duration(ago)), nil
}
