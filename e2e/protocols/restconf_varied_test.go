package protocols

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The pieces of ordinary changes. Each is a top-level node's name and its content,
// in which {a|b} is one of the two.
var (
	variedMerges = []string{
		`system <hostname>{a|b}.example</hostname><contact>{noc|R&amp;D &lt;x>|5|sys:noc}</contact>`,
		`system <location>{rack 1|Zürich|true}</location>`,
		`system <clock>{<timezone-name>Europe/Oslo</timezone-name>|<timezone-utc-offset>-60</timezone-utc-offset>}</clock>`,
		`system <ntp>{|<enabled>true</enabled>|<enabled>false</enabled>}</ntp>`,
		`system <ntp><server><name>{n1|n2|5}</name><udp><address>192.0.2.{1|2}</address></udp>{|<prefer>true</prefer>|<association-type>pool</association-type>}</server></ntp>`,
		`system <dns-resolver><search>{a|b|c}.example</search><search>{d|e}.example</search></dns-resolver>`,
		`system <dns-resolver><server><name>{d1|d2|d3}</name><udp-and-tcp><address>{192.0.2.53|2001:db8::53}</address></udp-and-tcp></server></dns-resolver>`,
		`system <{dns-resolver><options><timeout>5</timeout></options></dns-resolver|radius><options><attempts>3</attempts></options></radius}>`,
		`system <radius><server><name>aaa1</name><udp><authentication-port>{1645|1812}</authentication-port></udp></server></radius>`,
		`interfaces <interface><name>{eth0|eth1|Gi0/1, a=b}</name><type>ift:{ethernetCsmacd|l2vlan}</type>{|<description>up link</description>|<enabled>false</enabled>}</interface>`,
		`interfaces <interface><name>{eth0|eth1}</name><type>ift:ethernetCsmacd</type><ipv4 IP>{|<mtu>1400</mtu>}<address><ip>192.0.2.{1|2}</ip><prefix-length>{24|30}</prefix-length></address></ipv4></interface>`,
		`interfaces <interface><name>{eth0|lo}</name><type>ift:softwareLoopback</type><ipv6 IP>{|<address><ip>2001:db8::1</ip><prefix-length>64</prefix-length></address>}</ipv6></interface>`,
		`lab {<note>two words</note>|<note>5</note>|<mtu>1500</mtu>|<mtu>9000</mtu>|<flag/>}`,
		`lab {<colour>lt:red</colour>|<colour>lt:green</colour>|<colour>ltp:blue</colour>}`,
		`lab {<ratio>1.50</ratio>|<ratio>2.125</ratio>|<address>2001:DB8:0::1</address>}`,
		`lab <timers>{<hello>10</hello>|<hello>3</hello>|<hold>30</hold>}</timers>`,
		`lab <tracing>{|<level>3</level>|<level>7</level>}</tracing>`,
		`lab {<port>p1</port><speed>100</speed>|<port>p2</port>|<radio><channel>6</channel></radio>}`,
		`lab <tag>{z|y|a b}</tag><tag>{m|10|9}</tag>`,
		`lab <step>{s1|s2}</step><step>{s3|s4}</step>`,
		`lab <pool><name>{p1|p2|p0}</name>{|<size>8</size>}<member>{x|y}</member></pool>`,
		`lab <rule><name>{r1|r2}</name><action>{permit|deny}</action></rule><rule><name>{r3|r4}</name></rule>`,
		`lab <pool><name>p1</name></pool><rule><name>{r1|r5}</name><pool>p1</pool></rule>`,
		`lab <route><prefix>10.0.0.0/8</prefix><metric>{1|20}</metric>{|<via>2001:db8::2</via>}</route>`,
		`lab <pool><name>p2</name></pool>` + "\n" + `peers <peer><name>{x|y}</name><pool>p2</pool>{|<colour>lt:red</colour>|<colour>ltp:blue</colour>}</peer>`,
	}
	variedOperations = []string{
		`system <{contact|location|ntp|clock|dns-resolver} REMOVE/>`,
		`system <ntp><server REMOVE><name>{n1|n2|5}</name></server></ntp>`,
		`system <dns-resolver><search REMOVE>{a|b|c|d}.example</search></dns-resolver>`,
		`system <dns-resolver REPLACE><search>e.example</search><search>{a|b}.example</search></dns-resolver>`,
		`system <dns-resolver><search yang:insert="first">{d|e|f}.example</search></dns-resolver>`,
		`system <dns-resolver><server yang:insert="first"><name>{d2|d4}</name><udp-and-tcp><address>192.0.2.54</address></udp-and-tcp></server></dns-resolver>`,
		`interfaces <interface REMOVE><name>{eth0|eth1|Gi0/1, a=b}</name></interface>`,
		`interfaces <interface REPLACE><name>{eth0|eth1}</name><type>ift:tunnel</type></interface>`,
		`interfaces <interface><name>{eth0|eth1}</name><ipv4 IP REMOVE/></interface>`,
		`lab <{colour|flag|timers|tracing|radio|mtu} REMOVE/>`,
		`lab <timers><{hello|hold} REMOVE/></timers>`,
		`lab <step {REMOVE|yang:insert="first"|yang:insert="last"|yang:insert="after" yang:value="s3"}>{s1|s2|s4}</step>`,
		`lab <rule {REMOVE|yang:insert="first"|yang:insert="last"|yang:insert="before" yang:key="[lt:name='r3']"}><name>{r1|r2|r4}</name></rule>`,
		`lab <rule REPLACE><name>{r1|r2|r3}</name><action>deny</action></rule>`,
		`lab <pool REMOVE><name>p1</name></pool><rule REMOVE><name>{r1|r5}</name></rule>`,
		`lab <pool REMOVE><name>p2</name></pool>` + "\n" + `peers <peer REMOVE><name>{x|y}</name></peer>`,
		`lab <route REMOVE><prefix>10.0.0.0/8</prefix><metric>{1|20}</metric></route>`,
		`lab <port REMOVE/><radio><channel>11</channel></radio>`,
	}
	// variedHidden is there from the start, and has what a restricted account does not see.
	variedHidden = []string{
		`interfaces <interface><name>mgmt0</name><type>ift:ethernetCsmacd</type></interface>`, `lab <pin>1234</pin>`,
		`system <radius><server><name>aaa1</name><udp><address>192.0.2.10</address><shared-secret>old-secret</shared-secret></udp></server></radius>`,
	}
	alternatives = regexp.MustCompile(`\{[^{}]*\}`)
)

