package protocols

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	xr "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

// This file has routers that hide a part of their configuration, or write it in another way.

func xrSecret(word string) string { return "<AAA><Secret>" + word + "</Secret></AAA>" }

func xrDescribed(name, text string) string {
	return xrInterface(name, "<Description>"+text+"</Description>")
}

func xrEntry(name string) string {
	return "InterfaceConfigurationTable/InterfaceConfiguration[Active=act,InterfaceName=" + name + "]"
}

func xrDescription(name, text string) string { return xrEntry(name) + "/Description = " + text }

// xrWith returns the lines that every router starts with, and more.
func xrWith(more ...string) []string {
	return slices.Sorted(slices.Values(slices.Concat(xrBefore, more)))
}

const xrOldSecret, xrNewSecret = "AAA/Secret = old-word", "AAA/Secret = new-word"

var (
	xrHidingSecret = xr.Config{Initial: xrSecret("old-word"), Hidden: []string{"AAA/Secret"}}
	xrHidingMgmt   = xr.Config{Initial: xrDescribed("Mgmt0", "oob"), Hidden: []string{xrEntry("Mgmt0")}}
	xrMgmtLine     = xrDescription("Mgmt0", "oob")
)

func newXRSolo(t *testing.T, c xr.Config) *xrBed {
	t.Parallel()
	b := newXRBed(t, 1, c)
	b.expireOnReads()
	return b
}

// try applies a payload, which is CLI text unless it is XML.
func (b *xrBed) try(payload, keys, status string, state []string) harness.DeviceReport {
	b.T.Helper()
	format := "cli"
	if strings.HasPrefix(payload, "<") {
		format = "xml"
	}
	b.Write("change.yaml", fmt.Sprintf("%s\nedits: [{targets: [all], format: %s, config: %q}]\n", keys, format, payload))
	p := b.Apply()
	if status == "" {
		p.ExitCode()
		b.awaitLogouts()
		p = b.Recover()
		defer b.wantRouters(state)
		return b.WantRecovered(p, "rolled-back").Devices[0]
	}
	return b.want(p, status, state).Devices[0]
}

// undoes has a payload rolled back, recovered from, and reverted.
func (b *xrBed) undoes(payload string, before, after []string) {
	b.T.Helper()
	b.try(payload, harness.FailingCheck, "rolled-back", before)
	b.try(payload, harness.KillingCheck, "", before)
	b.try(payload, "", "committed", after)
	b.want(b.AsJSON("revert", "last"), "committed", before)
}

func (b *xrBed) wantUnverified(d harness.DeviceReport, paths ...string) {
	b.T.Helper()
	harness.Solo{Workdir: b.Workdir}.WantUnverified(d, paths...)
}

