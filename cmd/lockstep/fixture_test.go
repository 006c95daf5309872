package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) address(name string) string {
	devices, err := fleet.LoadInventory(b.env["LOCKSTEP_INVENTORY"])
	b.must(err)
	return devices.Device(name).Address()
}

// Each driver still understands the bindings and digests that the stores' fixtures hold.
func TestRecoveryFromFormat1(t *testing.T) {
	for _, c := range storetest.Captures {
		t.Run(c.Protocol, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "store.db")
			b := &bench{t: t, change: filepath.Join(dir, lab.ChangeFile), env: map[string]string{
				"LOCKSTEP_INVENTORY": filepath.Join(dir, "inventory.yaml"), "LOCKSTEP_STORE": path,
			}}
			running, change, err := fleet.ProtocolNamed(c.Protocol).Lab(dir, 1)
			b.must(err)
			defer running.Close()
			write(t, b.change, change)

			d := c.Decided()
			d.Name, d.Address = "r1", b.address("r1")
			s, err := bolt.Open(path, bolt.Options{})
			b.must(err)
			storetest.WriteWhole(t, s, &txn.Record{ID: "t1", Status: txn.Running, Started: d.Tried, Token: "token", Devices: []txn.DeviceRecord{d}})
			b.must(s.Close())

			b.expect(5, "plan", "--exit-code", b.change)
			b.expect(0, "recover")
			b.expect(0, "plan", "--exit-code", b.change)
		})
	}
}

func TestSavedPlanOfFormat1(t *testing.T) {
	const address = "r2.example:830"
	b := newBench(t)
	plan := filepath.Join(b.dir, "plan.json")
	for _, d := range b.Devices {
		b.must(d.SetRunning(system("<contact>noc</contact>")))
	}
	saved := storetest.Fixture(t, "plan-v1.json", func() []byte {
		write(t, b.change, changeOf("<location>{{ .vars.site }}</location>"))
		b.expect(0, "plan", b.change, "--out", plan, "--var", "site=010", "--limit", "r2")
		data, err := os.ReadFile(plan)
		b.must(err)
		data = regexp.MustCompile(`"actor": ".*"`).ReplaceAll(data, []byte(`"actor": "operator"`))
		return []byte(strings.NewReplacer(b.address("r2"), address, b.change, lab.ChangeFile).Replace(string(data)))
	})
	write(t, plan, strings.Replace(string(saved), address, b.address("r2"), 1))
	b.expect(0, "apply", plan)
	contains(t, b.Devices[1].Running(), "<location>010</location>")
	lacks(t, b.Devices[0].Running(), "<location>")
	out, _ := b.expect(1, "apply", plan)
	contains(t, out, "changed since the plan")
}