// assemble joins pieces into a fragment in which each top-level node appears once.
func assemble(random *rand.Rand, pieces ...string) (fragment string) {
	text := alternatives.ReplaceAllStringFunc(strings.Join(pieces, "\n"), func(group string) string {
		options := strings.Split(group[1:len(group)-1], "|")
		return options[random.IntN(len(options))]
	})
	for _, top := range [][2]string{{"system", datastore.SystemNS}, {"interfaces", datastore.InterfacesNS}, {"lab", datastore.LabNS}, {"peers", datastore.PeerNS}} {
		content := ""
		for line := range strings.SplitSeq(text, "\n") {
			if rest, ok := strings.CutPrefix(line, top[0]+" "); ok {
				content += rest
			}
		}
		if content != "" {
			fragment += fmt.Sprintf(`<%s xmlns=%q xmlns:nc=%q xmlns:yang="urn:ietf:params:xml:ns:yang:1" xmlns:ift=%q xmlns:lt=%q xmlns:ltp=%q>%s</%[1]s>`,
				top[0], top[1], datastore.NetconfNS, datastore.IfTypeNS, datastore.LabNS, datastore.PeerNS, content)
		}
	}
	return strings.NewReplacer("REMOVE", `nc:operation="remove"`, "REPLACE", `nc:operation="replace"`, " IP", ` xmlns="`+datastore.IPNS+`"`).Replace(fragment)
}

// A variedCase is a change, and the states before and after it as the simulator's datastore has them.
type variedCase struct {
	before, after *xmltree.Node
	// json is empty unless the change only merges.
	xml, json string
}

