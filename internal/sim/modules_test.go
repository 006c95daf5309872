package sim_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
)

const monitoring = ` xmlns="` + datastore.MonitoringNS + `"`

func getSchema(name, version string) string {
	return "<get-schema" + monitoring + "><identifier>" + name + "</identifier><version>" + version + "</version></get-schema>"
}

func (c *client) schemas() (names, versions []string) {
	for _, s := range c.call("<get/>").Find("data", "netconf-state", "schemas").All("schema") {
		names, versions = append(names, s.Child("identifier").Value()), append(versions, s.Child("version").Value())
	}
	return names, versions
}

func TestGetSchema(t *testing.T) {
	for off, want := range map[bool]string{
		false: "true ok ok invalid-value invalid-value",
		true:  "false" + strings.Repeat(" operation-not-supported", 4),
	} {
		c := start(t, sim.Config{Quirks: sim.Quirks{NoGetSchema: off}}).login()
		names, _ := c.schemas()
		c.note(slices.Contains(names, "ietf-system"))
		c.try(getSchema("ietf-system", "2014-08-06"), getSchema("ietf-system", ""), getSchema("ietf-system", "2000-01-01"), getSchema("x", ""))
		c.expect(want)
	}
}

// The served text must be YANG, and mean what the simulator does.
func TestYanglintAgreesWithTheServedModules(t *testing.T) {
	if _, err := exec.LookPath("yanglint"); err != nil && os.Getenv("CI") != "" {
		t.Fatalf("install libyang2-tools: %v", err)
	} else if err != nil {
		t.Skipf("install libyang2-tools: %v", err)
	}
	c := start(t, sim.Config{Quirks: sim.Quirks{WithDefaults: true}, Schemas: sim.Schemas{Sets: []sim.SchemaSet{{Name: "s"}}}}).login()
	write := func(name, text string) string {
		name = filepath.Join(c.dir, name)
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return name
	}
	args := []string{"-p", c.dir, "-t", "config", "-f", "xml", "-d", "all"}
	names, versions := c.schemas()
	for i, name := range names {
		text := c.call(getSchema(name, versions[i])).Child("data").Text
		// libyang has these two built in, so it only checks ours under another name.
		if name == "ietf-inet-types" || name == "ietf-netconf-with-defaults" {
			text, name = strings.NewReplacer(name, "own-"+name).Replace(text), "own-"+name
		}
		args = append(args, write(name+".yang", text))
	}
	sys := func(xml string) string { return strings.Replace(system("h"), "</system>", xml+"</system>", 1) }
	onEth0 := func(version, xml string) string {
		return strings.Replace(eth0, "</type>", "</type><"+version+` xmlns="`+datastore.IPNS+`">`+xml+"</"+version+">", 1)
	}
	for doc, valid := range map[string]bool{
		sys("<ntp><server><name>n</name><udp><address>a.example</address></udp></server></ntp>"):                                          true,
		sys("<radius><server><name>r</name><udp><address>::1</address><shared-secret>s</shared-secret></udp></server></radius>"):          true,
		onEth0("ipv4", "<address><ip>192.0.2.1</ip><netmask>255.0.0.0</netmask></address>"):                                               true,
		onEth0("ipv6", "<address><ip>2001:DB8:0::1</ip><prefix-length>+64</prefix-length></address>"):                                     true,
		lab("<ratio>02.50</ratio><flag/><colour>green</colour><tracing/><radio><channel>1</channel></radio><step>b</step><step>a</step>"): true,
		eth0 + peer("<interface>eth0</interface><colour>blue</colour>"):                                                                   true,

		untyped: false, system("a b"): false, peer("<interface>eth0</interface>"): false, peer("<colour>red</colour>"): false,
		lab("<mtu>65536</mtu>"): false, lab("<ratio>0.0001</ratio>"): false, lab("<route><prefix>p</prefix></route>"): false,
		lab("<port>p</port><radio><channel>1</channel></radio>"): false,
		sys("<ntp><server><name>n</name></server></ntp>"):        false,
		onEth0("ipv4", "<address><ip>192.0.2.1</ip></address>"):  false,
	} {
		out, err := exec.Command("yanglint", append(args, write("doc.xml", doc))...).CombinedOutput()
		store, ours := datastore.Parse(doc)
		if (err == nil) != valid || (ours == nil) != valid {
			t.Fatalf("%s: want valid %v; the simulator says %v, and yanglint %s", doc, valid, ours, out)
		}
		if !valid {
			continue
		}
		if got, want := leaves(datastore.String(datastore.ReportAll(store))), leaves(string(out)); !slices.Equal(sorted(got), sorted(want)) {
			t.Errorf("%s: values and defaults\n got %q\nwant %q", doc, got, want)
		}
	}
}