func TestIOSXRHiddenLeaf(t *testing.T) {
	t.Parallel()
	for payload, path := range map[string]string{xrSecret("new-word"): "/AAA/Secret", "enable secret new-word": "/(a secret in the text)"} {
		t.Run(payload, func(t *testing.T) {
			b := newXRSolo(t, xrHidingSecret)
			b.try(payload, harness.FailingCheck, "rolled-back", xrWith(xrOldSecret))
			harness.WantText(t, "the plan", b.Run("plan", "change.yaml").WantExit(0).Stdout.String(), "unverified on r1: "+path, "only the device's own revert can undo it")
			b.try(payload, harness.KillingCheck, "", xrWith(xrOldSecret))
			b.wantUnverified(b.try(payload, "", "committed", xrWith(xrNewSecret)), path)
			harness.WantText(t, "the refusal", b.want(b.AsJSON("revert", "last"), "rolled-back", xrWith(xrNewSecret)).Devices[0].Error.Message, "no exact undo exists")
		})
	}
	t.Run("on a trial that outlives its session", func(t *testing.T) {
		config := xrHidingSecret
		config.TrialOutlivesSession = true
		b := newXRSolo(t, config)
		b.try(xrSecret("new-word"), harness.FailingCheck, "rolled-back", xrWith(xrOldSecret))
		b.try(xrSecret("new-word"), harness.KillingCheck, "", xrWith(xrOldSecret))
	})
	t.Run("in text, beside a visible change", func(t *testing.T) {
		b := newXRSolo(t, xrHidingSecret)
		const text = "hostname new\nenable secret new-word"
		b.try(text, harness.FailingCheck, "rolled-back", xrWith(xrOldSecret))
		b.wantUnverified(b.try(text, "", "committed", append([]string{xrNewSecret}, xrState("new", "192.0.2.1", "10.0.0.1")...)), "/(a secret in the text)")
	})
	t.Run("removed in text", func(t *testing.T) {
		b := newXRSolo(t, xrHidingSecret)
		b.wantUnverified(b.try("no enable secret old-word", "", "committed", xrBefore), "/(a secret in the text)")
	})
	t.Run("removed", func(t *testing.T) {
		b := newXRSolo(t, xrHidingSecret)
		const removal = `<AAA><Secret operation="delete"/></AAA>`
		b.try(removal, harness.FailingCheck, "rolled-back", xrWith(xrOldSecret))
		b.wantUnverified(b.try(removal, "", "committed", xrBefore), "/AAA/Secret")
		b.try(removal, "", "unchanged", xrBefore)
	})
	t.Run("in a deleted entry", func(t *testing.T) {
		b := newXRSolo(t, xr.Config{Initial: xrDescribed("Loopback0", "oob"), Hidden: []string{xrEntry("Loopback0") + "/Description"}})
		removal := strings.Replace(xrInterface("Loopback0", ""), "<InterfaceConfiguration>", `<InterfaceConfiguration operation="delete">`, 1)
		b.try(removal, harness.FailingCheck, "rolled-back", xrWith(xrDescription("Loopback0", "oob")))
	})
	t.Run("in a deleted entry that the router does not bring back", func(t *testing.T) {
		b := newXRSolo(t, xr.Config{Quirks: xr.Quirks{TrialOutlivesSession: true}})
		d := b.try(xrPeer("192.0.2.1", ` operation="delete"`), harness.FailingCheck, "rolled-back", xrBefore)
		harness.WantText(t, "the warnings", strings.Join(d.Warnings, "\n"), "/NTP is written again as it was read")
	})
	t.Run("a default", func(t *testing.T) {
		line := xrDescription("Loopback0", "none")
		b := newXRSolo(t, xr.Config{Initial: xrDescribed("Loopback0", "old"), Defaults: []string{line}})
		b.try(xrDescribed("Loopback0", "none"), harness.FailingCheck, "rolled-back", xrWith(xrDescription("Loopback0", "old")))
		b.try(xrDescribed("Loopback0", "none"), "", "committed", xrWith(line))
		b.want(b.AsJSON("revert", "last"), "committed", xrWith(xrDescription("Loopback0", "old")))
	})
}

func TestIOSXRUndoSparesWhatItCannotSee(t *testing.T) {
	t.Parallel()
	for _, outlives := range []bool{false, true} {
		t.Run(fmt.Sprint("outlives=", outlives), func(t *testing.T) {
			const trap = "SNMP/HostTable/Host[Name=a]/Port = 162"
			host := func(name string) string {
				return "<SNMP><HostTable><Host><Naming><Name>" + name + "</Name></Naming><Port>162</Port></Host></HostTable></SNMP>"
			}
			b := newXRSolo(t, xr.Config{
				Initial: xrSecret("old-word") + host("a"), Hidden: []string{"AAA/Secret", "SNMP/HostTable/Host[Name=a]"},
				Quirks: xr.Quirks{TrialOutlivesSession: outlives},
			})
			// Neither component shows until the change adds to it.
			payload, before := "<AAA><Banner>hi</Banner></AAA>"+host("b"), xrWith(xrOldSecret, trap)
			b.undoes(payload, before, xrWith(xrOldSecret, trap, "AAA/Banner = hi", strings.Replace(trap, "=a", "=b", 1)))
			harness.Must(t, b.fleet.Routers[0].Configure(payload))
			b.want(b.AsJSON("drift", "--restore"), "committed", before)
		})
	}
}