func newVariedCase(seed uint64) variedCase {
	random := rand.New(rand.NewPCG(seed, 0))
	edited := func(store *xmltree.Node, fragment string) (*xmltree.Node, []*xmltree.Node) {
		nodes, _ := xmltree.ParseFragment([]byte(fragment))
		next, errs := datastore.Edit(store, datastore.New(nodes...), datastore.Options{})
		if len(errs) > 0 || datastore.Validate(next) != nil {
			return store, nil
		}
		return next, nodes
	}
	for {
		var c variedCase
		c.before, _ = edited(datastore.New(), assemble(random, variedHidden...))
		for range random.IntN(50) {
			c.before, _ = edited(c.before, assemble(random, variedMerges[random.IntN(len(variedMerges))]))
		}
		// The seed picks one piece, so that a run of seeds has them all.
		all := append(variedMerges[:len(variedMerges):len(variedMerges)], variedOperations...)
		lead := int(seed) % len(all)
		pieces := []string{all[lead]}
		if lead < len(variedMerges) {
			all = variedMerges
		}
		for range random.IntN(3) {
			pieces = append(pieces, all[random.IntN(len(all))])
		}
		c.xml = assemble(random, pieces...)
		var nodes []*xmltree.Node
		if c.after, nodes = edited(c.before, c.xml); namesTwice(nodes, datastore.Root()) ||
			restconf.Spell(datastore.Trim(c.after)) == restconf.Spell(datastore.Trim(c.before)) {
			continue
		}
		if lead < len(variedMerges) {
			c.json = restconf.JSON(nodes)
		}
		return c
	}
}

// namesTwice reports whether an edit has two elements for one node, which RFC 6241 leaves undefined.
func namesTwice(nodes []*xmltree.Node, parent datastore.Def) bool {
	seen := map[string]bool{}
	for _, n := range nodes {
		def, id := parent.Child(n.Name), n.Local
		for _, key := range def.Keys {
			id += "=" + n.Child(key).Value()
		}
		if def.Many {
			id += "=" + n.Value()
		}
		if seen[id] || namesTwice(n.Children, def) {
			return true
		}
		seen[id] = true
	}
	return false
}

// run applies the change twice, reverts it, and has it fail a check. After each it asks holds.
func (c variedCase) run(w *harness.Workdir, json bool, holds func(step string, want *xmltree.Node)) {
	format, payload := "xml", c.xml
	if json && c.json != "" {
		format, payload = "json", c.json
	}
	change := fmt.Sprintf("allow_unprotected: true\nedits: [{targets: [all], format: %s, config: %q}]\n", format, payload)
	w.T.Logf("from %s\n%s", restconf.Spell(c.before), change)
	w.Write("change.yaml", change)
	w.Write("failing.yaml", change+`checks: [{xpath: "false()", targets: [all]}]`)
	step := func(status string, want *xmltree.Node, args ...string) harness.Report {
		r := w.Run(append(args, "--output", "json")...).Report()
		if r.Status != status || status == "rolled-back" && len(r.Checks) == 0 {
			w.T.Fatalf("%s: %s, want %s", args, r.Status, status)
		}
		holds(fmt.Sprint(args), want)
		return r
	}
	applied := step("committed", c.after, "apply", "change.yaml")
	step("unchanged", c.after, "apply", "change.yaml")
	step("committed", c.before, "revert", applied.ID, "--allow-unprotected")
	step("rolled-back", c.before, "apply", "failing.yaml")
}

func TestRESTCONFVariedChanges(t *testing.T) {
	t.Parallel()
	hidden := []string{"/interfaces/interface[name='mgmt0']", "/lab/pin", "/system/radius/server/udp/shared-secret"}
	servers := []restconf.Config{
		{Personality: restconf.Clixon, Hidden: hidden}, {Personality: restconf.Clixon, JSONOnly: true},
		{Shuffle: true, Trim: true}, {JSONOnly: true, Hidden: hidden, AccessControl: true}, {Personality: restconf.Clixon, Shuffle: true, JSONOnly: true, Hidden: hidden, AccessControl: true},
	}
	seeds := len(variedMerges) + len(variedOperations)
	if harness.Full {
		seeds *= len(servers)
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			c, w, server := newVariedCase(uint64(seed)), harness.NewWorkdir(t), servers[seed%len(servers)]
			if server.Trim {
				c.before, c.after = datastore.Trim(c.before), datastore.Trim(c.after)
			}
			server.Running = datastore.String(c.before)
			fleet, err := restconf.Start(w.Dir, server)
			harness.Must(t, err)
			t.Cleanup(func() { _ = fleet.Close() })
			c.run(w, server.JSONOnly, func(step string, want *xmltree.Node) {
				if got := fleet.Devices[0].Running(); got != restconf.Spell(want) {
					t.Fatalf("after %s, running is\n%s\nwant\n%s", step, got, restconf.Spell(want))
				}
			})
		})
	}
}
