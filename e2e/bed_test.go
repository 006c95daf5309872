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

// pair is the smallest fleet with both versions of confirmed commit.
var pair = []rig.Kind{rig.Startup, rig.Base10}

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
	*server
	Name     string
	proxy    *rig.Proxy
	front    rig.Endpoint
	hostname string // what the change sets
	before   rig.State
}

// full asks for every combination, where the default picks those that differ most.
var full = os.Getenv("LOCKSTEP_SWEEP") == "full"

// backends behave differently from each other. The simulator's other
// personalities are covered by netconfd itself and by the tests of one backend.
func backends() []rig.Backend {
	if full {
		return rig.Backends
	}
	return []rig.Backend{rig.Netconfd, rig.SimNetopeer2, rig.SimClixon}
}

// onBackends runs a test on each backend, in parallel.
func onBackends(t *testing.T, test func(*testing.T, rig.Backend)) {
	t.Parallel()
	for _, backend := range backends() {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			test(t, backend)
		})
	}
}

// onNetconfd runs a test on the real server alone, or in full on each backend.
func onNetconfd(t *testing.T, kinds []rig.Kind, test func(*testing.T, *bed)) {
	if full {
		onBackends(t, func(t *testing.T, backend rig.Backend) { test(t, newBed(t, backend, kinds...)) })
		return
	}
	t.Parallel()
	test(t, newBed(t, rig.Netconfd, kinds...))
}

// onEachKind runs a test on each backend's mixed fleet, once for each of its
// protected kinds as the device under test.
func onEachKind(t *testing.T, test func(*testing.T, *bed, *device)) {
	onKinds(t, protected, test)
}

func onKinds(t *testing.T, kinds []rig.Kind, test func(*testing.T, *bed, *device)) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		for _, kind := range kinds {
			// The servers that the simulator plays all speak 1.1.
			if !full && backend.Name != rig.Netconfd.Name && kind != rig.Startup {
				continue
			}
			t.Run(string(kind), func(t *testing.T) {
				t.Parallel()
				b := newBed(t, backend, protected...)
				test(t, b, b.devices[slices.Index(protected, kind)])
			})
		}
	})
}

// newBed takes seeded devices from the pool, and puts each behind a proxy.
func newBed(t *testing.T, backend rig.Backend, kinds ...rig.Kind) *bed {
	t.Helper()
	b := &bed{}
	for i, kind := range kinds {
		s, err := servers.take(backend, kind)
		if errors.Is(err, rig.ErrUnavailable) && os.Getenv("CI") == "" {
			t.Skip(err)
		}
		must(t, err)
		d := &device{server: s, Name: fmt.Sprintf("r%d", i+1), hostname: fmt.Sprintf("new-r%d", i+1), before: s.seeded}
		d.proxy, err = rig.NewProxy(s.Endpoint)
		must(t, err)
		d.front = d.proxy.Endpoint
		t.Cleanup(func() {
			d.proxy.Close()
			if t.Failed() {
				t.Logf("RPCs to %s (%s): %s", d.Name, d.Kind, d.transcript())
			}
			servers.giveBack(s, !t.Failed(), d.tokens())
		})
		b.devices = append(b.devices, d)
	}
	b.workdir = newWorkdir(t)
	b.write("change.yaml", change)
	b.writeInventory()
	return b
}

// configure commits and saves a configuration, and takes the result as "before".
func (b *bed) configure(d *device, config string) {
	b.t.Helper()
	var err error
	d.before, err = d.configure(config)
	must(b.t, err)
}

func (b *bed) writeInventory() {
	var inventory, knownHosts strings.Builder
	inventory.WriteString("defaults: {host: 127.0.0.1, known_hosts: known_hosts}\ndevices:\n")
	for _, d := range b.devices {
		fmt.Fprintf(&inventory, "  %s: {port: %d, username: %q, key_file: %q, vars: {hostname: %q, peer: %q}}\n",
			d.Name, d.front.Port, d.User, d.KeyFile, d.hostname, peer)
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

// observe returns the session over which the tests read a device.
func (b *bed) observe(d *device) *rig.Client {
	b.t.Helper()
	c, err := d.session()
	must(b.t, err)
	return c
}

// amend writes the change with more keys.
func (b *bed) amend(keys string) { b.write("change.yaml", change+keys+"\n") }

// amendShort does the same, with a timer that can be waited out.
func (b *bed) amendShort(keys string) {
	b.write("change.yaml", strings.Replace(change, "60s", shortTimer.String(), 1)+keys+"\n")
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

// tokens returns the persist tokens that the device was sent.
func (d *device) tokens() []string { return d.proxy.Tokens() }

func (d *device) transcript() string { return d.proxy.Transcript() }