func TestIOSXROrderCountsOnlyInAnArray(t *testing.T) {
	t.Parallel()
	for name, member := range map[string][2]string{"of values": {"%s", " = %s"}, "of records": {"<Group>%s</Group>", "/Group = %s"}} {
		methods := func(names string) (payload string, state []string) {
			for i, name := range strings.Fields(names) {
				payload += fmt.Sprintf("<Entry>"+member[0]+"</Entry>", name)
				state = append(state, fmt.Sprintf("AAA/Methods/Entry#%d"+member[1], i+1, name))
			}
			return "<AAA><Methods>" + payload + "</Methods></AAA>" + xrDescribed("Loopback1", "x"), xrWith(append(state, xrOldSecret, xrDescription("Loopback1", "x"))...)
		}
		initial, before := methods("tacacs radius local")
		config := xrHidingSecret
		config.Initial, config.Reorders, config.TrialOutlivesSession = config.Initial+initial, true, true
		for _, names := range []string{"local tacacs radius", "tacacs none"} {
			t.Run(name+"/"+names, func(t *testing.T) {
				b := newXRSolo(t, config)
				b.try(initial, "", "unchanged", before)
				payload, after := methods(names)
				b.undoes(payload, before, after)
				harness.Must(t, b.fleet.Routers[0].Configure(payload))
				b.want(b.AsJSON("drift", "--restore"), "committed", before)
			})
		}
	}
}

func TestIOSXRUndoesAPartOfAValue(t *testing.T) {
	t.Parallel()
	for _, resets := range []bool{false, true} {
		t.Run(fmt.Sprint("resets=", resets), func(t *testing.T) {
			b := newXRSolo(t, xr.Config{Quirks: xr.Quirks{ResetsParts: resets, TrialOutlivesSession: true}})
			b.undoes(xrAddress("10.0.0.2"), xrBefore, xrState("ios", "192.0.2.1", "10.0.0.2"))
			const primary = "/IPV4Network/Primary/"
			b.undoes(strings.Replace(xrAddress("10.0.0.2"), "Loopback0", "Loopback1", 1), xrBefore,
				xrWith(xrEntry("Loopback1")+primary+"Address = 10.0.0.2", xrEntry("Loopback1")+primary+"Netmask = 255.255.255.255"))
		})
	}
}

func TestIOSXRRespelling(t *testing.T) {
	b := newXRSolo(t, xr.Config{Stores: strings.NewReplacer("keep out", "keep out\n", "new-word", "$1$abcd$0123456789abcdefghijkl").Replace})
	padded := xrDescription("Loopback0", "keep out\n")
	harness.WantText(t, "the diff", b.try(xrDescribed("Loopback0", "keep out"), "", "committed", xrWith(padded)).Diff, `"keep out\n"`)
	b.try(xrDescribed("Loopback0", "keep out"), "", "unchanged", xrWith(padded))
	for _, payload := range []string{xrSecret("new-word"), "enable secret new-word"} {
		b.undoes(payload, xrWith(padded), xrWith(padded, "AAA/Secret = $1$abcd$0123456789abcdefghijkl"))
	}
}

func TestIOSXRHoldsATrialToWhatWasRead(t *testing.T) {
	t.Parallel()
	onTrial := func(b *xrBed, content string) {
		router := b.fleet.Routers[0]
		router.Intercept(func(r xr.Request) (f xr.Fault) {
			if r.Op == "Trial" {
				f.After = func() { harness.Must(b.T, router.Configure(content)) }
			}
			return f
		})
	}
	t.Run("a wrong value", func(t *testing.T) {
		b := newXRSolo(t, xr.Config{})
		onTrial(b, "<Hostname>New</Hostname>")
		harness.WantText(t, "the error", b.try("<Hostname>new</Hostname>", "", "rolled-back", xrBefore).Error.Message, "/Hostname")
	})
	t.Run("half reverted", func(t *testing.T) {
		b := newXRSolo(t, xr.Config{Quirks: xr.Quirks{TrialOutlivesSession: true}})
		b.Write("change.yaml", harness.KillingCheck+"\n"+harness.EditOf(xrEdit))
		b.Apply().ExitCode()
		b.awaitLogouts()
		harness.Must(t, b.fleet.Routers[0].Configure("<Hostname>ios</Hostname>"+xrPeer("192.0.2.1", "")))
		b.WantRecovered(b.Recover(), "rolled-back")
		b.wantRouters(xrBefore)
	})
}

func TestIOSXRIsSentNoMask(t *testing.T) {
	b := newXRSolo(t, xr.Config{Initial: xrSecret("old-word")})
	b.Write("copy.xml", b.Run("get", "r1").WantExit(0).Stdout.String())
	for _, edit := range []string{"file: copy.xml", "format: cli, config: 'enable secret ********'", "format: cli, config: 'enable secret 5 ********'"} {
		b.Write("change.yaml", "edits: [{targets: [all], "+edit+"}]")
		harness.WantText(t, "the refusal", b.Apply().WantExit(2).Stderr.String(), "--reveal")
	}
	b.wantRouters(xrWith(xrOldSecret))
}
