package protocols

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	xr "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
	simrest "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

func xrPeer(address, attrs string) string {
	return `<NTP><PeerIPV4Table><PeerIPV4` + attrs + `><Naming><AddressIPV4>` + address + `</AddressIPV4></Naming></PeerIPV4></PeerIPV4Table></NTP>`
}

func xrInterface(name, content string) string {
	return `<InterfaceConfigurationTable><InterfaceConfiguration><Naming><Active>act</Active><InterfaceName>` + name +
		`</InterfaceName></Naming>` + content + `</InterfaceConfiguration></InterfaceConfigurationTable>`
}

func xrAddress(address string) string {
	return xrInterface("Loopback0", `<IPV4Network><Primary><Address>`+address+`</Address><Netmask>255.255.255.255</Netmask></Primary></IPV4Network>`)
}

// xrEdit changes a leaf and half of a value, and swaps the sole entry of a list for another.
var xrEdit = `<Hostname>R&amp;D XML&gt;</Hostname>` + xrPeer("192.0.2.1", ` operation="delete"`) + xrPeer("192.0.2.2", "") + xrAddress("10.0.0.2")

func xrState(hostname, peer, address string) []string {
	const primary = "InterfaceConfigurationTable/InterfaceConfiguration[Active=act,InterfaceName=Loopback0]/IPV4Network/Primary/"
	return []string{
		"Hostname = " + hostname, primary + "Address = " + address, primary + "Netmask = 255.255.255.255",
		"NTP/PeerIPV4Table/PeerIPV4[AddressIPV4=" + peer + "] = ",
	}
}

var (
	xrBefore = xrState("ios", "192.0.2.1", "10.0.0.1")
	xrAfter  = xrState("R&D XML>", "192.0.2.2", "10.0.0.2")
)

const (
	xrPassword = "open-sesame"
	xrFilter   = `, filter: "<Operational><Interfaces/></Operational>"}]` + "\n"
	xrPasses   = `checks: [{xpath: "//Interface[Naming/InterfaceName='Loopback0']/LineState = 'Up'"` + xrFilter
	xrFails    = `checks: [{xpath: "//Interface/LineState = 'Down'"` + xrFilter
)

// xrBed is a workdir with routers behind SSH, and a change for them.
type xrBed struct {
	*harness.Bed
	fleet *xr.Fleet
}

func newXRBed(t *testing.T, routers int, c xr.Config) *xrBed {
	b := &xrBed{Bed: &harness.Bed{Workdir: harness.NewWorkdir(t)}}
	b.startRouters(b.Dir, routers, c)
	b.change("")
	return b
}

func (b *xrBed) startRouters(dir string, routers int, c xr.Config) {
	c.Initial, c.Password = xrPeer("192.0.2.1", "")+xrAddress("10.0.0.1")+c.Initial, xrPassword
	servers, err := sim.StartFleet(dir, make([]sim.Config, routers)...)
	harness.Must(b.T, err)
	b.fleet, err = xr.Start(dir, servers, func(int) xr.Config { return c })
	harness.Must(b.T, err)
	b.T.Cleanup(func() { harness.Must(b.T, b.fleet.Close()) })
}

func (b *xrBed) change(keys string) {
	b.Write("change.yaml", keys+"edits:\n  - targets: [all]\n    config: |\n      "+xrEdit+"\n")
}

// wantRouters checks the routers, and that no timer of theirs would change that.
func (b *xrBed) wantRouters(want []string) {
	b.T.Helper()
	for i, r := range b.fleet.Routers {
		now := r.Running()
		r.Expire()
		if later := r.Running(); !slices.Equal(now, want) || !slices.Equal(later, want) || !r.Idle() {
			b.T.Errorf("router %d (idle: %t) has %q, and %q after its timer; want %q", i+1, r.Idle(), now, later, want)
		}
	}
}

func (b *xrBed) want(p *harness.Process, status string, state []string) harness.Report {
	b.T.Helper()
	r := b.WantStatus(p, status)
	b.wantRouters(state)
	return r
}

func TestIOSXRLifeOfAChange(t *testing.T) {
	t.Parallel()
	b := newXRBed(t, 2, xr.Config{BlockSize: 2, Quirks: xr.Quirks{Echo: true}})
	plan := b.want(b.Start("plan", "change.yaml", "--output", "json"), "planned", xrBefore)
	harness.WantText(t, "the diff", plan.Devices[0].Diff, "AddressIPV4=192.0.2.2", "[name='Active=act InterfaceName=Loopback0']/IPV4Network/Primary/Address")

	b.change(xrFails)
	b.want(b.Apply(), "rolled-back", xrBefore)
	b.change(xrPasses)
	done := b.want(b.Apply(), "committed", xrAfter)
	b.want(b.Apply(), "unchanged", xrAfter)
	harness.WantText(t, "devices", b.Run("devices", "--output", "json").WantExit(0).Stdout.String(), "NTP@5.1")
	harness.WantText(t, "get", b.Run("get", "r1").WantExit(0).Stdout.String(), "<AddressIPV4>192.0.2.2</AddressIPV4>")

	b.Run("drift").WantExit(0)
	harness.Must(t, b.fleet.Routers[1].Configure(xrPeer("192.0.2.0", "")+xrAddress("10.9.9.9")))
	harness.WantText(t, "drift", b.Run("drift").WantExit(5).Stdout.String(), "192.0.2.0", "10.9.9.9")
	b.Run("drift", "--restore").WantExit(0)
	b.wantRouters(xrAfter)

	// A revert keeps what came since.
	for _, r := range b.fleet.Routers {
		harness.Must(t, r.Configure(xrPeer("192.0.2.3", "")))
	}
	b.want(b.Start("revert", done.ID, "--output", "json"), "committed", append(slices.Clone(xrBefore), "NTP/PeerIPV4Table/PeerIPV4[AddressIPV4=192.0.2.3] = "))
}

