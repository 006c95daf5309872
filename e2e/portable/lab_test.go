package portable

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/ground"
	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

// A lab is the devices that the portable tests run on.
type lab struct {
	inventory string
	started   []rig.Endpoint // the NETCONF devices that the tests started
	// pools has the devices that share one run of the tests, being alike.
	pools [][]*subject
}

// A subject is one device of a lab.
type subject struct {
	*rig.Site
	judge      *ground.Judge
	pool       string
	interfaces []string // two names that the tests may create
	hide       []string // leaves that the proxy keeps from Lockstep
	baseline   ground.Snapshot
	// outside is set where the tests did not start the device, and cannot know what it takes.
	outside bool
	// lost says why the device could not be put back. No further test writes to it.
	lost error
}

// openLab claims the devices of LOCKSTEP_E2E_INVENTORY, or else starts some.
func openLab(t *testing.T) *lab {
	l := &lab{inventory: os.Getenv("LOCKSTEP_E2E_INVENTORY")}
	outside, judges := l.inventory != "", os.Getenv("LOCKSTEP_E2E_JUDGE")
	if !outside {
		l.inventory, judges = l.start(t), ""
	}
	judgeSites := l.loadSites(t, cmp.Or(judges, l.inventory))
	for _, site := range l.loadSites(t, l.inventory) {
		if why := site.Unsupported(); why != "" {
			fmt.Printf("%s is left out: %s\n", site.Name, why)
			continue
		}
		at := slices.IndexFunc(judgeSites, func(j *rig.Site) bool { return j.Name == site.Name && j.Unsupported() == "" })
		if at < 0 {
			t.Fatalf("%s has no NETCONF or RESTCONF device %s", judges, site.Name)
		}
		s := claim(t, site, judgeSites[at])
		s.outside = outside
		if i := slices.IndexFunc(l.pools, func(pool []*subject) bool { return pool[0].pool == s.pool }); i >= 0 {
			l.pools[i] = append(l.pools[i], s)
		} else {
			l.pools = append(l.pools, []*subject{s})
		}
	}
	if len(l.pools) == 0 {
		t.Fatalf("%s has no device to test", l.inventory)
	}
	return l
}

func (l *lab) loadSites(t *testing.T, inventory string) []*rig.Site {
	if !filepath.IsAbs(inventory) {
		t.Fatalf("give the inventory %s by its absolute path: the tests run in directories of their own", inventory)
	}
	sites, err := rig.LoadSites(inventory)
	harness.Must(t, err)
	for _, site := range sites {
		t.Cleanup(site.Close)
		for _, device := range l.started {
			site.Shortcut(device)
		}
	}
	return sites
}

func claim(t *testing.T, site, judge *rig.Site) *subject {
	words := func(name, otherwise string) []string {
		value, _ := site.Vars[name].(string)
		return strings.Fields(cmp.Or(value, otherwise))
	}
	s := &subject{
		Site: site, pool: strings.Join(words("e2e_pool", site.Name), "-"), hide: words("e2e_hide", ""),
		interfaces: words("e2e_interfaces", ground.Mark+"1 "+ground.Mark+"2"),
	}
	if len(s.interfaces) != 2 || s.IsWeb() && len(s.hide) > 0 {
		t.Fatalf("%s: e2e_interfaces takes two names, and e2e_hide is for NETCONF", s.Name)
	}
	var err error
	if s.judge, err = ground.NewJudge(judge); err == nil {
		t.Cleanup(s.judge.Close)
		s.baseline, err = s.judge.Claim(s.interfaces)
	}
	if err != nil {
		t.Fatalf("%s cannot be tested: %v", s.Name, err)
	}
	t.Cleanup(func() {
		if s.lost == nil {
			s.wantBaseline(s.judge.Set(ground.Parse("")))
		}
		if s.lost != nil {
			t.Errorf("%s WAS NOT PUT BACK: %v", s.Name, s.lost)
		}
	})
	return s
}

