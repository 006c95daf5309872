package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/pflag"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/store"
)

// settings are the flags that every command takes.
type settings struct {
	inventory string
	store     string
	output    string
	retryFor  time.Duration
	logLevel  string
	storeKey  string
	keepFor   span
	keepLast  int
	server    serverSettings
	etcd      etcdSettings
}

var outputFormats = []string{"text", "json", "markdown", "junit"}

var logLevels = map[string]zerolog.Level{
	"trace": zerolog.TraceLevel, "debug": zerolog.DebugLevel, "info": zerolog.InfoLevel,
	"warn": zerolog.WarnLevel, "error": zerolog.ErrorLevel, "off": zerolog.Disabled,
}

func (s *settings) declare(flags *pflag.FlagSet) {
	flags.StringVar(&s.inventory, "inventory", "inventory.yaml", "the `file` that lists the devices")
	flags.StringVar(&s.store, "store", "", "the journal: a `file`, or etcd://HOST:PORT,... (default $XDG_STATE_HOME/lockstep/store.db)")
	flags.StringVar(&s.storeKey, "store-key", "", "encrypt the store with this age identity `file`; lockstep keygen makes one")
	flags.Var(&s.keepFor, "keep-for", "keep transactions this long, such as 90d, and prune older ones (default: keep all)")
	flags.IntVar(&s.keepLast, "keep-last", 0, "keep this many transactions, and prune older ones (default: keep all)")
	flags.StringVar(&s.output, "output", "text", "the `format` of results: text, json, markdown or junit")
	flags.DurationVar(&s.retryFor, "retry-for", 10*time.Second, "how long to retry a held lock or a refused connection; 0 is no retry")
	flags.StringVar(&s.logLevel, "log-level", "warn", "log from this `level` up: trace, debug, info, warn, error or off")
	s.server.declare(flags)
	s.etcd.declare(flags)
}

func (s *settings) retention() store.Retention {
	return store.Retention{Age: time.Duration(s.keepFor), Count: s.keepLast}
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

func (s *settings) check(f *pflag.Flag) error {
	_, knownLevel := logLevels[s.logLevel]
	switch {
	case f.Changed && f.Value.String() == "":
		return errors.New("the value is empty")
	case f.Name == "output" && !slices.Contains(outputFormats, s.output):
		return fmt.Errorf("%q is not a format: use text, json, markdown or junit", s.output)
	case f.Name == "retry-for" && s.retryFor < 0:
		return fmt.Errorf("%s is negative: use 0 for no retry", s.retryFor)
	case f.Name == "reconnect-for" && s.server.ReconnectFor < 0:
		return fmt.Errorf("%s is negative: use 0 for no wait", s.server.ReconnectFor)
	case f.Name == "keep-last" && s.keepLast < 0:
		return fmt.Errorf("%d is negative: give a number of transactions", s.keepLast)
	case f.Name == "log-level" && !knownLevel:
		return fmt.Errorf("%q is not a level: use trace, debug, info, warn, error or off", s.logLevel)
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

func (a *app) storePath() (string, error) {
	if a.store != "" {
		return a.store, nil
	}
	return a.defaultStorePath()
}

func (a *app) defaultStorePath() (string, error) {
	// The XDG specification says to ignore a relative path.
	state := a.getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("no place for the journal (%w): give --store FILE", err)
		}
		state = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(state, "lockstep", "store.db"), nil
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
