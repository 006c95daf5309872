package harness

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// Protected are the kinds of device that can revert by themselves.
var Protected = []rig.Kind{rig.Candidate, rig.Startup, rig.Base10}

// Pair is the smallest fleet with both versions of confirmed commit.
var Pair = []rig.Kind{rig.Startup, rig.Base10}

// Bed is a workdir with an inventory, a change and a fresh fleet.
type Bed struct {
	*Workdir
	Devices []*Device
}

// Device is one member of a bed. The binary reaches it at front.
type Device struct {
	*Server
	Name     string
	Proxy    *rig.Proxy
	Front    rig.Endpoint
	Hostname string // what the change sets
	Before   rig.State
}

// Full asks for every combination, where the default picks those that differ most.
var Full = os.Getenv("LOCKSTEP_SWEEP") == "full"

// Scale is how often to repeat something: a few times, or many in full.
func Scale(few, many int) int {
	if Full {
		return many
	}
	return few
}

// Backends behave differently from each other. The simulator's other
// personalities are covered by netconfd itself and by the tests of one backend.
func Backends() []rig.Backend {
	if Full {
		return rig.Backends
	}
	return []rig.Backend{rig.Netconfd, rig.SimNetopeer2, rig.SimClixon}
}

// OnBackends runs a test on each backend, in parallel.
func OnBackends(t *testing.T, test func(*testing.T, rig.Backend)) {
	t.Parallel()
	for _, backend := range Backends() {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			test(t, backend)
		})
	}
}

// OnNetconfd runs a test on the real server alone, or in full on each backend.
func OnNetconfd(t *testing.T, kinds []rig.Kind, test func(*testing.T, *Bed)) {
	if Full {
		OnBackends(t, func(t *testing.T, backend rig.Backend) { test(t, NewBed(t, backend, kinds...)) })
		return
	}
	t.Parallel()
	test(t, NewBed(t, rig.Netconfd, kinds...))
}

// OnEachKind runs a test on each backend's mixed fleet, once for each of its
// protected kinds as the device under test.
func OnEachKind(t *testing.T, test func(*testing.T, *Bed, *Device)) {
	OnKinds(t, Protected, test)
}

func OnKinds(t *testing.T, kinds []rig.Kind, test func(*testing.T, *Bed, *Device)) {
	OnBackends(t, func(t *testing.T, backend rig.Backend) {
		for _, kind := range kinds {
			// The servers that the simulator plays all speak 1.1.
			if !Full && backend.Name != rig.Netconfd.Name && kind != rig.Startup {
				continue
			}
			t.Run(string(kind), func(t *testing.T) {
				t.Parallel()
				b := NewBed(t, backend, Protected...)
				test(t, b, b.Devices[slices.Index(Protected, kind)])
			})
		}
	})
}

// NewBed takes seeded devices from the pool, and puts each behind a proxy.
func NewBed(t *testing.T, backend rig.Backend, kinds ...rig.Kind) *Bed {
	t.Helper()
	b := &Bed{}
	for i, kind := range kinds {
		s, err := servers.take(backend, kind)
		if errors.Is(err, rig.ErrUnavailable) && os.Getenv("CI") == "" {
			t.Skip(err)
		}
		Must(t, err)
		d := &Device{Server: s, Name: fmt.Sprintf("r%d", i+1), Hostname: fmt.Sprintf("new-r%d", i+1), Before: s.Seeded}
		d.Proxy, err = rig.NewProxy(s.Endpoint)
		Must(t, err)
		d.Front = d.Proxy.Endpoint
		t.Cleanup(func() {
			d.Proxy.Close()
			if t.Failed() {
				t.Logf("RPCs to %s (%s): %s", d.Name, d.Kind, d.Transcript())
			}
			servers.giveBack(s, !t.Failed(), d.Tokens())
		})
		b.Devices = append(b.Devices, d)
	}
	b.Workdir = NewWorkdir(t)
	b.Write("change.yaml", Change)
	b.WriteInventory()
	return b
}

