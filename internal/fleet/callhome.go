package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

type listener interface{ Close() }

// A tlsListener knows its callers by their certificates.
type tlsListener interface {
	listener
	Open(ctx context.Context, device string, timeout time.Duration) (io.ReadWriteCloser, error)
}

// answerTLS returns what waits for d's next call. clientOf is asked for each device that calls the same address.
func answerTLS[L tlsListener](f *Fleet, d *inventory.Device, create func(string, zerolog.Logger, map[string]*tlsdial.Client) L,
	clientOf func(*inventory.Device) (*tlsdial.Client, error),
) (dialFunc, error) {
	calls, err := listen(f, d, func(callers []*inventory.Device) (none L, err error) {
		clients := map[string]*tlsdial.Client{}
		for _, caller := range callers {
			if clients[caller.Name], err = clientOf(caller); err != nil {
				return none, fmt.Errorf("%s calls the same address: %w", caller.Name, err)
			}
		}
		return create(d.CallHome, f.Log, clients), nil
	})
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return calls.Open(ctx, d.Name, cmp.Or(d.ConnectTimeout, callTimeout))
	}, err
}

// listen returns the listener that d calls, and makes it if d is the first.
func listen[L listener](f *Fleet, d *inventory.Device, create func(callers []*inventory.Device) (L, error)) (none L, err error) {
	t := f.transports
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return none, errors.New("the controller is closed")
	}
	if l, ok := t.listeners[d.CallHome].(L); ok {
		return l, nil
	}
	var callers []*inventory.Device
	for _, other := range f.Inventory.Devices {
		if other.CallHome != d.CallHome {
			continue
		}
		if callers = append(callers, other); other.TLS != d.TLS {
			return none, fmt.Errorf("%s calls %s over another transport; give SSH and TLS a port each, usually 4334 and 4335", other.Name, d.CallHome)
		}
	}
	l, err := create(callers)
	if err != nil {
		return none, err
	}
	if t.listeners == nil {
		t.listeners = map[string]listener{}
	}
	t.listeners[d.CallHome] = l
	return l, nil
}

// mayShare marks the context of a session that need not be a new login.
type mayShare struct{}

// sharingCalls lets the sessions of a device that calls home share a connection, except those that ask for a new login.
func sharingCalls(d *inventory.Device, device driver.Device) driver.Device {
	if d.CallHome == "" {
		return device
	}
	return DeviceFunc(func(ctx context.Context, req driver.Request) (driver.Session, error) {
		if !req.Probe {
			ctx = context.WithValue(ctx, mayShare{}, true)
		}
		return device.Open(ctx, req)
	})
}