// wantBaseline gives the device up unless, without the tests' nodes, it is as it was found.
func (s *subject) wantBaseline(got ground.Snapshot, err error) {
	if diff := s.baseline.Diff(got); err == nil && diff != "" {
		err = fmt.Errorf("nodes that are not the tests' own have changed:\n%s", diff)
	}
	s.lost = err
}

// set gives the tests' own nodes a configuration, and returns what the device then runs.
func (s *subject) set(t *testing.T, config *ground.Node) ground.Snapshot {
	t.Helper()
	if s.lost != nil {
		t.Skipf("%s could not be put back after an earlier test", s.Name)
	}
	s.need(t, config)
	got, err := s.judge.Set(config)
	s.wantTaken(t, err)
	return got
}

func (s *subject) need(t *testing.T, config *ground.Node) {
	t.Helper()
	for _, module := range config.Modules() {
		if !s.judge.Has(module) {
			s.skip(t, "it lacks the module "+module)
		}
	}
}

// wantTaken checks a write of the judge's. Someone's router may lack a feature, or have rules of its own.
func (s *subject) wantTaken(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, ground.ErrRefused) && s.outside {
		s.skip(t, err.Error())
	}
	harness.Must(t, err)
}

// skip says why even without -v. netconfd has all that the tests need.
func (s *subject) skip(t *testing.T, why string) {
	t.Helper()
	if s.outside {
		fmt.Printf("%s is skipped: %s\n", t.Name(), why)
	} else if strings.HasPrefix(s.Name, rig.Netconfd.Name) {
		t.Fatal(why)
	}
	t.Skip(why)
}

// theirs is what a lab's own devices hold beside the tests' nodes. The proxy hides its secret.
var theirs = harness.System("<hostname>old</hostname><dns-resolver><search>example.net</search></dns-resolver><radius><server><name>aaa</name>"+
	"<udp><address>192.0.2.10</address><shared-secret>theirs</shared-secret></udp></server></radius>") + harness.Interfaces("eth0", "uplink")

// start starts netconfd and the simulators, and returns the path of their inventory.
func (l *lab) start(t *testing.T) string {
	w := harness.NewWorkdir(t)
	yang, err := filepath.Abs("../testdata/yang")
	harness.Must(t, err)
	netconfd := rig.NetconfdWith(rig.Netconfd.Name, yang+"/lockstep-test.yang", yang+"/lockstep-test-peer.yang")
	inventory, knownHosts := "devices:\n", ""
	for _, d := range []struct {
		backend rig.Backend
		kind    rig.Kind
	}{{netconfd, rig.Startup}, {netconfd, rig.Running}, {rig.SimNetopeer2, rig.Startup}, {rig.SimClixon, rig.Startup}} {
		fleet, err := d.backend.Start(t.TempDir(), d.kind)
		if errors.Is(err, rig.ErrUnavailable) && os.Getenv("CI") == "" {
			t.Skip(err)
		}
		harness.Must(t, err)
		s := &harness.Server{Device: fleet.Devices[0], Stop: fleet.Close}
		t.Cleanup(s.Close)
		_, err = s.Configure(theirs)
		harness.Must(t, err)
		s.HangUp()
		l.started = append(l.started, s.Endpoint)
		inventory += fmt.Sprintf("  %s-%s: {host: 127.0.0.1, port: %d, username: %q, key_file: %q, known_hosts: known_hosts, ssh_config: none, vars: {e2e_hide: shared-secret pin}}\n",
			d.backend.Name, d.kind, s.Port, s.User, s.KeyFile)
		knownHosts += s.KnownHost()
	}
	web, err := restconf.Start(w.Dir, restconf.Config{Personality: restconf.Clixon, Running: theirs}, restconf.Config{JSONOnly: true, Running: theirs})
	harness.Must(t, err)
	t.Cleanup(func() { _ = web.Close() })
	w.Write("inventory.yaml", inventory+fmt.Sprintf("  sim-restconf-xml: {%s, encoding: xml}\n  sim-restconf-json: {%s, encoding: json}\n", web.Devices[0].Keys(), web.Devices[1].Keys()))
	w.Write("known_hosts", knownHosts)
	return filepath.Join(w.Dir, "inventory.yaml")
}
