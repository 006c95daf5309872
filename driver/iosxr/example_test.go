package iosxr_test

import (
	"context"
	"fmt"
	"io"
	"net"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/iosxr"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

// This previews a change on a simulated router. Package txn makes one.
func Example() {
	router, err := sim.New(sim.Config{})
	check(err)
	defer router.Close()

	// For a real router, Dial returns the shell of an SSH session.
	device, err := iosxr.New(iosxr.Config{Username: "ops", Dial: func(context.Context) (io.ReadWriteCloser, error) {
		ours, theirs := net.Pipe()
		go func() {
			defer theirs.Close()
			router.Shell("ops", theirs)
		}()
		return ours, nil
	}})
	check(err)

	ctx := context.Background()
	edit := driver.Edit{Variants: []driver.Variant{{Payload: []byte(`<Hostname>new</Hostname>`)}}}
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
	// mode: session-bound
	// ~ /Hostname: "ios" -> "new"
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
