package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/pflag"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/stores"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// settings are the flags that every command takes.
type settings struct {
	inventory string
	store     stores.Settings
	retryFor  time.Duration
	logLevel  string
	server    serverSettings
}

var outputFormats = []string{"text", "json", "markdown", "junit"}

var logLevels = map[string]zerolog.Level{
	"trace": zerolog.TraceLevel, "debug": zerolog.DebugLevel, "info": zerolog.InfoLevel,
	"warn": zerolog.WarnLevel, "error": zerolog.ErrorLevel, "off": zerolog.Disabled,
}

func (s *settings) declare(flags *pflag.FlagSet) {
	flags.StringVar(&s.inventory, "inventory", "inventory.yaml", "the `file` that lists the devices")
	flags.StringVar(&s.store.Path, "store", "", "the journal: a `file`, or etcd://HOST:PORT,... (default $XDG_STATE_HOME/lockstep/store.db)")
	flags.StringVar(&s.store.KeyFile, "store-key", "", "encrypt the store with this age identity `file`; lockstep keygen makes one")
	flags.Var((*span)(&s.store.Keep.Age), "keep-for", "keep transactions this long, such as 90d, and prune older ones (default: keep all)")
	flags.IntVar(&s.store.Keep.Count, "keep-last", 0, "keep this many transactions, and prune older ones (default: keep all)")
	flags.DurationVar(&s.retryFor, "retry-for", 10*time.Second, "how long to retry a held lock or a refused connection; 0 is no retry")
	flags.StringVar(&s.logLevel, "log-level", "warn", "log from this `level` up: trace, debug, info, warn, error or off")
	s.server.declare(flags)
	flags.StringVar(&s.store.Etcd.CA, "etcd-ca", "", "trust this CA `file` for etcd, in place of the system's")
	flags.StringVar(&s.store.Etcd.Cert, "etcd-cert", "", "the client certificate `file` for etcd")
	flags.StringVar(&s.store.Etcd.Key, "etcd-key", "", "the key `file` of --etcd-cert")
	flags.StringVar(&s.store.Etcd.User, "etcd-user", "", "log in to etcd with this `name`")
	flags.StringVar(&s.store.Etcd.PasswordFile, "etcd-password-file", "", "the `file` with the password of --etcd-user")
	flags.BoolVar(&s.store.Etcd.Plain, "etcd-allow-plain", false, "reach etcd beyond loopback without TLS")
	flags.DurationVar(&s.store.Etcd.Lease, "etcd-lease", 10*time.Second, "how long after this process dies others take over its transactions")
}

// A span is a duration that is not negative, and may begin with days: 7d, 1d12h.
type span time.Duration

var leadingDays = lazyre.New(`^([0-9.]+)d([0-9].*)?$`)

func (s *span) Set(text string) error {
	if m := leadingDays.FindStringSubmatch(text); m != nil {
		// A day is 24 hours. Spelled so, an overflow is the parser's to find.
		text = strings.Repeat(m[1]+"h", 24) + m[2]
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("use a duration such as 90d, 12h or 1d12h")
	}
	*s = span(d)
	return nil
}

func (s *span) String() string {
	if *s == 0 {
		return "0"
	}
	return time.Duration(*s).String()
}

func (*span) Type() string { return "duration" }

// resolve fills the flags that were not given from the environment, and checks them all.
func (a *app) resolve(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(f *pflag.Flag) {
		source := "--" + f.Name
		var err error
		variable := "LOCKSTEP_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := a.getenv(variable); value != "" && !f.Changed {
			source, err = variable, f.Value.Set(value)
		}
		if err = cmp.Or(err, a.check(f)); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", source, err))
		}
	})
	return errors.Join(errs...)
}

func (a *app) check(f *pflag.Flag) error {
	_, knownLevel := logLevels[a.logLevel]
	switch {
	case f.Changed && f.Value.String() == "":
		return errors.New("the value is empty")
	case f.Name == "output" && !slices.Contains(outputFormats, a.print.Format):
		return fmt.Errorf("%q is not a format: use text, json, markdown or junit", a.print.Format)
	case f.Name == "retry-for" && a.retryFor < 0:
		return fmt.Errorf("%s is negative: use 0 for no retry", a.retryFor)
	case f.Name == "reconnect-for" && a.server.ReconnectFor < 0:
		return fmt.Errorf("%s is negative: use 0 for no wait", a.server.ReconnectFor)
	case f.Name == "keep-last" && a.store.Keep.Count < 0:
		return fmt.Errorf("%d is negative: give a number of transactions", a.store.Keep.Count)
	case f.Name == "log-level" && !knownLevel:
		return fmt.Errorf("%q is not a level: use trace, debug, info, warn, error or off", a.logLevel)
	}
	return nil
}

// wantsJSON reads the arguments itself, since parsing stops at the first bad one.
func (a *app) wantsJSON(args []string) bool {
	format := a.getenv("LOCKSTEP_OUTPUT")
	for i, arg := range args {
		if arg == "--" {
			break
		}
		if value, ok := strings.CutPrefix(arg, "--output="); ok {
			format = value
		} else if arg == "--output" && i+1 < len(args) {
			format = args[i+1]
		}
	}
	return format == "json"
}

// actor is user@host, for the journal.
func (a *app) actor() string {
	name := a.getenv("USER")
	if u, err := user.Current(); err == nil {
		name = u.Username
	}
	host, _ := os.Hostname()
	return cmp.Or(name, fmt.Sprint("uid-", os.Getuid())) + "@" + cmp.Or(host, "unknown")
}
