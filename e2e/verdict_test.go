package e2e

import (
	"slices"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// after is the state in which the change leaves a device.
func (d *device) after() rig.State {
	config := slices.DeleteFunc(slices.Clone(d.before.Running), func(line string) bool { return line == "/system/hostname = old" })
	config = append(config,
		"/system/hostname = "+d.hostname,
		"/interfaces/interface[eth1]/name = eth1",
		"/interfaces/interface[eth1]/description = "+peer,
		"/interfaces/interface[eth1]/type = ethernetCsmacd")
	slices.Sort(config)
	config = slices.Compact(config)
	state := rig.State{Running: config}
	if d.before.Candidate != nil {
		state.Candidate = config
	}
	if d.before.Startup != nil {
		state.Startup = config
	}
	return state
}

func (b *bed) wantState(c *rig.Client, d *device, want rig.State) {
	b.t.Helper()
	got, err := c.State()
	must(b.t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		b.t.Errorf("%s (%s) holds the wrong configuration (-want +got):\n%s", d.Name, d.Kind, diff)
	}
}

// wantSettled checks every datastore, and that no lock or pending commit is left.
func (b *bed) wantSettled(d *device, want rig.State) {
	b.t.Helper()
	c := b.observe(d)
	b.wantState(c, d, want)
	if err := c.Idle(d.tokens()...); err != nil {
		b.t.Errorf("%s (%s) is not idle: %v", d.Name, d.Kind, err)
	}
}

// entry finds a device in a report, which must list each device once.
func (b *bed) entry(r report, d *device) deviceReport {
	b.t.Helper()
	at := slices.IndexFunc(r.Devices, func(e deviceReport) bool { return e.Name == d.Name })
	if at < 0 || len(r.Devices) != len(b.devices) {
		b.t.Fatalf("the report does not list each device once: %+v", r.Devices)
	}
	return r.Devices[at]
}

// deviceStatuses are what a device may be under each status of a transaction.
var deviceStatuses = map[string][]string{
	"committed":   {"committed", "unchanged"},
	"unchanged":   {"unchanged"},
	"planned":     {"planned", "unchanged"},
	"rolled-back": {"rolled-back", "untouched"},
	"partial":     {"committed", "unchanged", "rolled-back", "untouched"},
	"in-doubt":    {"in-doubt", "committed", "rolled-back", "untouched"},
}

// wantTrue checks what a report claims of some devices against the devices.
func (b *bed) wantTrue(r report, devices ...*device) {
	b.t.Helper()
	for _, d := range devices {
		status := b.entry(r, d).Status
		if !slices.Contains(deviceStatuses[r.Status], status) {
			b.t.Errorf("%s is %q in a transaction that is %q", d.Name, status, r.Status)
		}
		switch status {
		case "committed", "unchanged":
			b.wantSettled(d, d.after())
		case "rolled-back", "untouched", "planned":
			b.wantSettled(d, d.before)
		}
	}
}

// wantStatus checks a run's status, and returns its report.
func (b *bed) wantStatus(p *process, want string) report {
	b.t.Helper()
	r := p.report()
	if r.Status != want {
		b.t.Errorf("status %q, want %q", r.Status, want)
	}
	return r
}

// wantOutcome checks a run's status, and that it is true of every device.
func (b *bed) wantOutcome(p *process, want string) report {
	b.t.Helper()
	r := b.wantStatus(p, want)
	b.wantTrue(r, b.devices...)
	return r
}

// wantBlame checks that one device alone has an error, and returns it.
func (b *bed) wantBlame(r report, culprit *device, phase string) *deviceError {
	b.t.Helper()
	for _, d := range b.others(culprit) {
		if e := b.entry(r, d).Error; e != nil {
			b.t.Errorf("%s is blamed for the fault of %s: %+v", d.Name, culprit.Name, *e)
		}
	}
	e := b.entry(r, culprit).Error
	if e == nil {
		b.t.Fatalf("%s is not blamed", culprit.Name)
	}
	if e.Phase != phase || e.Message == "" {
		b.t.Errorf("the error of %s is %+v, want a message in phase %q", culprit.Name, *e, phase)
	}
	return e
}

// wantQuoted checks that a reported error carries the device's own.
func (b *bed) wantQuoted(got *deviceError, said *rig.RPCError) {
	b.t.Helper()
	if got.Tag != said.Tag {
		b.t.Errorf("tag %q, but the device said %q", got.Tag, said.Tag)
	}
	wantText(b.t, "the error", got.Message, said.Message)
}

// wantNoCommit checks that nothing was sent that could write running or startup.
func (b *bed) wantNoCommit(devices ...*device) {
	b.t.Helper()
	for _, d := range devices {
		for _, rpc := range d.proxy.RPCs() {
			writes := slices.Contains([]string{"edit-config", "copy-config", "delete-config"}, rpc.Op)
			if rpc.Op == rig.Trial || rpc.Op == "commit" || writes && rpc.Body.Find("target", "candidate") == nil {
				b.t.Errorf("%s was sent a write: RPC %d, %s", d.Name, rpc.Index, rpc.Op)
			}
		}
	}
}
