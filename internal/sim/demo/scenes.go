// Package demo shows Lockstep at work on simulated routers, and checks what they then hold.
package demo

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// The two versions of the routers' schema spell a time server differently.
	space1, space2 = "urn:example:router:1", "urn:example:router:2"
	config1        = `<ntp xmlns="` + space1 + `"><server>%[1]s</server></ntp>`
	config2        = `<time xmlns="` + space2 + `"><source><address>%[1]s</address></source></time>`
	sceneChange    = `description: %[2]s
edits:
  - targets: [all]
    variants:
      - {schema_set: router@^2.0, config: '` + config2 + `'}
      - {schema_set: router@^1.0, config: '` + config1 + `'}
`

	// NewServer is the time server that the routers end with.
	NewServer                = "192.0.2.123"
	oldServer, refusedServer = "192.0.2.1", "198.51.100.7"
)

// A Scene is one transaction of the demo, and what must come of it.
type Scene struct {
	Title, Description, Server string
	// Refuser, if set, names the device that refuses its trial.
	Refuser string
	Want    txn.Status
}

// Scenes are those of `lockstep demo`.
var Scenes = []Scene{
	{Title: "1. A change that every device takes, each in its own version", Description: "Move to the new time server",
		Server: NewServer, Want: txn.Committed},
	{Title: "2. A change that r3 refuses, while r1 and r2 are trying it", Description: "Move to another time server",
		Server: refusedServer, Refuser: "r3", Want: txn.RolledBack},
}

// A Result is a scene's report, beside what the simulator says its devices hold.
type Result struct {
	Report  *result.Report    `json:"report"`
	Running map[string]string `json:"running"`
}

// An Applier applies a change file to the inventory in the demo's directory.
type Applier func(file string) (*wire.Report, error)

// Play starts routers with their files in dir, and narrates each scene.
func Play(dir string, scenes []Scene, out *report.Printer, apply Applier) ([]Result, error) {
	fleet, err := sim.StartFleet(dir,
		router("r1", sim.Candidate, "router@2.1.0", space2, config2),
		router("r2", sim.Base10, "router@2.1.0", space2, config2),
		router("r3", sim.Startup, "router@1.4.5", space1, config1))
	if err != nil {
		return nil, err
	}
	defer fleet.Close()

	out.Narrate("Three simulated routers are running on loopback, speaking NETCONF over SSH.")
	out.Narrate("r1 and r2 have the schema router@2.1.0, and r3 is still on router@1.4.5.\n")
	var results []Result
	for _, s := range scenes {
		scene, err := s.play(fleet, filepath.Join(dir, lab.ChangeFile), out, apply)
		if scene.Report != nil {
			results = append(results, scene)
		}
		if err != nil {
			return results, err
		}
	}
	return results, nil
}

func router(name string, kind sim.Kind, set, space, config string) sim.Config {
	return sim.Config{
		Name: name, Kind: kind, Initial: fmt.Sprintf(config, oldServer),
		Schemas: sim.Schemas{Sets: []sim.SchemaSet{{Name: set, Modules: []sim.Module{{Name: "router", Namespace: space}}}}},
	}
}

func (s Scene) play(fleet *sim.Fleet, file string, out *report.Printer, apply Applier) (Result, error) {
	scene := Result{Running: map[string]string{}}
	change := fmt.Sprintf(sceneChange, s.Server, s.Description)
	if err := os.WriteFile(file, []byte(change), 0o600); err != nil {
		return scene, err
	}
	before := map[string]string{}
	for _, d := range fleet.Devices {
		before[d.Name()] = d.Running()
		if d.Name() == s.Refuser {
			d.Intercept(refuseTrialLast(fleet, d))
		}
	}

	out.Narrate(s.Title+"\n", report.Bold, report.Cyan)
	applied, err := apply(file)
	if err != nil {
		return scene, err
	}
	if scene.Report = &applied.Report; out.Format != "json" {
		out.Report(scene.Report, report.Options{})
	}

	var errs []error
	if got := scene.Report.Status; got != s.Want {
		errs = append(errs, fmt.Errorf("the transaction is %s, not %s", got, s.Want))
	}
	if s.Refuser != "" && !slices.ContainsFunc(scene.Report.Devices, func(d result.DeviceReport) bool {
		return d.Name == s.Refuser && d.Error != nil && d.Error.Phase == txn.PhaseTrial
	}) {
		errs = append(errs, fmt.Errorf("the report does not blame the trial on %s", s.Refuser))
	}
	out.Narrate("\nWhat the devices hold, read from the simulator:")
	for _, d := range fleet.Devices {
		running := d.Running()
		scene.Running[d.Name()] = running
		root, err := xmltree.Parse([]byte(running))
		server := cmp.Or(root.Find("source", "address"), root.Child("server")).Value()
		out.Narrate(fmt.Sprintf("  %s  time server %s", d.Name(), server))
		switch {
		case err != nil:
			errs = append(errs, fmt.Errorf("%s: %w", d.Name(), err))
		case s.Want == txn.Committed && server != s.Server:
			errs = append(errs, fmt.Errorf("%s lacks the change", d.Name()))
		case s.Want != txn.Committed && !sameConfig(running, before[d.Name()]):
			errs = append(errs, fmt.Errorf("%s is not as it was", d.Name()))
		case d.Locked() || d.Pending() || !sameConfig(running, d.Startup()):
			errs = append(errs, fmt.Errorf("%s is left locked, in a trial or unsaved", d.Name()))
		}
	}
	out.Narrate("")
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
