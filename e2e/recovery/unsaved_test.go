package recovery

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// applyUnsaved commits the change on a device that refuses to save, and goes on refusing.
func applyUnsaved(b *harness.Bed, d *harness.Device) {
	b.T.Helper()
	d.Proxy.Intercept(rig.Every("copy-config", rig.Fault{Answer: rig.Refusal("resource-denied", "the flash is full")}))
	r := b.WantStatus(b.Apply(), "committed")
	harness.WantText(b.T, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "not saved", "the flash is full")
	wantStartup(b, d, d.Before.Startup)
}

func behave(d *harness.Device) { d.Proxy.Intercept(func(rig.RPC) rig.Fault { return rig.Fault{} }) }

func wantStartup(b *harness.Bed, d *harness.Device, want rig.Config) {
	b.T.Helper()
	state, err := b.Observe(d).State()
	if harness.Must(b.T, err); !slices.Equal(state.Startup, want) {
		b.T.Errorf("startup is %q, want %q", state.Startup, want)
	}
}

// netconfd is not among them, since its confirm saves.
var saving = []rig.Backend{rig.Simulator, rig.SimNetopeer2, rig.SimClixon}

func TestRecoverFinishesARefusedSave(t *testing.T) {
	onOne(t, saving, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		applyUnsaved(b, d)
		b.Recover().WantExit(3)
		behave(d)
		r := b.WantRecovered(b.Recover(), "committed")
		harness.WantNoText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "not saved")
		b.WantTrue(r, d)
		b.WantNothingToRecover()
	})
}

func TestServiceFinishesARefusedSave(t *testing.T) {
	onOne(t, saving[:1], func(t *testing.T, b *harness.Bed, d *harness.Device) {
		applyUnsaved(b, d)
		refused := d.Count("copy-config")
		b.ServeAPI()
		harness.Eventually(t, "the service to try", func() bool { return d.Count("copy-config") > refused })
		behave(d)
		harness.Eventually(t, "the save", func() bool {
			state, err := b.Observe(d).State()
			return err == nil && slices.Equal(state.Startup, d.After().Startup)
		})
	})
}

func TestOwedSaveSparesLaterWork(t *testing.T) {
	onOne(t, saving[1:], func(t *testing.T, b *harness.Bed, d *harness.Device) {
		applyUnsaved(b, d)
		behave(d)
		c := b.Observe(d)
		harness.Must(t, c.Do(theirEdit, theirTrial))
		b.Recover(harness.Briefly...).WantExit(3) // their trial may yet revert
		wantStartup(b, d, d.Before.Startup)

		harness.Must(t, c.Do("<commit><persist-id>theirs</persist-id></commit>"))
		r := b.WantRecovered(b.Recover(), "committed")
		harness.WantText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "not saved", "running has changed since")
		wantStartup(b, d, d.Before.Startup)
		b.WantNothingToRecover()
	})
}

func TestOwedSaveBlocksNoChange(t *testing.T) {
	onOne(t, saving[:1], func(_ *testing.T, b *harness.Bed, d *harness.Device) {
		applyUnsaved(b, d)
		b.Write("change.yaml", "edits: [{targets: [all], config: '"+harness.System("<contact>someone else</contact>")+"'}]\n")
		b.WantStatus(b.Apply(), "committed")
		behave(d)
		b.Recover().WantRecovery("settled")
		wantStartup(b, d, withLine(d.After().Startup, theirLine))
		b.WantNothingToRecover()
	})
}

func TestOwedSaveCanBeGivenUp(t *testing.T) {
	onOne(t, saving[:1], func(_ *testing.T, b *harness.Bed, d *harness.Device) {
		applyUnsaved(b, d)
		b.WantRecovered(b.Recover("--close", d.Name, "--as", "committed", "--reason", "saved at the console"), "committed")
		b.WantNothingToRecover()
	})
}
