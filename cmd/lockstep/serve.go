package main

import (
	"context"
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller/api"
	"github.com/lockstep-netconf/lockstep/controller/web"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/daemon"
)

func (a *app) serveCommand() *cobra.Command {
	var o daemon.Options
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run as a service, with a REST API and a queue",
		Long: `Serve runs transactions for the holders of bearer tokens. LOCKSTEP_TOKEN gives one
admin token; --config gives more, with TLS, approvals, checks, secrets and webhooks.
SIGHUP reads that file and the inventory again. SIGTERM lets running transactions
finish, and a second one aborts them. The queue is kept in the store, which in
etcd any number of replicas can share.`,
		Example: "  LOCKSTEP_TOKEN=... lockstep serve --listen 127.0.0.1:8300",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.resolve(cmd.LocalNonPersistentFlags()); err != nil {
				return err
			}
			if !cmd.Flags().Changed("log-level") && a.getenv("LOCKSTEP_LOG_LEVEL") == "" {
				a.logLevel = "info" // which records who did what
			}
			o.Token = a.getenv("LOCKSTEP_TOKEN")
			_ = os.Unsetenv("LOCKSTEP_TOKEN") // checks' commands inherit the rest
			o.Ready = func(url string) {
				a.print.Result(map[string]any{"status": "listening", "url": url}, "Listening on "+url)
			}
			return a.serve(cmd.Context(), o)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.Listen, "listen", "127.0.0.1:8300", "the `address` to listen on; port 0 picks a free one")
	flags.StringVar(&o.Config, "config", "", "the service's configuration `file`")
	flags.StringSliceVar(&o.Groups, "groups", nil, "on etcd, run only the transactions whose devices are all in these `groups`")
	flags.BoolVar(&o.PlainHTTP, "allow-plain-http", false, "listen beyond loopback without TLS, as behind a proxy")
	flags.DurationVar(&o.KeepSessions, "keep-sessions", 5*time.Minute, "how long an unused NETCONF session stays open; 0 closes it at once")
	return cmd
}

// serve adds the global flags to the options.
func (a *app) serve(ctx context.Context, o daemon.Options) error {
	o.Inventory, o.OpenStore, o.PlanNotes, o.Retention = a.inventory, a.store.Open, a.store.PlanNotes(), a.store.Keep
	o.RetryFor, o.Log, o.Trace = a.retryFor, a.logger(zerolog.SyncWriter(a.print.Stderr)), fleet.TraceOf(ctx)
	o.NewServer = func(s *service.Service) *http.Server { return api.NewServer(s, web.Handler()) }
	if err := daemon.Run(ctx, o); !errors.Is(err, daemon.ErrListener) {
		return err
	}
	a.code = exitFailed
	return nil
}
