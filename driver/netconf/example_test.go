package netconf_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
)

// This previews a change on a simulated device. Package txn makes one.
func Example() {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	lab, err := sim.StartFleet(dir, sim.Config{Initial: `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>old</hostname></system>`})
	check(err)
	defer lab.Close()
	login := sshdial.Config{
		Host: "127.0.0.1", Port: lab.Devices[0].Port(), Username: "ops",
		KeyFile: filepath.Join(dir, "id_ed25519"), KnownHosts: filepath.Join(dir, "known_hosts"),
	}

	// Dial returns the "netconf" subsystem of any SSH client, or a TLS connection.
	device, err := netconf.New(netconf.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
		return new(sshdial.Dialer).Subsystem(ctx, login, "netconf")
	}})
	check(err)

	ctx := context.Background()
	edit := driver.Edit{Variants: []driver.Variant{{Payload: []byte(`<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>new</hostname></system>`)}}}
	session, err := device.Open(ctx, driver.Request{Edits: []driver.Edit{edit}})
	check(err)
	defer session.Close()
	check(session.Lock(ctx))
	change, err := session.Load(ctx)
	check(err)
	fmt.Println("mode:", session.Info().Mode)
	fmt.Print(change.Diff)
	check(session.Release(ctx))
	// Output:
	// mode: persistent
	// ~ /system/hostname: "old" -> "new"
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
