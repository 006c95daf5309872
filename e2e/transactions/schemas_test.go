package transactions

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

const vendor3, vendor2, vendor1 = "vendor-schema@3.0.0", "vendor-schema@2.1.0", "vendor-schema@1.4.5"

func schemaSet(name string, selectableWith ...string) sim.SchemaSet {
	return sim.SchemaSet{Name: name, Modules: []sim.Module{{Name: "m", Namespace: "urn:" + name}}, SelectableWith: selectableWith}
}

func motd(set, text string) string { return `<motd xmlns="urn:` + set + `">` + text + `</motd>` }

// versioned and families are the two devices in the later draft's appendix.
func versioned(selectable ...string) sim.Config {
	return sim.Config{Initial: motd(vendor3, "old") + motd(vendor1, "old"), Schemas: sim.Schemas{Selectable: selectable, Sets: []sim.SchemaSet{
		schemaSet(vendor3, vendor1, vendor2), schemaSet(vendor2, vendor1, vendor3), schemaSet(vendor1, vendor2, vendor3),
	}}}
}

func families() sim.Config {
	part := func(name string, combinable ...string) sim.SchemaSet {
		set := schemaSet(name, "combined", "vendor", "ietf", "oc")
		set.Partial, set.CombinableWith = true, combinable
		return set
	}
	return sim.Config{Initial: harness.Seed, Schemas: sim.Schemas{Selectable: []string{"combined"}, Sets: []sim.SchemaSet{
		schemaSet("combined"), part("vendor", "ietf", "oc"), part("ietf", "vendor"), part("oc", "vendor"), schemaSet("loner"),
	}}}
}

func schemaLab(t *testing.T, configs ...sim.Config) (*harness.Workdir, []*sim.Device) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	fleet, err := sim.StartFleet(w.Dir, configs...)
	harness.Must(t, err)
	t.Cleanup(func() { harness.Must(t, fleet.Close()) })
	return w, fleet.Devices
}

// selecting makes the sets selectable, and the first of them the default.
func selecting(more string, sets ...string) string {
	return `<schema-set-selection xmlns="urn:ietf:params:xml:ns:yang:ietf-schema-selection">` + more + "<selectable>" +
		strings.Join(sets, "</selectable><selectable>") + "</selectable><default>" + sets[0] + "</default></schema-set-selection>"
}

func custom(a, b string) string {
	return "<custom><name>mine</name><included-schema>" + a + "</included-schema><included-schema>" + b + "</included-schema></custom>"
}

func applyConfig(w *harness.Workdir, config, keys string) *harness.Process {
	w.Write("change.yaml", "edits: [{targets: [all], config: '"+config+"'}]\n"+keys)
	return w.Start("apply", "change.yaml", "--output", "json")
}

func wantIdle(t *testing.T, d *sim.Device, running string) {
	t.Helper()
	if d.Running() != running || d.Pending() || d.Locked() {
		t.Errorf("%s: pending %t, locked %t, running\n%s\nwant\n%s", d.Name(), d.Pending(), d.Locked(), d.Running(), running)
	}
}

var mixedChange = fmt.Sprintf(`edits:
  - targets: [all]
    variants:
      - {schema_set: vendor-schema@^2.0, config: '%s'}
      - {schema_set: vendor-schema@1.4.5, config: '%s'}
      - {requires: [ietf-system@2014-08-06..+ntp], config: '%s'}
`, motd(vendor2, "new"), motd(vendor1, "new"), harness.System("<contact>new</contact>"))

func TestOneChangeServesAMixedFleet(t *testing.T) {
	byRPC := versioned(vendor3, vendor1)
	byRPC.Schemas.ByRPC = true
	w, devices := schemaLab(t, versioned(), byRPC, sim.Config{})
	w.Write("change.yaml", mixedChange)
	harness.WantText(t, "the plan", w.Run("plan", "change.yaml").WantExit(0).Stdout.String(), "variant 1", "variant 2", "variant 3", "which serves vendor-schema@^2.0")
	harness.WantText(t, "the report", w.Run("apply", "change.yaml", "--output", "json").WantExit(0).Stdout.String(), vendor2, vendor1)
	wantIdle(t, devices[0], motd(vendor3, "old")+motd(vendor1, "old")+motd(vendor2, "new"))
	wantIdle(t, devices[1], motd(vendor3, "old")+motd(vendor1, "new"))
	wantIdle(t, devices[2], harness.System("<contact>new</contact>"))
}

func TestNoMatchFailsBeforeTheLock(t *testing.T) {
	w, devices := schemaLab(t, versioned(vendor3))
	w.Write("change.yaml", strings.Replace(mixedChange, "+ntp", "+none", 1))
	r := w.Run("apply", "change.yaml", "--output", "json").WantExit(1).Report()
	harness.WantText(t, "the error", r.Devices[0].Error.Message, vendor3, "vendor-schema@^2.0", vendor1, "feature none")
	if slices.ContainsFunc(devices[0].Calls(), func(c sim.Call) bool { return c.Op == "lock" }) {
		t.Error("the device was locked")
	}
}

func TestRequiresOnNetconfd(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	b.Write("change.yaml", strings.Replace(mixedChange, "{schema_set: vendor-schema@1.4.5", "{requires: [ietf-system@2030-01-01..]", 1))
	harness.WantText(t, "the plan", b.Run("plan", "change.yaml").WantExit(0).Stdout.String(), "variant 3", "ietf-system@2014-08-06+ntp", "contact")
	harness.WantText(t, "the modules", b.Run("devices", "r1").WantExit(0).Stdout.String(), "netconfd", "persistent", "ietf-interfaces", "2014-08-06")
}

