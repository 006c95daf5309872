package controller_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// lab starts two simulated routers, and writes their inventory and a change.
func lab() (dir string, stop func()) {
	const change = `
edits:
  - targets: [all]
    config: <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><location>{{ .vars.site }}</location></system>
`
	dir = must(os.MkdirTemp("", "lockstep"))
	fleet := must(sim.StartFleet(dir, sim.Config{}, sim.Config{}))
	must(0, os.WriteFile(filepath.Join(dir, "change.yaml"), []byte(change), 0o600))
	return dir, func() {
		fleet.Close()
		os.RemoveAll(dir)
	}
}

func Example() {
	dir, stop := lab()
	defer stop()

	inventory := must(controller.LoadInventory(filepath.Join(dir, "inventory.yaml")))
	change := must(must(controller.LoadChange(filepath.Join(dir, "change.yaml"))).WithVar("site", "Oslo"))
	store := must(bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{}))
	defer store.Close()
	c := must(controller.New(controller.Config{Inventory: inventory, Store: store}))
	defer c.Close()

	ctx := context.Background()
	fmt.Println(len(must(c.Recover(ctx))), "to recover")
	fmt.Println(must(c.Plan(ctx, change)).Status)
	fmt.Println(must(c.Apply(ctx, change)).Status)
	fmt.Println(must(c.Apply(ctx, change)).Status)
	// Output:
	// 0 to recover
	// planned
	// committed
	// unchanged
}

// frozen is a driver whose device is never to be changed.
type frozen struct{}

func (frozen) Open(context.Context, driver.Request) (driver.Session, error) {
	return nil, errors.New("under a change freeze")
}

func ExampleConfig_driver() {
	dir, stop := lab()
	defer stop()

	c := must(controller.New(controller.Config{
		Inventory: must(controller.LoadInventory(filepath.Join(dir, "inventory.yaml"))),
		Driver: func(d controller.Device) (driver.Device, error) {
			if d.Name == "r2" {
				return frozen{}, nil
			}
			return nil, nil
		},
	}))
	defer c.Close()

	change := must(must(controller.LoadChange(filepath.Join(dir, "change.yaml"))).WithVar("site", "Oslo"))
	report := must(c.Plan(context.Background(), change))
	fmt.Println(report.Status, report.Devices[0].Error, report.Devices[1].Error.Message)
	// Output: rolled-back <nil> under a change freeze
}
