// Package scans remembers each device's last drift scan.
package scans

import (
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Cache has the last scan of each device, with secrets masked.
type Cache struct {
	mu      sync.Mutex // guards devices
	devices map[string]scanned
}

type scanned struct {
	result.DeviceDrift
	address string
	at      time.Time
}

// Keep takes in a scan, and returns the devices that have newly drifted.
func (c *Cache) Keep(devices []access.Device, found []result.DeviceDrift) (drifted []access.Device) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.devices == nil {
		c.devices = map[string]scanned{}
	}
	for i, p := range devices {
		if found[i].Status == result.Drifted && c.devices[p.Name].Status != result.Drifted {
			drifted = append(drifted, p)
		}
		c.devices[p.Name] = scanned{found[i], p.Address, time.Now()}
	}
	return drifted
}

// Committed notes that a commit has made what it read the devices' baseline.
func (c *Cache) Committed(r *result.Report) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range r.Devices {
		if old, ok := c.devices[d.Name]; ok && d.Status == txn.Committed {
			c.devices[d.Name] = scanned{result.DeviceDrift{Name: d.Name, Status: result.InSync, Baseline: r.ID, BaselineAt: r.Finished}, old.address, r.Finished}
		}
	}
}

// Last returns the last scan of each of the devices that has had one.
func (c *Cache) Last(devices []*inventory.Device) wire.Drift {
	drift := wire.Drift{DriftReport: result.DriftReport{Status: result.NoBaseline, Devices: []result.DeviceDrift{}}}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range devices {
		last := c.devices[d.Name]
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
