package protocols

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// xcEdit adds a top-level node, so that undoing it takes more than a merge.
var (
	xcEdit   = harness.System("<hostname>new</hostname>") + harness.Interfaces("eth1", "R&amp;D")
	xcBefore = harness.System("<hostname>old</hostname>")
)

// xcBed is a workdir with XMLCONF devices, and a change for them.
type xcBed struct {
	*harness.Bed
	fleet *xc.Fleet
}

func newXCBed(t *testing.T, configs ...xc.Config) *xcBed {
	return withXMLCONF((&harness.Bed{Workdir: harness.NewWorkdir(t)}), configs...)
}

func withXMLCONF(b *harness.Bed, configs ...xc.Config) *xcBed {
	for i := range configs {
		configs[i].Running = cmp.Or(configs[i].Running, xcBefore)
	}
	fleet, err := xc.Start(b.Dir, configs...)
	harness.Must(b.T, err)
	b.T.Cleanup(func() { harness.Must(b.T, fleet.Close()) })
	x := &xcBed{b, fleet}
	x.change("")
	return x
}

func (b *xcBed) change(keys string) {
	b.Write("change.yaml", keys+fmt.Sprintf("edits: [{targets: [all], config: %q}]\n", xcEdit))
}

// wantDevices checks running and startup, and that nothing of ours is left.
func (b *xcBed) wantDevices(fragment string) {
	b.T.Helper()
	config, err := datastore.Parse(fragment)
	harness.Must(b.T, err)
	want := xc.Snapshot{Running: datastore.String(config), Startup: datastore.String(config)}
	for _, d := range b.fleet.Devices {
		for deadline := time.Now().Add(harness.Patience); d.Snapshot().Sessions > 0 && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		if got := d.Snapshot(); got != want {
			b.T.Errorf("%s is\n%+v, want\n%+v", d.Name, got, want)
		}
	}
}

func (b *xcBed) want(p *harness.Process, status, state string) harness.Report {
	b.T.Helper()
	r := b.WantStatus(p, status)
	b.wantDevices(state)
	return r
}

func (b *xcBed) sent(device int) (all string) {
	for _, r := range b.fleet.Devices[device].Requests() {
		all += r.XML + "\n"
	}
	return all
}

func TestXMLCONFLifeOfAChange(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{}, xc.Config{ReplaceMerges: true, RawSyslog: true})
	b.want(b.Start("plan", "change.yaml", "--output", "json"), "planned", xcBefore)
	b.change("checks: [{xpath: \"//oper-status = 'down'\"}]\n")
	b.want(b.Apply(), "rolled-back", xcBefore)
	b.change("confirm_timeout: 61s\nchecks: [{xpath: \"//oper-status = 'up'\"}, {event: \"contains(//entry, 'commit by lab')\"}]\n")
	done := b.want(b.Apply("--trace", "trace"), "committed", xcEdit)
	trace := b.Read("trace")
	harness.WantText(t, "the trace", trace, "<blob>********</blob>", "<confirm-timeout>2<", "<discard-changes>automatic<", "<entry ")
	if strings.Contains(trace, base64.StdEncoding.EncodeToString([]byte("\x00lab\x00"+b.fleet.Password))) {
		t.Error("the trace has the password")
	}
	b.want(b.Apply(), "unchanged", xcEdit)
	harness.WantText(t, "get", b.Run("get", "r1").WantExit(0).Stdout.String(), ">new</hostname>")

	for _, d := range b.fleet.Devices {
		harness.Must(t, d.Configure(harness.System("<hostname>new</hostname><contact>x</contact>")+harness.Interfaces("eth1", "drifted")))
	}
	b.Run("drift").WantExit(5)
	b.Run("drift", "--restore").WantExit(0)
	b.wantDevices(xcEdit)

	// A revert keeps what came since.
	for _, d := range b.fleet.Devices {
		harness.Must(t, d.Configure(harness.System("<hostname>new</hostname><contact>x</contact>")+harness.Interfaces("eth1", "R&amp;D")))
	}
	b.want(b.Start("revert", done.ID, "--output", "json"), "committed", harness.System("<hostname>old</hostname><contact>x</contact>"))
}

