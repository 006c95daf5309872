// Package daemon runs the service as a process: it listens, and reloads or drains on a signal.
package daemon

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

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
)

// ErrListener means that the service ran, and stopped because its listener failed. That is in its log.
var ErrListener = errors.New("the listener failed")

// Options say what to serve, and where.
type Options struct {
	service.Options // but for its Store
	OpenStore       func() (queue.Store, error)
	NewServer       func(*service.Service) *http.Server
	// Config and Inventory are files. Token, if set, is that of the identity "admin".
	Listen, Config, Inventory, Token string
	PlainHTTP                        bool
	// Ready is called with the URL once the service listens.
	Ready func(url string)
}

// lastAnswers is how long clients get to read them, once the service has stopped.
const lastAnswers = 5 * time.Second

func (o Options) load() (*config.Config, *inventory.Inventory, error) {
	c, err := config.Load(o.Config)
	if err != nil {
		return nil, nil, err
	}
	if o.Token != "" {
		if err := c.Tokens.Admit(wire.Identity{Name: access.Admin, Role: access.Admin}, access.Hash(o.Token)); err != nil {
			return nil, nil, fmt.Errorf("LOCKSTEP_TOKEN: %w", err)
		}
	}
	if err := c.Check(); err != nil {
		return nil, nil, err
	}
	devices, err := fleet.LoadInventory(o.Inventory)
	return c, devices, err
}

func (o Options) listen(secure bool) (net.Listener, error) {
	address, err := net.ResolveTCPAddr("tcp", o.Listen)
	if err != nil {
		return nil, fmt.Errorf("--listen takes HOST:PORT: %w", err)
	}
	if !address.IP.IsLoopback() && !secure && !o.PlainHTTP {
		return nil, fmt.Errorf("%s is not loopback, so tokens would cross the network in clear; set tls in --config, or give --allow-plain-http", o.Listen)
	}
	return net.Listen("tcp", address.String())
}

// Run serves until ctx ends or a signal comes.
func Run(ctx context.Context, o Options) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	c, devices, err := o.load()
	if err != nil {
		return err
	}
	listener, err := o.listen(c.TLS != nil)
	if err != nil {
		return err
	}
	defer listener.Close()
	if o.Store, err = o.OpenStore(); err != nil {
		return err
	}
	s, err := service.Start(o.Options, c, devices)
	if err != nil {
		return errors.Join(err, o.Store.Close())
	}

	server, failed := o.NewServer(s), make(chan error, 1)
	if c.TLS != nil {
		go func() { failed <- server.ServeTLS(listener, "", "") }()
		o.Ready("https://" + listener.Addr().String())
	} else {
		go func() { failed <- server.Serve(listener) }()
		o.Ready("http://" + listener.Addr().String())
	}
	var lost error
	for running := true; running; {
		select {
		case <-ctx.Done():
			running = false
		case err := <-failed:
			o.Log.Error().Err(err).Msg("the listener failed")
			running, lost = false, ErrListener
		case got := <-signals:
			if running = got == syscall.SIGHUP; running {
				o.reload(s)
			}
		}
	}
	stop(s, server, signals)
	if err := o.Store.Close(); err != nil {
		o.Log.Warn().Err(err).Msg("the store did not close cleanly")
	}
	return lost
}

func (o Options) reload(s *service.Service) {
	c, devices, err := o.load()
	if err == nil {
		err = s.Reload(c, devices)
	}
	if err != nil {
		s.Log.Error().Err(err).Msg("not reloaded; the old configuration and inventory stay")
		return
	}
	s.Log.Info().Int("devices", len(devices.Devices)).Msg("reloaded")
}

// stop answers requests for as long as transactions run.
func stop(s *service.Service, server *http.Server, signals <-chan os.Signal) {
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
