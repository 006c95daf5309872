package iosxr

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// A Fleet is a set of routers behind SSH.
type Fleet struct {
	Routers []*Router
	// SSH has the server of each router.
	SSH *sim.Fleet
}

// Start puts a router behind each SSH server of a fleet that has written its files
// into dir, and makes the inventory there say so. The routers take the servers' names.
// The servers are closed with the routers, or on failure.
func Start(dir string, servers *sim.Fleet, config func(i int) Config) (*Fleet, error) {
	f := &Fleet{SSH: servers}
	for i, server := range servers.Devices {
		c := config(i)
		c.Name = server.Name()
		r, err := New(c)
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		server.ServeShell(r.Shell)
		f.Routers = append(f.Routers, r)
	}
	path := filepath.Join(dir, "inventory.yaml")
	inventory, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, bytes.Replace(inventory, []byte("defaults: {"), []byte("defaults: {protocol: iosxr, "), 1), 0o600)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Close stops every router.
func (f *Fleet) Close() error {
	err := f.SSH.Close()
	for _, r := range f.Routers {
		r.Close()
	}
	return err
}