func TestXMLCONFBesideNetconfdWithEitherSideListening(t *testing.T) {
	t.Parallel()
	netconf := harness.NewBed(t, rig.Netconfd, rig.Startup)
	port, _ := netconf.ListenAddress()
	inventory, home, d := netconf.Read("inventory.yaml"), fmt.Sprintf("127.0.0.1:%d", port), netconf.Devices[0]
	b := withXMLCONF(netconf, xc.Config{}, xc.Config{CallHome: home}, xc.Config{CallHome: home, NoCandidate: true})
	for i, x := range b.fleet.Devices {
		inventory += fmt.Sprintf("  x%d: {%s}\n", i+1, x.Keys())
	}
	b.Write("inventory.yaml", inventory)
	all := strings.Replace(harness.Change, "[all]", "[r1]", 1) + fmt.Sprintf("  - {targets: ['x*'], config: %q}\nallow_unprotected: true\n", xcEdit)

	b.Write("change.yaml", all+"checks: [{command: [/bin/false]}]\n")
	b.want(b.Apply(), "rolled-back", xcBefore)
	b.WantSettled(d, d.Before)
	if harness.WantText(t, "the requests", b.sent(0)+b.sent(1), "<confirmed>"); d.Count(rig.Trial) != 1 {
		t.Error("netconfd had no trial to roll back")
	}
	harness.WantText(t, "the requests", b.sent(2), "test-then-set", "<write-option>replace")

	b.Write("change.yaml", all)
	b.want(b.Apply(), "committed", xcEdit)
	b.WantSettled(d, d.After())
}

func TestXMLCONFFilesTextAndSettings(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{}, xc.Config{})
	b.Write("inventory.yaml", fmt.Sprintf(`devices:
  r1: {%s}
  r2: {%s, xmlconf: {timeout_element: confirmed-timeout, lock_datastore: bare, validate_datastore: bare, discard_on: unlock, edit_data: source, config_namespace: base}}
`, b.fleet.Devices[0].Keys(), b.fleet.Devices[1].Keys()))
	b.Write("change.yaml", fmt.Sprintf(`stage_url: file:///
edits:
  - {targets: [all], variants: [{requires: [absent], config: %q}, {requires: [ietf-system], format: text, config: hostname new}]}
  - {targets: [all], config: %q}
`, harness.System("<contact>x</contact>"), harness.Interfaces("eth1", "R&amp;D")))
	b.want(b.Apply(), "committed", xcEdit)
	harness.WantText(t, "the requests", b.sent(0), "</error-option><url>file:///lockstep-", "-checkpoint</url>", "<format>text<", "<lock><source><candidate>", "<validate><source>")
	harness.WantText(t, "the requests", b.sent(1), "</error-option><source><url>", "<confirmed-timeout>5<", "<lock><candidate></candidate></lock>",
		"<validate><candidate>", "<unlock><candidate></candidate><discard-changes>automatic", "<config><interfaces ")
}

func TestXMLCONFRefusedLogins(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{})
	b.Write("wrong", "not-the-password")
	keys := b.fleet.Devices[0].Keys()
	for keys, want := range map[string]string{
		keys + ", server_name: r9":                           "valid for r1, not r9",
		keys + ", xmlconf: {operation_profile: 'urn:other'}": "not urn:other",
		strings.Replace(keys, ": password", ": wrong", 1):    "the login is refused",
	} {
		b.Write("inventory.yaml", "devices: {r1: {"+keys+"}}\n")
		harness.WantText(t, "the error", b.want(b.Apply(), "rolled-back", xcBefore).Devices[0].Error.Message, want)
	}
	b.Write("inventory.yaml", "devices: {r1: {protocol: xmlconf, host: 127.0.0.1}}\n")
	harness.WantText(t, "the error", b.Apply().WantExit(2).Stderr.String(), "no well-known port")
}

func TestXMLCONFProgressAndAbort(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	for _, op := range []string{"edit-config", "validate", "trial"} {
		b, proceed := newXCBed(t, xc.Config{}), make(chan struct{})
		b.fleet.Devices[0].Intercept(func(r xc.Request) (f xc.Fault) {
			if r.Op == op {
				f.Stall = proceed
			}
			return f
		})
		p := b.Apply()
		p.AwaitOutput(&p.Stderr, strings.Replace(op, "trial", "commit", 1)+" 45% still working")
		harness.Must(t, p.Cmd.Process.Signal(os.Interrupt))
		if p.AwaitOutput(&p.Stderr, "interrupt"); op == "trial" {
			close(proceed)
		}
		b.want(p, "rolled-back", xcBefore)
		// One login shows that the session outlived the abort.
		if sent := b.sent(0); strings.Contains(sent, "<rpc-abort") == (op == "trial") || strings.Count(sent, "<lock>") != 1 {
			t.Errorf("interrupted in %s, it sent:\n%s", op, sent)
		}
	}
}

func TestXMLCONFLab(t *testing.T) {
	t.Parallel()
	b := &harness.Bed{Workdir: harness.NewWorkdir(t)}
	lab := b.Start("lab", "--dir", ".", "--devices", "2", "--protocol", "xmlconf")
	lab.AwaitOutput(&lab.Stdout, "ready")
	b.WantStatus(b.Apply(), "committed")
	harness.WantText(t, "get", b.Run("get", "r2").WantExit(0).Stdout.String(), ">r2</hostname>", "192.0.2.123")
	harness.WantText(t, "devices", b.Run("devices", "r1", "--output", "json").WantExit(0).Stdout.String(), `"timed"`)
}
