package e2e

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// protected are the kinds of device that can revert by themselves.
var protected = []rig.Kind{rig.Candidate, rig.Startup, rig.Base10}

func system(content string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">` + content + `</system>`
}

func interfaces(name, description string) string {
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>` + name +
		`</name><description>` + description + `</description>` +
		`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type></interface></interfaces>`
}

// seed is what every device starts with.
var seed = system("<hostname>old</hostname><location>rack 1</location>") + interfaces("eth0", "uplink")

// change alters a leaf and adds a list entry, so undoing it takes more than a merge.
var change = `description: Name the routers
confirm_timeout: 60s
edits:
  - targets: [all]
    config: |
      ` + system("<hostname>{{ .vars.hostname }}</hostname>") + `
      ` + interfaces("eth1", "{{ .vars.peer }}") + "\n"

// peer must reach the device as text, not as markup.
const peer = "R&D <lab>"

// bed is a workdir with an inventory, a change and a fresh fleet.
type bed struct {
	*workdir
	devices []*device
}

// device is one member of a bed. The binary reaches it at front.
type device struct {
	*rig.Device
	proxy    *rig.Proxy
	front    rig.Endpoint
	hostname string // what the change sets
	before   rig.State
}

// onBackends runs a test on each backend, in parallel.
func onBackends(t *testing.T, test func(*testing.T, rig.Backend)) {
	t.Parallel()
	for _, backend := range rig.Backends {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			test(t, backend)
		})
	}
}

// onEachKind runs a test on each backend's mixed fleet, once for each of its
// protected kinds as the device under test.
func onEachKind(t *testing.T, test func(*testing.T, *bed, *device)) {
	onKinds(t, protected, test)
}

func onKinds(t *testing.T, kinds []rig.Kind, test func(*testing.T, *bed, *device)) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		for _, kind := range kinds {
			t.Run(string(kind), func(t *testing.T) {
				t.Parallel()
				b := newBed(t, backend, protected...)
				test(t, b, b.devices[slices.Index(protected, kind)])
			})
		}
	})
}

// newBed starts seeded devices, each behind a proxy.
func newBed(t *testing.T, backend rig.Backend, kinds ...rig.Kind) *bed {
	t.Helper()
	fleet, err := backend.Start(t.TempDir(), kinds...)
	if errors.Is(err, rig.ErrUnavailable) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	must(t, err)
	t.Cleanup(fleet.Close)

	b := &bed{workdir: newWorkdir(t)}
	for _, member := range fleet.Devices {
		proxy, err := rig.NewProxy(member.Endpoint)
		must(t, err)
		d := &device{Device: member, proxy: proxy, front: proxy.Endpoint, hostname: "new-" + member.Name}
		t.Cleanup(func() {
			proxy.Close()
			if t.Failed() {
				t.Logf("RPCs to %s (%s): %s", d.Name, d.Kind, d.transcript())
			}
		})
		b.devices = append(b.devices, d)
		b.configure(d, seed)
	}
	b.write("change.yaml", change)
	b.writeInventory()
	return b
}

// configure commits and saves a configuration, and takes the result as "before".
func (b *bed) configure(d *device, config string) {
	b.t.Helper()
	c := b.dial(d)
	defer c.Close()
	if c.Has("candidate") {
		must(b.t, c.Do(rig.Edit("candidate", config), "<commit/>"))
	} else {
		must(b.t, c.Do(rig.Edit("running", config)))
	}
	if c.Has("startup") {
		must(b.t, c.Do(rig.Save))
	}
	var err error
	d.before, err = c.State()
	must(b.t, err)
}

func (b *bed) writeInventory() {
	var inventory, knownHosts strings.Builder
	login := b.devices[0].front
	fmt.Fprintf(&inventory, "defaults: {username: %q, key_file: %q, known_hosts: known_hosts}\ndevices:\n", login.User, login.KeyFile)
	for _, d := range b.devices {
		fmt.Fprintf(&inventory, "  %s: {host: 127.0.0.1, port: %d, vars: {hostname: %q, peer: %q}}\n", d.Name, d.front.Port, d.hostname, peer)
		knownHosts.WriteString(d.front.KnownHost())
	}
	b.write("inventory.yaml", inventory.String())
	b.write("known_hosts", knownHosts.String())
}

// direct points the inventory at the devices themselves.
func (b *bed) direct() {
	for _, d := range b.devices {
		d.front = d.Endpoint
	}
	b.writeInventory()
}

// dial opens a session that does not pass the proxy.
func (b *bed) dial(d *device) *rig.Client {
	b.t.Helper()
	c, err := d.Dial()
	must(b.t, err)
	b.t.Cleanup(c.Drop)
	return c
}

func (b *bed) apply(flags ...string) *process {
	b.t.Helper()
	return b.start(append([]string{"apply", "change.yaml", "--output", "json"}, flags...)...)
}

func (b *bed) others(d *device) []*device {
	return slices.DeleteFunc(slices.Clone(b.devices), func(o *device) bool { return o == d })
}

// refusal returns the device's own answer to an operation that it refuses.
func (b *bed) refusal(d *device, op string) *rig.RPCError {
	b.t.Helper()
	c := b.dial(d)
	defer c.Close()
	var refusal *rig.RPCError
	if _, err := c.Call(op); !errors.As(err, &refusal) {
		b.t.Fatalf("%s did not refuse %s: %v", d.Name, op, err)
	}
	return refusal
}

func (d *device) count(op string) (n int) {
	for _, rpc := range d.proxy.RPCs() {
		if rpc.Op == op {
			n++
		}
	}
	return n
}

func (d *device) transcript() string {
	var ops []string
	for _, rpc := range d.proxy.RPCs() {
		ops = append(ops, rpc.Session+":"+rpc.Op)
	}
	return strings.Join(ops, " ")
}
