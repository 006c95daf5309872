package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/store"
)

// A backend does a command's work, in this process or through a service. An
// error means that no device was contacted, unless it matches client.ErrUnknown.
type backend interface {
	// These show progress, take interrupts and set the exit code.
	transact(context.Context, job) (*wire.Report, error)
	undo(context.Context, undoJob) (*wire.Report, error)
	drift(context.Context, drift.Scope, drift.Options) (*result.DriftReport, error)
	// recover only closes a device, if the closure names one.
	recover(context.Context, recovery.Options, recovery.Closure) ([]*result.Report, error)

	// These only read.
	Devices(ctx context.Context, targets []string) ([]result.DeviceInfo, error)
	History(context.Context, store.Query) (*store.Page, error)
	Show(ctx context.Context, ref string, reveal bool) (*wire.Report, error)
	Checkpoint(ctx context.Context, ref, device string, reveal bool) (*result.Checkpoint, error)
	// IDs is for completion, and does not wait.
	IDs(ctx context.Context, prefix string) []string
}

func (a *app) backend() backend {
	if a.client != nil {
		return remote{a.client, a}
	}
	return local{a}
}

// unqueued gives a report that no queue has seen the form that a backend returns.
func unqueued(r *result.Report, err error) (*wire.Report, error) {
	if err != nil {
		return nil, err
	}
	return &wire.Report{Report: *r}, nil
}

// serverSettings say how to reach a service.
type serverSettings struct {
	client.Config
	tokenFile string
}

func (s *serverSettings) declare(flags *pflag.FlagSet) {
	flags.StringVar(&s.URL, "server", "", "work through the service at this `URL`, with the token in LOCKSTEP_TOKEN")
	flags.StringVar(&s.tokenFile, "token-file", "", "read the token for --server from this `file`")
	flags.StringVar(&s.CAFile, "ca-file", "", "trust the authorities in this `file` for --server, in place of the system's")
	flags.StringVar(&s.CertFile, "cert-file", "", "show --server the client certificate in this `file`")
	flags.StringVar(&s.KeyFile, "cert-key-file", "", "the `file` with the key of --cert-file, if it is not in that one")
	flags.BoolVar(&s.AllowHTTP, "allow-http", false, "let --server be plain HTTP to another machine")
	flags.DurationVar(&s.ReconnectFor, "reconnect-for", 2*time.Minute, "how long to wait for a --server that is lost in the middle of a command")
}

var (
	// needService, and those in eitherWay, work with --server.
	needService = []string{"approve", "reject", "cancel"}
	eitherWay   = []string{"apply", "plan", "revert", "recover", "drift", "devices", "history", "show"}
	// standalone commands work on no fleet of a service's, so LOCKSTEP_SERVER is nothing to them.
	standalone = []string{"demo", "lab", "serve", "token", "keygen", "store", "validate", "version", "help", "completion", cobra.ShellCompRequestCmd}
	// reporting commands can print Markdown and JUnit.
	reporting = []string{"apply", "plan", "revert", "recover", "drift", "show", "validate", "approve", "reject", "cancel"}

	localFlags = []string{"inventory", "store", "store-key", "keep-for", "keep-last", "trace"}
	queueFlags = []string{"start-at", "no-wait"}
)

// prepare resolves the settings and picks the backend. It refuses a flag that
// would be ignored, since whoever gave it expects another fleet or another time.
func (a *app) prepare(cmd *cobra.Command, _ []string) error {
	global := cmd.Root().PersistentFlags()
	if err := a.resolve(global); err != nil {
		return err
	}
	a.store.Default, a.store.StateHome = a.store.Path == "", a.getenv("XDG_STATE_HOME")
	name, _, _ := strings.Cut(strings.TrimPrefix(cmd.CommandPath(), cmd.Root().Name()+" "), " ")
	switch {
	case (a.print.Format == "markdown" || a.print.Format == "junit") && global.Changed("output") && !slices.Contains(reporting, name):
		return fmt.Errorf("%s prints text or json, not %s", name, a.print.Format)
	case slices.Contains(standalone, name) && !global.Changed("server"):
		return nil
	case a.server.URL == "" && slices.Contains(needService, name):
		return fmt.Errorf("%s is for a service's transactions; give --server URL", name)
	case a.server.URL == "":
		if i := slices.IndexFunc(queueFlags, cmd.Flags().Changed); i >= 0 {
			return fmt.Errorf("--%s needs a service's queue; give --server URL", queueFlags[i])
		}
		return nil
	case !slices.Contains(eitherWay, name) && !slices.Contains(needService, name):
		return fmt.Errorf("%s does not work through a service; run it without --server and LOCKSTEP_SERVER", name)
	}
	var local string
	global.VisitAll(func(f *pflag.Flag) {
		if f.Changed && (slices.Contains(localFlags, f.Name) || strings.HasPrefix(f.Name, "etcd-")) {
			local = f.Name
		}
	})
	if local != "" {
		return fmt.Errorf("--%s does not go with --server or LOCKSTEP_SERVER: the service has its own", local)
	}
	return a.connect()
}

func (a *app) connect() (err error) {
	config := a.server.Config
	config.RetryFor, config.Token = a.retryFor, strings.TrimSpace(a.getenv("LOCKSTEP_TOKEN"))
	if a.server.tokenFile != "" {
		token, err := textfile.Read(a.server.tokenFile)
		if err != nil {
			return fmt.Errorf("--token-file: %w", err)
		}
		config.Token = strings.TrimSpace(string(token))
	}
	a.client, err = client.New(config)
	return err
}

// A schedule says when a service starts a transaction, and whether to wait for it.
type schedule struct {
	startAt time.Time
	noWait  bool
}

func (s *schedule) declare(flags *pflag.FlagSet) {
	flags.BoolVar(&s.noWait, "no-wait", false, "with --server, exit 0 once the service has taken the transaction")
	flags.Func("start-at", "with --server, start at this `time`: RFC 3339, or a delay such as 2h", func(text string) (err error) {
		var delay span
		if delay.Set(text) == nil {
			s.startAt = time.Now().Add(time.Duration(delay))
		} else if s.startAt, err = time.Parse(time.RFC3339, text); err != nil {
			return fmt.Errorf("use a time such as %s, or a delay such as 2h", time.Now().Add(time.Hour).Format(time.RFC3339))
		} else if time.Until(s.startAt) < -time.Minute {
			return errors.New("that time has passed; leave the flag out to start now")
		}
		return nil
	})
}
