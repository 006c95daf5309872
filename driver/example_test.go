package driver_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/iosxr"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

// These are the calls that a transaction makes of one device, when all goes well.
func Example() {
	router, err := sim.New(sim.Config{})
	check(err)
	defer router.Close()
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
	edit := driver.Edit{Variants: []driver.Variant{{Payload: []byte("<Hostname>edge1</Hostname>")}}}
	session, err := device.Open(ctx, driver.Request{Edits: []driver.Edit{edit}, Timer: time.Minute})
	check(err)
	defer session.Close()
	check(session.Lock(ctx))

	rival, err := device.Open(ctx, driver.Request{})
	check(err)
	defer rival.Close()
	fmt.Println("others are locked out:", errors.Is(rival.Lock(ctx), driver.ErrLocked))

	change, err := session.Load(ctx)
	check(err)
	trial := driver.Trial{Timer: session.Info().Timer, Token: "example"}
	running, err := session.Commit(ctx, trial)
	check(err)
	fmt.Println("running is as intended:", running.Digest == change.Intended.Digest)
	check(session.Confirm(ctx, trial.Token))
	check(session.Save(ctx, running))
	check(session.Release(ctx))
	// Output:
	// others are locked out: true
	// running is as intended: true
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
