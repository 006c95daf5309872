package service

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/webhook"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

// maxScanning bounds the devices that a scheduled scan holds at once.
const maxScanning = 32

// Inventory lists an identity's devices.
func (s *Service) Inventory(who wire.Identity) wire.Inventory {
	all := wire.Inventory{Devices: []wire.Entry{}}
	for _, d := range s.setup.Load().Own(who) {
		e := wire.Entry{Name: d.Name, Address: d.Address(), Groups: d.Groups}
		e.Busy, e.Unsettled = s.turns.Look(e.Address)
		e.Busy = e.Busy || s.busy(e.Address)
		all.Devices = append(all.Devices, e)
	}
	return all
}

// busy reports whether any process of the cluster wants a device.
func (s *Service) busy(address string) (wanted bool) {
	if s.cluster != nil {
		_, wanted = s.cluster.Wanted(address)
	}
	return wanted
}

// Devices asks devices what they speak. That takes no lock, so it reserves nothing.
func (s *Service) Devices(ctx context.Context, who wire.Identity, targets []string, detail bool) (all wire.Devices, err error) {
	err = s.unqueued(ctx, func(ctx context.Context) error {
		setup := s.setup.Load()
		devices, err := setup.Targets(who, targets)
		if err == nil {
			all.Devices, err = inspect.Devices(ctx, setup.Fleet, access.Names(access.DevicesOf(devices)), detail)
		}
		if err != nil {
			return s.invalid(err)
		}
		return ctx.Err()
	})
	return all, err
}

// SchemaSets says which devices offer each schema-set.
func (s *Service) SchemaSets(ctx context.Context, who wire.Identity, targets []string) (wire.SchemaSets, error) {
	all, err := s.Devices(ctx, who, targets, false)
	sets := wire.SchemaSets{SchemaSets: map[string][]string{}}
	for _, d := range all.Devices {
		if d.Error != "" {
			sets.Unknown = append(sets.Unknown, d.Name)
		}
		for _, name := range d.Selectable {
			sets.SchemaSets[name] = append(sets.SchemaSets[name], d.Name)
		}
	}
	return sets, err
}

// Scan compares devices with their baselines when they are free, and can adopt what it finds.
func (s *Service) Scan(ctx context.Context, who wire.Identity, scan wire.Scan, adopt bool) (found wire.Drift, err error) {
	if err := access.MayReveal(who, scan.Reveal); err != nil {
		return found, err
	}
	err = s.unqueued(ctx, func(ctx context.Context) error {
		setup := s.setup.Load()
		devices, err := setup.Targets(who, scan.Targets)
		if err != nil {
			return s.invalid(fmt.Errorf("target %w", err))
		}
		targets := access.DevicesOf(devices)
		t := s.ask(access.Addresses(targets))
		return s.holding(ctx, t, func() error {
			report, err := drift.Scan(ctx, s.runner(setup, who, t),
				drift.Scope{Targets: access.Names(targets), Ignore: scan.Ignore}, drift.Options{Adopt: adopt, Reveal: scan.Reveal})
			if err != nil {
				return s.invalid(err)
			}
			if found = (wire.Drift{DriftReport: *report, Scanned: time.Now()}); !scan.Reveal && len(scan.Ignore) == 0 && ctx.Err() == nil {
				s.tellDrifted(s.scans.Keep(targets, report.Devices))
			}
			return nil
		})
	})
	return found, err
}

// keepScanning follows drift_every, which a reload can change.
func (s *Service) keepScanning() {
	var last time.Time
	for ok := true; ok; ok = sleep(s.open, time.Second) {
		if setup := s.setup.Load(); setup.DriftEvery > 0 && time.Since(last) >= setup.DriftEvery {
			s.scanAll(setup)
			last = time.Now()
		}
	}
}

// scanAll takes devices one by one, and passes over those that are busy, so
// that a slow device holds up no change to another.
func (s *Service) scanAll(setup *config.Setup) {
	var all errgroup.Group
	all.SetLimit(maxScanning)
	devices := access.DevicesOf(setup.Devices)
	drifted := make([][]access.Device, len(devices))
	for i, d := range devices {
		all.Go(func() error {
			if s.busy(d.Address) || !setup.Covers(s.Groups, devices[i:i+1]) {
				return nil
			}
			t := s.ask([]string{d.Address})
			if !t.Granted() {
				s.turns.Release(t)
				return nil
			}
			return s.holding(s.open, t, func() error {
				runner := s.runner(setup, serviceActor, t, func(c *transact.Config) { c.RetryFor = 0 })
				report, err := drift.Scan(s.open, runner, drift.Scope{Targets: []string{d.Name}}, drift.Options{})
				if err == nil && s.open.Err() == nil {
					drifted[i] = s.scans.Keep(devices[i:i+1], report.Devices)
				}
				return err
			})
		})
	}
	if err := all.Wait(); err != nil && s.open.Err() == nil {
		s.Log.Warn().Err(err).Msg("the drift scan left out a device")
	}
	s.tellDrifted(slices.Concat(drifted...))
}

func (s *Service) tellDrifted(devices []access.Device) {
	if len(devices) > 0 {
		s.notify(wire.Hook{Event: webhook.Drift}, devices)
	}
}

// Drift returns the last scan of each of an identity's devices that has had one.
func (s *Service) Drift(who wire.Identity) wire.Drift { return s.scans.Last(s.setup.Load().Own(who)) }
