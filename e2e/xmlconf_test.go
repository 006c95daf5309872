package e2e

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// xcEdit adds a top-level node, so that undoing it takes more than a merge.
var (
	xcEdit   = system("<hostname>new</hostname>") + interfaces("eth1", "R&amp;D")
	xcBefore = system("<hostname>old</hostname>")
)

// xcBed is a workdir with XMLCONF devices, and a change for them.
type xcBed struct {
	*bed
	fleet *xc.Fleet
}

func newXCBed(t *testing.T, configs ...xc.Config) *xcBed {
	return (&bed{workdir: newWorkdir(t)}).withXMLCONF(configs...)
}

func (b *bed) withXMLCONF(configs ...xc.Config) *xcBed {
	for i := range configs {
		configs[i].Running = cmp.Or(configs[i].Running, xcBefore)
	}
	fleet, err := xc.Start(b.dir, configs...)
	must(b.t, err)
	b.t.Cleanup(func() { must(b.t, fleet.Close()) })
	x := &xcBed{b, fleet}
	x.change("")
	return x
}

func (b *xcBed) change(keys string) {
	b.write("change.yaml", keys+fmt.Sprintf("edits: [{targets: [all], config: %q}]\n", xcEdit))
}

// wantDevices checks running and startup, and that nothing of ours is left.
func (b *xcBed) wantDevices(fragment string) {
	b.t.Helper()
	config, err := datastore.Parse(fragment)
	must(b.t, err)
	want := xc.Snapshot{Running: datastore.String(config), Startup: datastore.String(config)}
	for _, d := range b.fleet.Devices {
		for deadline := time.Now().Add(patience); d.Snapshot().Sessions > 0 && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		if got := d.Snapshot(); got != want {
			b.t.Errorf("%s is\n%+v, want\n%+v", d.Name, got, want)
		}
	}
}

func (b *xcBed) want(p *process, status, state string) report {
	b.t.Helper()
	r := b.wantStatus(p, status)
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
	b.want(b.start("plan", "change.yaml", "--output", "json"), "planned", xcBefore)
	b.change("checks: [{xpath: \"//oper-status = 'down'\"}]\n")
	b.want(b.apply(), "rolled-back", xcBefore)
	b.change("confirm_timeout: 61s\nchecks: [{xpath: \"//oper-status = 'up'\"}, {event: \"contains(//entry, 'commit by lab')\"}]\n")
	done := b.want(b.apply("--trace", "trace"), "committed", xcEdit)
	trace := b.read("trace")
	wantText(t, "the trace", trace, "<blob>********</blob>", "<confirm-timeout>2<", "<discard-changes>automatic<", "<entry ")
	if strings.Contains(trace, base64.StdEncoding.EncodeToString([]byte("\x00lab\x00"+b.fleet.Password))) {
		t.Error("the trace has the password")
	}
	b.want(b.apply(), "unchanged", xcEdit)
	wantText(t, "get", b.run("get", "r1").wantExit(0).stdout.String(), ">new</hostname>")

	for _, d := range b.fleet.Devices {
		must(t, d.Configure(system("<hostname>new</hostname><contact>x</contact>")+interfaces("eth1", "drifted")))
	}
	b.run("drift").wantExit(5)
	b.run("drift", "--restore").wantExit(0)
	b.wantDevices(xcEdit)

	// A revert keeps what came since.
	for _, d := range b.fleet.Devices {
		must(t, d.Configure(system("<hostname>new</hostname><contact>x</contact>")+interfaces("eth1", "R&amp;D")))
	}
	b.want(b.start("revert", done.ID, "--output", "json"), "committed", system("<hostname>old</hostname><contact>x</contact>"))
}