// Configure commits and saves a configuration, and takes the result as "before".
func (b *Bed) Configure(d *Device, config string) {
	b.T.Helper()
	var err error
	d.Before, err = d.Configure(config)
	Must(b.T, err)
}

func (b *Bed) WriteInventory() {
	var inventory, knownHosts strings.Builder
	inventory.WriteString("defaults: {host: 127.0.0.1, known_hosts: known_hosts}\ndevices:\n")
	for _, d := range b.Devices {
		fmt.Fprintf(&inventory, "  %s: {port: %d, username: %q, key_file: %q, vars: {hostname: %q, peer: %q}}\n",
			d.Name, d.Front.Port, d.User, d.KeyFile, d.Hostname, Peer)
		knownHosts.WriteString(d.Front.KnownHost())
	}
	b.Write("inventory.yaml", inventory.String())
	b.Write("known_hosts", knownHosts.String())
}

// Direct points the inventory at the devices themselves.
func (b *Bed) Direct() {
	for _, d := range b.Devices {
		d.Front = d.Endpoint
	}
	b.WriteInventory()
}

// Dial opens a session that does not pass the proxy.
func (b *Bed) Dial(d *Device) *rig.Client {
	b.T.Helper()
	c, err := d.Dial()
	Must(b.T, err)
	b.T.Cleanup(c.Drop)
	return c
}

// Observe returns the session over which the tests read a device.
func (b *Bed) Observe(d *Device) *rig.Client {
	b.T.Helper()
	c, err := d.session()
	Must(b.T, err)
	return c
}

// Amend writes the change with more keys.
func (b *Bed) Amend(keys string) { b.Write("change.yaml", Change+keys+"\n") }

// AmendShort does the same, with a timer that can be waited out.
func (b *Bed) AmendShort(keys string) {
	b.Write("change.yaml", strings.Replace(Change, "60s", shortTimer.String(), 1)+keys+"\n")
}

func (b *Bed) Apply(flags ...string) *Process {
	b.T.Helper()
	return b.Start(append([]string{"apply", "change.yaml", "--output", "json"}, flags...)...)
}

func (b *Bed) Others(d *Device) []*Device {
	return slices.DeleteFunc(slices.Clone(b.Devices), func(o *Device) bool { return o == d })
}

// Refusal returns the device's own answer to an operation that it refuses.
func (b *Bed) Refusal(d *Device, op string) *rig.RPCError {
	b.T.Helper()
	c := b.Dial(d)
	defer c.Close()
	var refusal *rig.RPCError
	if _, err := c.Call(op); !errors.As(err, &refusal) {
		b.T.Fatalf("%s did not refuse %s: %v", d.Name, op, err)
	}
	return refusal
}

func (d *Device) Count(op string) (n int) {
	for _, rpc := range d.Proxy.RPCs() {
		if rpc.Op == op {
			n++
		}
	}
	return n
}

// Tokens returns the persist tokens that the device was sent.
func (d *Device) Tokens() []string { return d.Proxy.Tokens() }

func (d *Device) Transcript() string { return d.Proxy.Transcript() }

// Briefly keeps a test from waiting out the default time for retries.
var Briefly = []string{"--retry-for", "300ms"}

// Draft starts another party's edit in the candidate, and returns the state that it makes.
func (b *Bed) Draft(c *rig.Client, d *Device) rig.State {
	b.T.Helper()
	Must(b.T, c.Do(rig.Edit("candidate", System("<contact>someone else</contact>"))))
	state, err := c.State()
	Must(b.T, err)
	WantText(b.T, "the candidate of "+d.Name, strings.Join(state.Candidate, "\n"), "someone else")
	return state
}

func (b *Bed) Retarget(d *Device) {
	b.Write("change.yaml", strings.Replace(Change, "[all]", "["+d.Name+"]", 1))
}

// DirectBed is netconfd without a proxy, which relays no notifications.
func DirectBed(t *testing.T, kinds ...rig.Kind) *Bed {
	t.Parallel()
	b := NewBed(t, rig.Netconfd, kinds...)
	b.Direct()
	return b
}
