// Embed runs a transaction from a program of your own:
//
//	embed inventory.yaml change.yaml store.db
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"time"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: embed INVENTORY CHANGE STORE")
	}
	if err := run(os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func run(inventoryFile, changeFile, storeFile string) error {
	inventory, err := controller.LoadInventory(inventoryFile)
	if err != nil {
		return err
	}
	change, err := controller.LoadChange(changeFile)
	if err != nil {
		return err
	}
	store, err := bolt.Open(storeFile, bolt.Options{})
	if err != nil {
		return err
	}
	defer store.Close()
	c, err := controller.New(controller.Config{Inventory: inventory, Store: store, RetryFor: 10 * time.Second, Actor: "embed"})
	if err != nil {
		return err
	}
	defer c.Close()

	// An interrupt before the decision rolls every device back.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	report, err := c.Apply(ctx, change)
	if err != nil {
		return err
	}
	for _, d := range report.Devices {
		fmt.Printf("%s: %s\n%s", d.Name, d.Status, d.Diff)
	}
	if report.Status != txn.Committed && report.Status != txn.Unchanged {
		return errors.New(string(report.Status))
	}
	return nil
}
