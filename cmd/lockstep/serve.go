package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller/api"
	"github.com/lockstep-netconf/lockstep/controller/web"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/service"
)

// lastAnswers is how long clients get to read them, once the service has stopped.
const lastAnswers = 5 * time.Second

// serveOptions are what serve needs beside the global flags.
type serveOptions struct {
	listen, config string
	plainHTTP      bool
	groups         []string
	keepSessions   time.Duration
	// token, if set, is that of the identity "admin".
	token string
	// console, if set, serves the paths outside the API.
	console http.Handler
	// ready is called with the URL once the service listens.
	ready func(url string)
}

func (a *app) serveCommand() *cobra.Command {
	var o serveOptions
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
			o.token, o.console = a.getenv("LOCKSTEP_TOKEN"), web.Handler()
			_ = os.Unsetenv("LOCKSTEP_TOKEN") // checks' commands inherit the rest
			o.ready = func(url string) {
				a.printResult(map[string]any{"status": "listening", "url": url}, "Listening on "+url)
			}
			return a.serve(cmd.Context(), o)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.listen, "listen", "127.0.0.1:8300", "the `address` to listen on; port 0 picks a free one")
	flags.StringVar(&o.config, "config", "", "the service's configuration `file`")
	flags.StringSliceVar(&o.groups, "groups", nil, "on etcd, run only the transactions whose devices are all in these `groups`")
	flags.BoolVar(&o.plainHTTP, "allow-plain-http", false, "listen beyond loopback without TLS, as behind a proxy")
	flags.DurationVar(&o.keepSessions, "keep-sessions", 5*time.Minute, "how long an unused NETCONF session stays open; 0 closes it at once")
	return cmd
}

func (a *app) loadService(o serveOptions) (*service.Config, *inventory.Inventory, error) {
	config, err := service.LoadConfig(o.config)
	if err != nil {
		return nil, nil, err
	}
	if o.token != "" {
		if err := config.AddAdmin(o.token); err != nil {
			return nil, nil, fmt.Errorf("LOCKSTEP_TOKEN: %w", err)
		}
	}
	if err := config.Check(); err != nil {
		return nil, nil, err
	}
	devices, err := fleet.LoadInventory(a.inventory)
	return config, devices, err
}

func listen(o serveOptions, secure bool) (net.Listener, error) {
	address, err := net.ResolveTCPAddr("tcp", o.listen)
	if err != nil {
		return nil, fmt.Errorf("--listen takes HOST:PORT: %w", err)
	}
	if !address.IP.IsLoopback() && !secure && !o.plainHTTP {
		return nil, fmt.Errorf("%s is not loopback, so tokens would cross the network in clear; set tls in --config, or give --allow-plain-http", o.listen)
	}
	return net.Listen("tcp", address.String())
}

// serve runs the service until ctx ends or a signal comes.
func (a *app) serve(ctx context.Context, o serveOptions) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	config, devices, err := a.loadService(o)
	if err != nil {
		return err
	}
	listener, err := listen(o, config.TLS != nil)
	if err != nil {
		return err
	}
	defer listener.Close()
	journal, err := a.openStore()
	if err != nil {
		return err
	}
	log := zerolog.New(zerolog.SyncWriter(a.stderr)).Level(logLevels[a.logLevel]).With().Timestamp().Logger()
	s, err := service.Start(service.Options{
		Store: journal, PlanNotes: a.planNotes(), Groups: o.groups, RetryFor: a.retryFor, KeepSessions: o.keepSessions,
		Retention: a.retention(), Log: log, Trace: fleet.TraceOf(ctx),
	}, config, devices)
	if err != nil {
		return errors.Join(err, journal.Close())
	}

	server, failed := api.NewServer(s, o.console), make(chan error, 1)
	if config.TLS != nil {
		go func() { failed <- server.ServeTLS(listener, "", "") }()
		o.ready("https://" + listener.Addr().String())
	} else {
		go func() { failed <- server.Serve(listener) }()
		o.ready("http://" + listener.Addr().String())
	}
	for running := true; running; {
		select {
		case <-ctx.Done():
			running = false
		case err := <-failed:
			log.Error().Err(err).Msg("the listener failed")
			running, a.code = false, exitRolledBack
		case got := <-signals:
			if running = got == syscall.SIGHUP; running {
				a.reload(s, o)
			}
		}
	}
	stopService(s, server, signals)
	if err := journal.Close(); err != nil {
		log.Warn().Err(err).Msg("the store did not close cleanly")
	}
	return nil
}

func (a *app) reload(s *service.Service, o serveOptions) {
	config, devices, err := a.loadService(o)
	if err == nil {
		err = s.Reload(config, devices)
	}
	if err != nil {
		s.Log.Error().Err(err).Msg("not reloaded; the old configuration and inventory stay")
		return
	}
	s.Log.Info().Int("devices", len(devices.Devices)).Msg("reloaded")
}

// stopService answers requests for as long as transactions run.
func stopService(s *service.Service, server *http.Server, signals <-chan os.Signal) {
	s.Log.Info().Msg("draining; another signal aborts what has not decided")
	drain, abort := context.WithCancel(context.Background())
	defer abort()
	go func() {
		for drain.Err() == nil {
			select {
			case got := <-signals:
				if got != syscall.SIGHUP {
					abort()
				}
			case <-drain.Done():
			}
		}
	}()
	s.Stop(drain)
	ctx, cancel := context.WithTimeout(context.Background(), lastAnswers)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close() // only slow clients are left
	}
	s.Log.Info().Msg("stopped")
}