func TestAChangeConfiguresTheSelection(t *testing.T) {
	strict := versioned(vendor3)
	strict.Quirks = sim.Netconfd()
	for name, c := range map[string]struct {
		device sim.Config
		config string
	}{
		"an older version alone": {versioned(vendor3), selecting("", vendor1)},
		"without a lock":         {strict, selecting("", vendor1)},
		"the new set was there":  {versioned(vendor3, vendor1), selecting("", vendor1)},
		"two versions":           {versioned(vendor3), selecting("", vendor1, vendor3)},
		"one family":             {families(), selecting("", "oc")},
		"a family and the whole": {families(), selecting("", "combined", "oc")},
		"a custom set":           {families(), selecting(custom("vendor", "oc"), "mine")},
	} {
		t.Run(name, func(t *testing.T) {
			w, devices := schemaLab(t, c.device)
			d, before := devices[0], devices[0].Running()
			if r := applyConfig(w, c.config, "checks: [{command: [/bin/sh, -c, 'exit 1']}]").WantExit(1).Report(); r.Devices[0].Status != "rolled-back" || len(r.Checks) != 1 {
				t.Errorf("got %+v", r)
			}
			wantIdle(t, d, before)
			applyConfig(w, c.config, "").WantExit(0)
			wantIdle(t, d, before+c.config)
		})
	}
}

func TestRecoveryOfAChangeThatTookItsSetAway(t *testing.T) {
	for _, decided := range []bool{false, true} {
		t.Run(fmt.Sprint("decided=", decided), func(t *testing.T) {
			w, devices := schemaLab(t, versioned(vendor3))
			d, want, config := devices[0], devices[0].Running(), selecting("", vendor1)
			stop := harness.NewBreakpoint(t)
			d.Intercept(func(c sim.Call) sim.Action {
				if d.Pending() && (!decided || c.Op == "commit") {
					d.Intercept(nil)
					stop.Hold()
					return sim.Action{DropBefore: true}
				}
				return sim.Action{}
			})
			p := applyConfig(w, config, "")
			stop.Await(p)
			p.Kill()
			stop.Release()
			w.Run("recover").WantExit(0)
			if decided {
				want += config
			}
			wantIdle(t, d, want)
		})
	}
}

func TestUnsafeSelectionsAreRefused(t *testing.T) {
	old := versioned(vendor3)
	old.Kind = sim.Base10
	for reason, c := range map[string]struct {
		device sim.Config
		config string
	}{
		"selectable-with":       {families(), selecting("", "combined", "loner")},
		"combinable-with":       {families(), selecting(custom("ietf", "oc"), "mine")},
		"custom-selectable":     {families(), selecting(custom("combined", "oc"), "mine")},
		"no schema-set typo":    {families(), selecting("", "typo")},
		"a change of its own":   {versioned(vendor3), selecting("", vendor1) + motd(vendor3, "new")},
		":confirmed-commit:1.1": {old, selecting("", vendor1)},
	} {
		t.Run(reason, func(t *testing.T) {
			w, devices := schemaLab(t, c.device)
			before := devices[0].Running()
			harness.WantText(t, "the error", applyConfig(w, c.config, "").WantExit(1).Report().Devices[0].Error.Message, reason)
			if wantIdle(t, devices[0], before); slices.ContainsFunc(devices[0].Calls(), func(c sim.Call) bool { return c.Op == "commit" }) {
				t.Error("a commit was sent")
			}
		})
	}
}

func TestDevicesListsTheFleet(t *testing.T) {
	w, devices := schemaLab(t, versioned(vendor2, vendor3), families(), sim.Config{})
	devices[2].Down()
	var list struct {
		Devices []struct {
			Reachable bool
			Mode      string
			Sets      []string `json:"schema_sets"`
			Default   string   `json:"default_schema_set"`
		}
	}
	harness.Must(t, json.Unmarshal([]byte(w.Run("devices", "--output", "json").WantExit(1).Stdout.String()), &list))
	want := "[{true persistent [vendor-schema@2.1.0 vendor-schema@3.0.0] vendor-schema@2.1.0} {true persistent [combined] combined} {false  [] }]"
	if got := fmt.Sprint(list.Devices); got != want {
		t.Errorf("got %s", got)
	}
	harness.WantText(t, "one device", w.Run("devices", "r2").WantExit(0).Stdout.String(), "running: oc@1.0.0", "partial", "combinable with ietf, oc", "ietf-system")
	w.Run("devices", "r9").WantExit(2)
}

func TestRevertAndDriftKeepToTheSet(t *testing.T) {
	w, devices := schemaLab(t, versioned())
	d, before := devices[0], devices[0].Running()
	w.Write("change.yaml", "edits: [{targets: [all], schema_set: "+vendor1+", config: '"+motd(vendor1, "new")+"'}]")
	id := w.Run("apply", "change.yaml", "--output", "json").WantExit(0).Report().ID
	w.Run("drift").WantExit(0)
	w.Run("revert", id).WantExit(0)
	wantIdle(t, d, before)

	// The checkpoint of this one is in a set that is gone.
	id = applyConfig(w, selecting("", vendor1), "").WantExit(0).Report().ID
	w.Run("drift").WantExit(0)
	if w.Run("revert", id).ExitCode() == 0 {
		t.Error("a checkpoint was written through another set")
	}
	wantIdle(t, d, before+selecting("", vendor1))
}
