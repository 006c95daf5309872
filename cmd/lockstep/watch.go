package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/interrupt"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

type watchJob struct {
	inspect.WatchOptions
	count int
	limit span
}

func (a *app) watchCommand() *cobra.Command {
	var job watchJob
	cmd := &cobra.Command{
		Use:   "watch [TARGET...]",
		Short: "Print the events of devices as they happen",
		Long: `Watch subscribes to the targets, or to all devices, and prints a line for each event
until it is interrupted. It reconnects, and says when events may have been missed.

It exits with 1 if a device could not be watched, or --count was not reached.`,
		Example: `  lockstep watch edge
  lockstep watch r1 --count 1 --for 5m --output json`,
		RunE: func(cmd *cobra.Command, targets []string) (err error) {
			if job.count < 0 {
				return usageError(cmd, errors.New("--count cannot be negative"))
			}
			if job.Filter, err = filterFlag(cmd); err != nil {
				return err
			}
			if len(targets) == 0 {
				targets = []string{"all"}
			}
			return a.withFleet(func(f *fleet.Fleet) error { return a.watch(cmd.Context(), f, targets, job) })
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&job.Stream, "stream", "", "the `name` of the event stream (default NETCONF)")
	flags.String("filter", "", "a subtree filter on events, as `XML` or @FILE")
	flags.IntVar(&job.count, "count", 0, "stop after this many events")
	flags.Var(&job.limit, "for", "stop after this long")
	return cmd
}

func (a *app) watch(ctx context.Context, f *fleet.Fleet, targets []string, job watchJob) error {
	ctx, stop := interrupt.Context(ctx)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends a process that a full pipe holds up
	if job.limit > 0 {
		defer time.AfterFunc(time.Duration(job.limit), stop).Stop()
	}
	events, reached := 0, map[string]bool{}
	err := inspect.Watch(ctx, f, targets, job.WatchOptions, func(n inspect.Notice) {
		reached[n.Device] = n.Kind != inspect.NoticeFailed && (reached[n.Device] || n.Kind == inspect.NoticeSubscribed)
		if n.Kind == inspect.NoticeEvent {
			events++
		}
		err := a.printNotice(n)
		if a.delivered(err); err != nil || job.count > 0 && events == job.count {
			stop()
		}
	})
	if err != nil {
		return err
	}
	watched := 0
	for _, ok := range reached {
		if ok {
			watched++
		}
	}
	switch {
	case watched == 0:
		err = errors.New("no device could be watched")
	case watched < len(reached):
		err = fmt.Errorf("%s could not be watched", report.Count(len(reached)-watched, "device"))
	case events < job.count:
		err = fmt.Errorf("stopped after %d of %s", events, report.Count(job.count, "event"))
	default:
		return nil
	}
	a.fail(err)
	return nil
}

// printNotice puts gaps among the events in JSON, so that a program sees them in order.
func (a *app) printNotice(n inspect.Notice) error {
	if a.print.Format == "json" {
		return report.JSONLine(a.print.Stdout, n)
	}
	if n.Kind == inspect.NoticeEvent {
		return report.XML(a.print.Stdout, strings.ReplaceAll(fmt.Sprintf("%s %s %s %s", cmp.Or(n.EventTime, "-"), n.Device, n.Name, n.XML), "\n", "&#xA;"))
	}
	fmt.Fprintln(a.print.Stderr, report.Line(strings.TrimSuffix(fmt.Sprintf("%s: %s: %s", n.Device, n.Kind, n.Message), ": ")))
	return nil
}