func TestIOSXRVariantsAndCLI(t *testing.T) {
	t.Parallel()
	b := newXRBed(t, 1, xr.Config{})
	b.Write("change.yaml", "edits:\n  - targets: [all]\n    format: cli\n    config: \"hostname x\\ncommit\\n\"\n")
	harness.WantText(t, "the error", b.want(b.Apply(), "rolled-back", xrBefore).Devices[0].Error.Message, "line 2", "commit")
	b.Write("change.yaml", `edits:
  - targets: [all]
    variants:
      - {schema_set: NTP@5.2, config: "<Hostname>creep</Hostname>"}
      - {schema_set: NTP@5.0, format: cli, config: "hostname {{ .name }}"}
`)
	done := b.want(b.Apply(), "committed", xrState("r1", "192.0.2.1", "10.0.0.1"))
	b.want(b.Start("revert", done.ID, "--output", "json"), "committed", xrBefore)
}

func TestIOSXRTransports(t *testing.T) {
	t.Parallel()
	b := newXRBed(t, 2, xr.Config{})
	b.Certify("ca", "r1")
	cert, err := tls.LoadX509KeyPair(filepath.Join(b.Dir, "r1.pem"), filepath.Join(b.Dir, "r1.key"))
	harness.Must(t, err)
	secure, err := b.fleet.Routers[0].Listen(&tls.Config{Certificates: []tls.Certificate{cert}})
	harness.Must(t, err)
	clearPort, err := b.fleet.Routers[1].Listen(nil)
	harness.Must(t, err)
	reach := func(password, name string, optIn bool) {
		b.Write("password", password)
		b.Write("inventory.yaml", fmt.Sprintf(`defaults: {protocol: iosxr, host: 127.0.0.1, username: ops, password_file: password}
devices:
  r1: {transport: tls, port: %d, ca_file: ca.pem, server_name: %s}
  r2: {transport: tcp, port: %d, allow_cleartext: %t}
`, secure, name, clearPort, optIn))
	}
	reach(xrPassword, "r1", false)
	harness.WantText(t, "the refusal", b.Run("apply", "change.yaml").WantExit(2).Stderr.String(), "inventory.yaml:4", "allow_cleartext: true")
	reach(xrPassword, "r9", true)
	harness.WantText(t, "the report", b.Apply().WantExit(1).Stdout.String(), "valid for r1, not r9")
	reach("wrong-one", "r1", true)
	harness.WantText(t, "the report", b.Apply().WantExit(1).Stdout.String(), "refused the login")
	reach(xrPassword, "r1", true)
	b.want(b.Apply("--trace", "trace"), "committed", xrAfter)
	trace := b.Read("trace")
	if harness.WantText(t, "the trace", trace, "<Password>********<", `Mode="Atomic" Confirmed="300"`, "<Response"); strings.Contains(trace, xrPassword) {
		t.Error("the trace has the password")
	}
}

func TestIOSXRLab(t *testing.T) {
	t.Parallel()
	b := &harness.Bed{Workdir: harness.NewWorkdir(t)}
	lab := b.Start("lab", "--dir", ".", "--devices", "2", "--protocol", "iosxr")
	lab.AwaitOutput(&lab.Stdout, "ready")
	b.WantStatus(b.Apply(), "committed")
	harness.WantText(t, "get", b.Run("get", "r2").WantExit(0).Stdout.String(), ">r2</Hostname>", "192.0.2.123")
}

func TestThreeProtocols(t *testing.T) {
	t.Parallel()
	b := &xrBed{Bed: harness.NewBed(t, rig.Netconfd, rig.Startup)}
	b.startRouters(filepath.Join(b.Dir, "xr"), 1, xr.Config{})
	netconf, inventory := b.Devices[0], b.Read("inventory.yaml")
	web, err := simrest.Start(b.Dir, simrest.Config{Running: harness.System("<hostname>old</hostname>")})
	harness.Must(t, err)
	t.Cleanup(func() { _ = web.Close() })
	webBefore := web.Devices[0].Running()
	b.Write("inventory.yaml", inventory+fmt.Sprintf(`  web: {%s}
  xr: {protocol: iosxr, port: %d, username: ops, key_file: xr/id_ed25519, known_hosts: xr/known_hosts}
`, web.Devices[0].Keys(), b.fleet.SSH.Devices[0].Port()))
	all := strings.Replace(harness.Change, "[all]", "[r1]", 1) + fmt.Sprintf("  - {targets: [web], config: %q}\n  - {targets: [xr], config: %q}\nallow_unprotected: true\n",
		harness.System("<hostname>new</hostname>"), xrEdit)

	b.Write("change.yaml", all+"checks: [{command: [/bin/false]}]\n")
	b.want(b.Apply(), "rolled-back", xrBefore)
	b.WantSettled(netconf, netconf.Before)
	wrote := slices.ContainsFunc(web.Devices[0].Requests(), simrest.Request.Writes)
	tried := slices.ContainsFunc(b.fleet.Routers[0].Requests(), func(r xr.Request) bool { return r.Op == "Trial" })
	if got := web.Devices[0].Running(); got != webBefore || !wrote || !tried || netconf.Count(rig.Trial) != 1 {
		t.Fatalf("want each device changed and changed back; written: %t, tried: %t, RESTCONF has %s", wrote, tried, got)
	}

	b.Write("change.yaml", all)
	b.want(b.Apply(), "committed", xrAfter)
	b.WantSettled(netconf, netconf.After())
	harness.WantText(t, "the RESTCONF device", web.Devices[0].Running(), "<hostname>new</hostname>")
}
