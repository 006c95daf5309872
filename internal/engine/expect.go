package engine

import (
	"context"

	"github.com/lockstep-netconf/lockstep/driver"
)

// expecting returns a device whose Load fails when check does. Load runs under
// the lock, so nothing can move between the check and the commit.
func expecting(device driver.Device, check expectation) driver.Device {
	return expectingDevice{device, check}
}

type expectation func(context.Context, driver.Info, driver.Change) error

type expectingDevice struct {
	driver.Device
	check expectation
}

func (d expectingDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := d.Device.Open(ctx, req)
	if err != nil || req.Probe {
		return session, err
	}
	return expectingSession{session, d.check}, nil
}

type expectingSession struct {
	driver.Session
	check expectation
}

func (s expectingSession) Load(ctx context.Context) (driver.Change, error) {
	change, err := s.Session.Load(ctx)
	if err == nil {
		err = s.check(ctx, s.Info(), change)
	}
	return change, err
}