func TestXMLCONFBesideNetconfdWithEitherSideListening(t *testing.T) {
	t.Parallel()
	netconf := newBed(t, rig.Netconfd, rig.Startup)
	port, _ := netconf.listenAddress()
	inventory, home, d := netconf.read("inventory.yaml"), fmt.Sprintf("127.0.0.1:%d", port), netconf.devices[0]
	b := netconf.withXMLCONF(xc.Config{}, xc.Config{CallHome: home}, xc.Config{CallHome: home, NoCandidate: true})
	for i, x := range b.fleet.Devices {
		inventory += fmt.Sprintf("  x%d: {%s}\n", i+1, x.Keys())
	}
	b.write("inventory.yaml", inventory)
	all := strings.Replace(change, "[all]", "[r1]", 1) + fmt.Sprintf("  - {targets: ['x*'], config: %q}\nallow_unprotected: true\n", xcEdit)

	b.write("change.yaml", all+"checks: [{command: [/bin/false]}]\n")
	b.want(b.apply(), "rolled-back", xcBefore)
	b.wantSettled(d, d.before)
	if wantText(t, "the requests", b.sent(0)+b.sent(1), "<confirmed>"); d.count(rig.Trial) != 1 {
		t.Error("netconfd had no trial to roll back")
	}
	wantText(t, "the requests", b.sent(2), "test-then-set", "<write-option>replace")

	b.write("change.yaml", all)
	b.want(b.apply(), "committed", xcEdit)
	b.wantSettled(d, d.after())
}

func TestXMLCONFFilesTextAndSettings(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{}, xc.Config{})
	b.write("inventory.yaml", fmt.Sprintf(`devices:
  r1: {%s}
  r2: {%s, xmlconf: {timeout_element: confirmed-timeout, lock_datastore: bare, validate_datastore: bare, discard_on: unlock, edit_data: source, config_namespace: base}}
`, b.fleet.Devices[0].Keys(), b.fleet.Devices[1].Keys()))
	b.write("change.yaml", fmt.Sprintf(`stage_url: file:///
edits:
  - {targets: [all], variants: [{requires: [absent], config: %q}, {requires: [ietf-system], format: text, config: hostname new}]}
  - {targets: [all], config: %q}
`, system("<contact>x</contact>"), interfaces("eth1", "R&amp;D")))
	b.want(b.apply(), "committed", xcEdit)
	wantText(t, "the requests", b.sent(0), "</error-option><url>file:///lockstep-", "-checkpoint</url>", "<format>text<", "<lock><source><candidate>", "<validate><source>")
	wantText(t, "the requests", b.sent(1), "</error-option><source><url>", "<confirmed-timeout>5<", "<lock><candidate></candidate></lock>",
		"<validate><candidate>", "<unlock><candidate></candidate><discard-changes>automatic", "<config><interfaces ")
}

func TestXMLCONFRefusedLogins(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{})
	b.write("wrong", "not-the-password")
	keys := b.fleet.Devices[0].Keys()
	for keys, want := range map[string]string{
		keys + ", server_name: r9":                           "valid for r1, not r9",
		keys + ", xmlconf: {operation_profile: 'urn:other'}": "not urn:other",
		strings.Replace(keys, ": password", ": wrong", 1):    "the login is refused",
	} {
		b.write("inventory.yaml", "devices: {r1: {"+keys+"}}\n")
		wantText(t, "the error", b.want(b.apply(), "rolled-back", xcBefore).Devices[0].Error.Message, want)
	}
	b.write("inventory.yaml", "devices: {r1: {protocol: xmlconf, host: 127.0.0.1}}\n")
	wantText(t, "the error", b.apply().wantExit(2).stderr.String(), "no well-known port")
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
		p := b.apply()
		p.awaitOutput(&p.stderr, strings.Replace(op, "trial", "commit", 1)+" 45% still working")
		must(t, p.cmd.Process.Signal(os.Interrupt))
		if p.awaitOutput(&p.stderr, "interrupt"); op == "trial" {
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
	b := &bed{workdir: newWorkdir(t)}
	lab := b.start("lab", "--dir", ".", "--devices", "2", "--protocol", "xmlconf")
	lab.awaitOutput(&lab.stdout, "ready")
	b.wantStatus(b.apply(), "committed")
	wantText(t, "get", b.run("get", "r2").wantExit(0).stdout.String(), ">r2</hostname>", "192.0.2.123")
	wantText(t, "devices", b.run("devices", "r1", "--output", "json").wantExit(0).stdout.String(), `"timed"`)
}
