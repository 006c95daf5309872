package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// applyUnsaved commits the change on a device that refuses to save, and goes on refusing.
func (b *bed) applyUnsaved(d *device) {
	b.t.Helper()
	d.proxy.Intercept(rig.Every("copy-config", rig.Fault{Answer: rig.Refusal("resource-denied", "the flash is full")}))
	r := b.wantStatus(b.apply(), "committed")
	wantText(b.t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "not saved", "the flash is full")
	b.wantStartup(d, d.before.Startup)
}

func (d *device) behave() { d.proxy.Intercept(func(rig.RPC) rig.Fault { return rig.Fault{} }) }

func (b *bed) wantStartup(d *device, want rig.Config) {
	b.t.Helper()
	state, err := b.observe(d).State()
	if must(b.t, err); !slices.Equal(state.Startup, want) {
		b.t.Errorf("startup is %q, want %q", state.Startup, want)
	}
}

// netconfd is not among them, since its confirm saves.
var saving = []rig.Backend{rig.Simulator, rig.SimNetopeer2, rig.SimClixon}

func TestRecoverFinishesARefusedSave(t *testing.T) {
	onOne(t, saving, func(t *testing.T, b *bed, d *device) {
		b.applyUnsaved(d)
		b.recover().wantExit(3)
		d.behave()
		r := b.wantRecovered(b.recover(), "committed")
		wantNoText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "not saved")
		b.wantTrue(r, d)
		b.wantNothingToRecover()
	})
}

func TestServiceFinishesARefusedSave(t *testing.T) {
	onOne(t, saving[:1], func(t *testing.T, b *bed, d *device) {
		b.applyUnsaved(d)
		refused := d.count("copy-config")
		b.serveAPI()
		eventually(t, "the service to try", func() bool { return d.count("copy-config") > refused })
		d.behave()
		eventually(t, "the save", func() bool {
			state, err := b.observe(d).State()
			return err == nil && slices.Equal(state.Startup, d.after().Startup)
		})
	})
}

func TestOwedSaveSparesLaterWork(t *testing.T) {
	onOne(t, saving[1:], func(t *testing.T, b *bed, d *device) {
		b.applyUnsaved(d)
		d.behave()
		c := b.observe(d)
		must(t, c.Do(theirEdit, theirTrial))
		b.recover(briefly...).wantExit(3) // their trial may yet revert
		b.wantStartup(d, d.before.Startup)

		must(t, c.Do("<commit><persist-id>theirs</persist-id></commit>"))
		r := b.wantRecovered(b.recover(), "committed")
		wantText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "not saved", "running has changed since")
		b.wantStartup(d, d.before.Startup)
		b.wantNothingToRecover()
	})
}

func TestOwedSaveBlocksNoChange(t *testing.T) {
	onOne(t, saving[:1], func(_ *testing.T, b *bed, d *device) {
		b.applyUnsaved(d)
		b.write("change.yaml", "edits: [{targets: [all], config: '"+system("<contact>someone else</contact>")+"'}]\n")
		b.wantStatus(b.apply(), "committed")
		d.behave()
		b.recover().wantRecovery("settled")
		b.wantStartup(d, withLine(d.after().Startup, theirLine))
		b.wantNothingToRecover()
	})
}

func TestOwedSaveCanBeGivenUp(t *testing.T) {
	onOne(t, saving[:1], func(_ *testing.T, b *bed, d *device) {
		b.applyUnsaved(d)
		b.wantRecovered(b.recover("--close", d.Name, "--as", "committed", "--reason", "saved at the console"), "committed")
		b.wantNothingToRecover()
	})
}

func TestRecoverFinishesARefusedSaveOverRESTCONF(t *testing.T) {
	t.Parallel()
	b := newRestBed(t, restconf.Config{Personality: restconf.IOSXE}, "")
	b.web.Intercept(func(r restconf.Request) (f restconf.Fault) {
		if strings.HasSuffix(r.Path, "save-config") {
			f.Answer = func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }
		}
		return f
	})
	if b.wantStatus(b.apply(), "committed"); b.web.Startup() != b.before {
		t.Fatal("the save was not refused")
	}
	b.web.Intercept(func(restconf.Request) (f restconf.Fault) { return f })
	b.wantFleet("committed", b.wantRecovered(b.recover(), "committed"))
}

func TestRecoverFinishesARefusedSaveOverXMLCONF(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{})
	d := b.fleet.Devices[0]
	d.Intercept(func(r xc.Request) xc.Fault { return xc.Fault{Ignore: r.Op == "copy-config"} })
	if b.wantStatus(b.apply(), "committed"); d.Snapshot().Startup == d.Snapshot().Running {
		t.Fatal("the save was not ignored")
	}
	d.Intercept(func(xc.Request) (f xc.Fault) { return f })
	b.wantRecovered(b.recover(), "committed")
	b.wantDevices(xcEdit)
}
