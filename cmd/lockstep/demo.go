package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// The two versions of the routers' schema spell a time server differently.
	demoSpace1, demoSpace2 = "urn:example:router:1", "urn:example:router:2"
	demoConfig1            = `<ntp xmlns="` + demoSpace1 + `"><server>%[1]s</server></ntp>`
	demoConfig2            = `<time xmlns="` + demoSpace2 + `"><source><address>%[1]s</address></source></time>`
	demoChange             = `description: %[2]s
edits:
  - targets: [all]
    variants:
      - {schema_set: router@^2.0, config: '` + demoConfig2 + `'}
      - {schema_set: router@^1.0, config: '` + demoConfig1 + `'}
`

	oldServer, newServer, refusedServer = "192.0.2.1", "192.0.2.123", "198.51.100.7"
)

// A scene is one transaction of the demo, and what must come of it.
type scene struct {
	title, description, server string
	// refuser, if set, names the device that refuses its trial.
	refuser string
	want    txn.Status
}

var scenes = []scene{
	{title: "1. A change that every device takes, each in its own version", description: "Move to the new time server",
		server: newServer, want: txn.Committed},
	{title: "2. A change that r3 refuses, while r1 and r2 are trying it", description: "Move to another time server",
		server: refusedServer, refuser: "r3", want: txn.RolledBack},
}

// A sceneResult is a scene's report, beside what the simulator says its devices hold.
type sceneResult struct {
	Report  *result.Report    `json:"report"`
	Running map[string]string `json:"running"`
}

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
			results, err := a.demo(cmd.Context(), scenes)
			outcome := map[string]any{"transactions": results}
			a.code = exitOK
			if err != nil {
				a.code = exitDemoFailed
				outcome["error"] = map[string]string{"message": err.Error()}
				a.complain(fmt.Errorf("the demo failed: %w", err))
			}
			if err == nil || a.output == "json" {
				a.printResult(outcome, "One change committed, one rolled back. For devices of your own to try: lockstep lab --dir lab")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&serve, "serve", false, "run the web console instead")
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:0", "the console's loopback `address`; port 0 picks a free one")
	return cmd
}

func (a *app) demo(ctx context.Context, scenes []scene) ([]sceneResult, error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "lockstep-demo-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	a.inventory, a.store = filepath.Join(dir, "inventory.yaml"), filepath.Join(dir, "store.db")
	fleet, err := sim.StartFleet(dir,
		demoRouter("r1", sim.Candidate, "router@2.1.0", demoSpace2, demoConfig2),
		demoRouter("r2", sim.Base10, "router@2.1.0", demoSpace2, demoConfig2),
		demoRouter("r3", sim.Startup, "router@1.4.5", demoSpace1, demoConfig1))
	if err != nil {
		return nil, err
	}
	defer fleet.Close()

	a.narrate("Three simulated routers are running on loopback, speaking NETCONF over SSH.")
	a.narrate("r1 and r2 have the schema router@2.1.0, and r3 is still on router@1.4.5.\n")
	var results []sceneResult
	for _, s := range scenes {
		scene, err := a.play(ctx, s, fleet, filepath.Join(dir, changeFile))
		if scene.Report != nil {
			results = append(results, scene)
		}
		if err != nil {
			return results, err
		}
	}
	return results, nil
}

func demoRouter(name string, kind sim.Kind, set, space, config string) sim.Config {
	return sim.Config{
		Name: name, Kind: kind, Initial: fmt.Sprintf(config, oldServer),
		Schemas: sim.Schemas{Sets: []sim.SchemaSet{{Name: set, Modules: []sim.Module{{Name: "router", Namespace: space}}}}},
	}
}

func (a *app) play(ctx context.Context, s scene, fleet *sim.Fleet, file string) (sceneResult, error) {
	scene := sceneResult{Running: map[string]string{}}
	change := fmt.Sprintf(demoChange, s.server, s.description)
	if err := os.WriteFile(file, []byte(change), 0o600); err != nil {
		return scene, err
	}
	before := map[string]string{}
	for _, d := range fleet.Devices {
		before[d.Name()] = d.Running()
		if d.Name() == s.refuser {
			d.Intercept(refuseTrialLast(fleet, d))
		}
	}

	a.narrate(s.title+"\n", report.Bold, report.Cyan)
	if err := a.transact(ctx, job{file: file}, func(r *result.Report, o report.Options) {
		scene.Report = r
		if a.output != "json" {
			a.printReport(r, o)
		}
	}); err != nil {
		return scene, err
	}

	var errs []error
	if got := scene.Report.Status; got != s.want {
		errs = append(errs, fmt.Errorf("the transaction is %s, not %s", got, s.want))
	}
	if s.refuser != "" && !slices.ContainsFunc(scene.Report.Devices, func(d result.DeviceReport) bool {
		return d.Name == s.refuser && d.Error != nil && d.Error.Phase == txn.PhaseTrial
	}) {
		errs = append(errs, fmt.Errorf("the report does not blame the trial on %s", s.refuser))
	}
	a.narrate("\nWhat the devices hold, read from the simulator:")
	for _, d := range fleet.Devices {
		running := d.Running()
		scene.Running[d.Name()] = running
		root, err := xmltree.Parse([]byte(running))
		server := cmp.Or(root.Find("source", "address"), root.Child("server")).Value()
		a.narrate(fmt.Sprintf("  %s  time server %s", d.Name(), server))
		switch {
		case err != nil:
			errs = append(errs, fmt.Errorf("%s: %w", d.Name(), err))
		case s.want == txn.Committed && server != s.server:
			errs = append(errs, fmt.Errorf("%s lacks the change", d.Name()))
		case s.want != txn.Committed && !sameConfig(running, before[d.Name()]):
			errs = append(errs, fmt.Errorf("%s is not as it was", d.Name()))
		case d.Locked() || d.Pending() || !sameConfig(running, d.Startup()):
			errs = append(errs, fmt.Errorf("%s is left locked, in a trial or unsaved", d.Name()))
		}
	}
	a.narrate("")
	return scene, errors.Join(errs...)
}

// sameConfig compares by the simulator's rule, not by the one that the transaction used.
func sameConfig(a, b string) bool {
	x, errA := datastore.Parse(a)
	y, errB := datastore.Parse(b)
	return errA == nil && errB == nil && datastore.Equal(x, y)
}

// refuseTrialLast refuses a trial once the other devices run theirs, so that
// there is something to roll back.
func refuseTrialLast(fleet *sim.Fleet, refuser *sim.Device) func(sim.Call) sim.Action {
	lags := func(d *sim.Device) bool { return d != refuser && !d.Pending() }
	return func(c sim.Call) sim.Action {
		if c.Op != "commit" || !c.Confirmed {
			return sim.Action{}
		}
		for deadline := time.Now().Add(5 * time.Second); slices.ContainsFunc(fleet.Devices, lags) && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		return sim.Action{Refuse: &sim.RPCError{Tag: "operation-failed", Message: "no route to time server " + refusedServer}}
	}
}

func (a *app) narrate(text string, colors ...report.Color) {
	if a.output != "json" {
		fmt.Fprintln(a.stdout, a.style(a.stdout).Paint(text, colors...))
	}
}
