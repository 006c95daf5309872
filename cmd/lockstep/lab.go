package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

const (
	maxLabDevices = 10_000
	// A larger lab shares one listener, to leave its open files for connections.
	maxLabListeners = 256
)

const labChange = `description: Name the devices and give them a time server
edits:
  - targets: [all]
    config: |
      <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
        <hostname>{{ .name }}</hostname>
        <ntp>
          <server><name>primary</name><udp><address>192.0.2.123</address></udp></server>
        </ntp>
      </system>
`

func (a *app) labCommand() *cobra.Command {
	var dir, protocol string
	var devices int
	cmd := &cobra.Command{
		Use:   "lab --dir DIR",
		Short: "Run simulated devices to try changes on",
		Long: `Lab runs simulated devices on loopback until it is stopped. It writes their
inventory, their keys and a change that applies to all of them into DIR, and
overwrites no file there but its own.`,
		Example: `  lockstep lab --dir lab --devices 5
  lockstep apply lab/change.yaml --inventory lab/inventory.yaml   # in another terminal`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case dir == "":
				return usageError(cmd, errors.New("lab needs --dir, a directory for its files"))
			case devices < 1 || devices > maxLabDevices:
				return fmt.Errorf("--devices: %d is not between 1 and %d", devices, maxLabDevices)
			case labs[protocol] == nil:
				return fmt.Errorf("--protocol: %q is not simulated: use netconf, restconf, iosxr or xmlconf", protocol)
			}
			return a.lab(cmd.Context(), dir, devices, labs[protocol])
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `directory` for the lab's files")
	cmd.Flags().IntVar(&devices, "devices", 3, "how many devices to run")
	cmd.Flags().StringVar(&protocol, "protocol", "netconf", "what the devices speak: netconf, restconf, iosxr or xmlconf")
	return cmd
}

// A labStarter runs devices and writes their files into dir. It returns a change for them.
type labStarter func(dir string, devices int) (fleet io.Closer, change string, err error)

var labs = map[string]labStarter{
	"netconf": func(dir string, devices int) (io.Closer, string, error) {
		fleet, err := startSSHLab(dir, devices)
		return fleet, labChange, err
	},
	"restconf": startRESTCONFLab,
	"iosxr":    startIOSXRLab,
	"xmlconf":  startXMLCONFLab,
}

func startSSHLab(dir string, devices int) (*sim.Fleet, error) {
	start := sim.StartFleet
	if devices > maxLabListeners {
		start = sim.StartLargeFleet
	}
	return start(dir, make([]sim.Config, devices)...)
}

func (a *app) lab(ctx context.Context, dir string, devices int, start labStarter) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	staging, err := os.MkdirTemp("", "lockstep-lab-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(staging)
	fleet, sample, err := start(staging, devices)
	if err != nil {
		return err
	}
	defer fleet.Close()
	if err := os.WriteFile(filepath.Join(staging, changeFile), []byte(sample), 0o600); err != nil {
		return err
	}
	if err := installLab(staging, dir); err != nil {
		return err
	}
	if err := os.RemoveAll(staging); err != nil { // now, since a lab is often killed
		return err
	}

	inventory, change := filepath.Join(dir, "inventory.yaml"), filepath.Join(dir, changeFile)
	a.printResult(
		map[string]any{"status": "ready", "devices": devices, "inventory": inventory, "change": change},
		fmt.Sprintf("Lab ready with %s. Try: lockstep apply %s --inventory %s", report.Count(devices, "device"), change, inventory))
	<-ctx.Done()
	return nil
}
