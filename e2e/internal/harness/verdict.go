package harness

import (
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// After is the state in which the change leaves a device.
func (d *Device) After() rig.State {
	config := slices.DeleteFunc(slices.Clone(d.Before.Running), func(line string) bool { return line == "/system/hostname = old" })
	config = append(config,
		"/system/hostname = "+d.Hostname,
		"/interfaces/interface[eth1]/name = eth1",
		"/interfaces/interface[eth1]/description = "+Peer,
		"/interfaces/interface[eth1]/type = ethernetCsmacd")
	slices.Sort(config)
	config = slices.Compact(config)
	state := rig.State{Running: config}
	if d.Before.Candidate != nil {
		state.Candidate = config
	}
	if d.Before.Startup != nil {
		state.Startup = config
	}
	return state
}

func (b *Bed) WantState(c *rig.Client, d *Device, want rig.State) {
	b.T.Helper()
	got, err := c.State()
	Must(b.T, err)
	if diff := cmp.Diff(want, got); diff != "" {
		b.T.Errorf("%s (%s) holds the wrong configuration (-want +got):\n%s", d.Name, d.Kind, diff)
	}
}

// WantSettled checks every datastore, and that no lock or pending commit is left.
func (b *Bed) WantSettled(d *Device, want rig.State) {
	b.T.Helper()
	c := b.Observe(d)
	b.WantState(c, d, want)
	if err := c.Idle(d.Tokens()...); err != nil {
		b.T.Errorf("%s (%s) is not idle: %v", d.Name, d.Kind, err)
	}
}

// Entry finds a device in a report, which must list each device once.
func (b *Bed) Entry(r Report, d *Device) DeviceReport {
	b.T.Helper()
	at := slices.IndexFunc(r.Devices, func(e DeviceReport) bool { return e.Name == d.Name })
	if at < 0 || len(r.Devices) != len(b.Devices) {
		b.T.Fatalf("the report does not list each device once: %+v", r.Devices)
	}
	return r.Devices[at]
}

// DeviceStatuses are what a device may be under each status of a transaction.
var DeviceStatuses = map[string][]string{
	"committed":   {"committed", "unchanged"},
	"unchanged":   {"unchanged"},
	"planned":     {"planned", "unchanged"},
	"rolled-back": {"rolled-back", "untouched"},
	"partial":     {"committed", "unchanged", "rolled-back", "untouched"},
	"in-doubt":    {"in-doubt", "committed", "rolled-back", "untouched"},
}

// WantTrue checks what a report claims of some devices against the devices.
func (b *Bed) WantTrue(r Report, devices ...*Device) {
	b.T.Helper()
	for _, d := range devices {
		status := b.Entry(r, d).Status
		if !slices.Contains(DeviceStatuses[r.Status], status) {
			b.T.Errorf("%s is %q in a transaction that is %q", d.Name, status, r.Status)
		}
		switch status {
		case "committed", "unchanged":
			b.WantSettled(d, d.After())
		case "rolled-back", "untouched", "planned":
			b.WantSettled(d, d.Before)
		}
	}
}

// WantStatus checks a run's status, and returns its report.
func (b *Bed) WantStatus(p *Process, want string) Report {
	b.T.Helper()
	r := p.Report()
	if r.Status != want {
		b.T.Errorf("status %q, want %q", r.Status, want)
	}
	return r
}

// WantOutcome checks a run's status, and that it is true of every device.
func (b *Bed) WantOutcome(p *Process, want string) Report {
	b.T.Helper()
	r := b.WantStatus(p, want)
	b.WantTrue(r, b.Devices...)
	return r
}

// WantBlame checks that one device alone has an error, and returns it.
func (b *Bed) WantBlame(r Report, culprit *Device, phase string) *DeviceError {
	b.T.Helper()
	for _, d := range b.Others(culprit) {
		if e := b.Entry(r, d).Error; e != nil {
			b.T.Errorf("%s is blamed for the fault of %s: %+v", d.Name, culprit.Name, *e)
		}
	}
	e := b.Entry(r, culprit).Error
	if e == nil {
		b.T.Fatalf("%s is not blamed", culprit.Name)
	}
	if e.Phase != phase || e.Message == "" {
		b.T.Errorf("the error of %s is %+v, want a message in phase %q", culprit.Name, *e, phase)
	}
	return e
}

// WantQuoted checks that a reported error carries the device's own.
func (b *Bed) WantQuoted(got *DeviceError, said *rig.RPCError) {
	b.T.Helper()
	if got.Tag != said.Tag {
		b.T.Errorf("tag %q, but the device said %q", got.Tag, said.Tag)
	}
	WantText(b.T, "the error", got.Message, said.Message)
}

// WantNoCommit checks that nothing was sent that could write running or startup.
func (b *Bed) WantNoCommit(devices ...*Device) {
	b.T.Helper()
	for _, d := range devices {
		for _, rpc := range d.Proxy.RPCs() {
			writes := slices.Contains([]string{"edit-config", "copy-config", "delete-config"}, rpc.Op)
			if rpc.Op == rig.Trial || rpc.Op == "commit" || writes && rpc.Body.Find("target", "candidate") == nil {
				b.T.Errorf("%s was sent a write: RPC %d, %s", d.Name, rpc.Index, rpc.Op)
			}
		}
	}
}

func (b *Bed) WantRunning(d *Device, want []string) {
	b.T.Helper()
	got, err := b.Observe(d).State()
	Must(b.T, err)
	if slices.Sort(want); !slices.Equal(got.Running, want) {
		b.T.Errorf("%s holds\n%s\nwant\n%s", d.Name, strings.Join(got.Running, "\n"), strings.Join(want, "\n"))
	}
}

// WantLockFailure applies the change to a fleet in which one device cannot be locked.
func (b *Bed) WantLockFailure(culprit *Device) *DeviceError {
	b.T.Helper()
	said := b.Refusal(culprit, rig.Lock("candidate"))
	r := b.WantStatus(b.Apply(Briefly...), "rolled-back")
	b.WantTrue(r, b.Others(culprit)...)
	b.WantNoCommit(b.Devices...)
	for _, op := range []string{"edit-config", "discard-changes", "kill-session"} {
		if culprit.Count(op) > 0 {
			b.T.Errorf("%s was sent %s without our lock", culprit.Name, op)
		}
	}
	if got := b.Entry(r, culprit).Status; got != "untouched" {
		b.T.Errorf("%s is %q, want untouched", culprit.Name, got)
	}
	e := b.WantBlame(r, culprit, "lock")
	// A server that might grant the lock over uncommitted edits is not asked for it.
	if culprit.Count("lock") > 0 {
		b.WantQuoted(e, said)
	}
	return e
}
