package service

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxScanning bounds the devices that a scheduled scan holds at once.
const maxScanning = 32

// Inventory lists an identity's devices.
func (s *Service) Inventory(who wire.Identity) wire.Inventory {
	all := wire.Inventory{Devices: []wire.Entry{}}
	for _, d := range s.world.Load().own(who) {
		e := wire.Entry{Name: d.Name, Address: d.Address(), Groups: d.Groups}
		e.Busy, e.Unsettled = s.desk.look(e.Address)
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
	err = s.visit(ctx, func(ctx context.Context) error {
		w := s.world.Load()
		devices, err := w.targets(who, targets)
		if err == nil {
			all.Devices, err = inspect.Devices(ctx, w.fleet, names(placesOf(devices)), detail)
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
	if err := mayReveal(who, scan.Reveal); err != nil {
		return found, err
	}
	err = s.visit(ctx, func(ctx context.Context) error {
		w := s.world.Load()
		devices, err := w.targets(who, scan.Targets)
		if err != nil {
			return s.invalid(fmt.Errorf("target %w", err))
		}
		places := placesOf(devices)
		t := s.ask(addresses(places))
		return s.holding(ctx, t, func() error {
			report, err := drift.Scan(ctx, s.runner(w, who, t),
				drift.Scope{Targets: names(places), Ignore: scan.Ignore}, drift.Options{Adopt: adopt, Reveal: scan.Reveal})
			if err != nil {
				return s.invalid(err)
			}
			if found = (wire.Drift{DriftReport: *report, Scanned: time.Now()}); !scan.Reveal && len(scan.Ignore) == 0 && ctx.Err() == nil {
				s.tellDrifted(s.drift.keep(places, report.Devices))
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
		if w := s.world.Load(); w.driftEvery > 0 && time.Since(last) >= w.driftEvery {
			s.scanAll(w)
			last = time.Now()
		}
	}
}

// scanAll takes devices one by one, and passes over those that are busy, so
// that a slow device holds up no change to another.
func (s *Service) scanAll(w *world) {
	var all errgroup.Group
	all.SetLimit(maxScanning)
	places := placesOf(w.devices.Devices)
	drifted := make([][]place, len(places))
	for i, p := range places {
		all.Go(func() error {
			if s.busy(p.Address) || !w.covers(s.Groups, places[i:i+1]) {
				return nil
			}
			t := s.ask([]string{p.Address})
			select {
			case <-t.granted:
			default:
				s.desk.release(t)
				return nil
			}
			return s.holding(s.open, t, func() error {
				c := s.runner(w, itself, t, func(c *transact.Config) { c.RetryFor = 0 })
				report, err := drift.Scan(s.open, c, drift.Scope{Targets: []string{p.Name}}, drift.Options{})
				if err == nil && s.open.Err() == nil {
					drifted[i] = s.drift.keep(places[i:i+1], report.Devices)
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

func (s *Service) tellDrifted(places []place) {
	if len(places) > 0 {
		s.hooks.send(wire.Hook{Event: hookDrift}, places)
	}
}

// driftCache has the last scan of each device, with secrets masked.
type driftCache struct {
	mu      sync.Mutex // guards devices
	devices map[string]scanned
}

type scanned struct {
	result.DeviceDrift
	address string
	at      time.Time
}

// keep returns the places that have newly drifted.
func (c *driftCache) keep(places []place, found []result.DeviceDrift) (drifted []place) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.devices == nil {
		c.devices = map[string]scanned{}
	}
	for i, p := range places {
		if found[i].Status == result.Drifted && c.devices[p.Name].Status != result.Drifted {
			drifted = append(drifted, p)
		}
		c.devices[p.Name] = scanned{found[i], p.Address, time.Now()}
	}
	return drifted
}

// committed notes that a commit has made what it read the devices' baseline.
func (c *driftCache) committed(r *result.Report) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range r.Devices {
		if old, ok := c.devices[d.Name]; ok && d.Status == txn.Committed {
			c.devices[d.Name] = scanned{result.DeviceDrift{Name: d.Name, Status: result.InSync, Baseline: r.ID, BaselineAt: r.Finished}, old.address, r.Finished}
		}
	}
}

// Drift returns the last scan of each of an identity's devices that has had one.
func (s *Service) Drift(who wire.Identity) wire.Drift {
	drift := wire.Drift{DriftReport: result.DriftReport{Status: result.NoBaseline, Devices: []result.DeviceDrift{}}}
	s.drift.mu.Lock()
	defer s.drift.mu.Unlock()
	for _, d := range s.world.Load().own(who) {
		last := s.drift.devices[d.Name]
		if last.address != d.Address() {
			continue
		}
		drift.Devices = append(drift.Devices, last.DeviceDrift)
		if last.Status.Graver(drift.Status) {
			drift.Status = last.Status
		}
		if last.at.After(drift.Scanned) {
			drift.Scanned = last.at
		}
	}
	return drift
}
