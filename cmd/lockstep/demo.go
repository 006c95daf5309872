package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/interrupt"
	"github.com/lockstep-netconf/lockstep/internal/service/daemon"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim/demo"
)

func (a *app) demoCommand() *cobra.Command {
	var serve bool
	var address string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch one change commit and one roll back, on simulated devices",
		Long: `Demo starts three simulated devices on loopback, on two versions of a schema. It
commits one change, and rolls back another that a device refuses. It needs nothing
installed and keeps nothing. It exits 0 only if the devices then hold what the
reports say.

With --serve it runs the service on eight simulated devices until it is stopped,
and prints a link that signs in to the web console.`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if serve {
				return a.demoServe(cmd.Context(), address)
			}
			if cmd.Flags().Changed("listen") {
				return usageError(cmd, errors.New("--listen needs --serve"))
			}
			results, err := a.demo(cmd.Context(), demo.Scenes)
			value := map[string]any{"transactions": results}
			a.code = exitOK
			if err != nil {
				value["error"] = map[string]string{"message": err.Error()}
				a.fail(fmt.Errorf("the demo failed: %w", err))
			}
			if err == nil || a.print.Format == "json" {
				a.print.Result(value, "One change committed, one rolled back. For devices of your own to try: lockstep lab --dir lab")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&serve, "serve", false, "run the web console instead")
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:0", "the console's loopback `address`; port 0 picks a free one")
	return cmd
}

// demoDir makes a directory to remove afterwards, and puts the inventory and the store there.
func (a *app) demoDir() (string, error) {
	dir, err := os.MkdirTemp("", "lockstep-demo-")
	a.inventory, a.store.Path, a.store.Default = filepath.Join(dir, "inventory.yaml"), filepath.Join(dir, "store.db"), false
	return dir, err
}

func (a *app) demo(ctx context.Context, scenes []demo.Scene) ([]demo.Result, error) {
	ctx, stop := interrupt.Context(ctx)
	defer stop()
	dir, err := a.demoDir()
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	return demo.Play(dir, scenes, &a.print, func(file string) (*wire.Report, error) { return a.backend().transact(ctx, job{file: file}) })
}

func (a *app) demoServe(ctx context.Context, address string) error {
	if at, err := net.ResolveTCPAddr("tcp", address); err != nil || !at.IP.IsLoopback() {
		return fmt.Errorf("--listen: the demo takes a loopback address such as 127.0.0.1:8300, not %q", address)
	}
	dir, err := a.demoDir()
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	failure, err := demo.Console(ctx, dir, &a.print, func(ctx context.Context, config string, ready func(string)) error {
		return a.serve(ctx, daemon.Options{Listen: address, Config: config, Ready: ready})
	})
	if failure != nil {
		a.fail(fmt.Errorf("the demo failed: %w", failure))
	}
	return err
}
