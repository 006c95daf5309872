package sim_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func lab(xml string) string {
	return `<lab xmlns="` + datastore.LabNS + `" xmlns:nc="` + netconfNS + `">` + xml + "</lab>"
}

func peer(xml string) string {
	return `<peers xmlns="` + datastore.PeerNS + `"><peer><name>p</name>` + xml + "</peer></peers>"
}

func editLab(xml string) string { return editTo("candidate", "", lab(xml)) }

// leaves lists the nodes of a fragment that hold text as name=text, an identity without its prefix.
func leaves(fragment string) (all []string) {
	var walk func([]*xmltree.Node)
	walk = func(nodes []*xmltree.Node) {
		for _, n := range nodes {
			value := n.Value()
			if n.Local == "type" || n.Local == "colour" {
				value = value[strings.Index(value, ":")+1:]
			}
			if value != "" {
				name := n.Local
				for _, a := range n.Attrs {
					name += "@" + a.Local
				}
				all = append(all, name+"="+value)
			}
			walk(n.Children)
		}
	}
	walk(must(xmltree.ParseFragment([]byte(fragment))))
	return all
}

func sorted(words []string) []string { return slices.Sorted(slices.Values(words)) }

// readLab notes the leaves that a read of /lab shows.
func (c *client) readLab(defaults string) {
	if defaults != "" {
		defaults = `<with-defaults xmlns="` + datastore.WithDefaultsNS + `">` + defaults + "</with-defaults>"
	}
	reply := c.call("<get-config><source><running/></source><filter>" + lab("") + "</filter>" + defaults + "</get-config>")
	if outcome(reply) != "ok" {
		c.note(outcome(reply))
		return
	}
	c.note(leaves(string(reply.Bytes())))
}

var habits = []struct {
	name   string
	config sim.Config
	play   func(*client)
	want   string
}{
	{"a hidden leaf is written and not read", sim.Config{Access: sim.Access{Hidden: []string{"/lab/pin"}}}, func(c *client) {
		c.do(editLab("<pin>1</pin><note>n</note>"), commit).readLab("")
		c.note(strings.Contains(string(c.call("<get/>").Bytes()), "<pin>"))
		c.note(leaves(c.Running()))
		c.try(editLab(`<pin nc:operation="create">2</pin>`), editLab(`<pin nc:operation="delete"/>`), editLab(`<pin nc:operation="delete"/>`))
	}, "[note=n] false [hostname=old pin=1 note=n] data-exists ok data-missing"},
	{"replacing its parent erases a hidden leaf", sim.Config{Initial: lab("<pin>1</pin>"), Access: sim.Access{Hidden: []string{"/lab/pin"}}}, func(c *client) {
		c.do(editTo("candidate", "", strings.Replace(lab("<note>n</note>"), ">", ` nc:operation="replace">`, 1)), commit).note(leaves(c.Running()))
	}, "[note=n hostname=old]"},
	{"access binds the named accounts", sim.Config{Initial: lab("<pin>1</pin>")}, func(c *client) {
		for _, user := range []string{"other", "ops"} {
			c.Restrict(sim.Access{Users: []string{user}, Hidden: []string{"/lab/pin"}, Denied: []string{"discard-changes", "cancel-commit"}})
			c.readLab("")
			c.try(edit("new"), discard, trial, cancel)
		}
		c.look()
	}, "[pin=1] ok ok ok ok [] ok access-denied ok access-denied new"},
	{"test-only tells what exists", sim.Config{Kind: sim.Running, Initial: lab("<pin>1</pin>")}, func(c *client) {
		for _, probe := range []string{`<pin nc:operation="create">2</pin>`, `<note nc:operation="delete"/>`, `<pin nc:operation="delete"/>`} {
			c.try(editTo("running", "<test-option>test-only</test-option>", lab(probe)))
		}
		c.readLab("")
	}, "data-exists data-missing ok [pin=1]"},
	{"without with-defaults", sim.Config{}, func(c *client) {
		c.do(editLab("<mtu>1500</mtu>"), commit).readLab("")
		c.readLab("report-all")
	}, "[mtu=1500] unknown-element"},
	{"explicit defaults", sim.Config{Quirks: sim.Quirks{WithDefaults: true}}, func(c *client) {
		c.do(editLab("<mtu>1500</mtu>"), commit)
		for _, mode := range []string{"", "report-all", "trim", "report-all-tagged", "x"} {
			c.readLab(mode)
		}
		c.Restrict(sim.Access{Hidden: []string{"/lab/mtu"}})
		c.readLab("report-all")
	}, "[mtu=1500] [mtu=1500 hello=10] [] [mtu=1500 hello@default=10] invalid-value [hello=10]"},
	{"trimmed defaults", sim.Config{Quirks: sim.Quirks{WithDefaults: true, TrimsDefaults: true}}, func(c *client) {
		c.do(editLab("<mtu>1500</mtu>")).try(editLab(`<mtu nc:operation="delete"/>`), commit)
		c.readLab("")
		c.readLab("report-all")
		c.note(slices.Contains(c.hello, "urn:ietf:params:netconf:capability:with-defaults:1.0?basic-mode=trim&also-supported=report-all"))
	}, "data-missing ok [] [mtu=1500 hello=10] true"},
	{"a revert brings an entry back last", sim.Config{Initial: twoLists, Quirks: sim.Quirks{ArrivalOrder: true}}, func(c *client) {
		c.do(editLab(`<tag nc:operation="delete">a</tag><step nc:operation="delete">a</step>`), trial, cancel).readLab("")
	}, "[tag=b tag=a step=a step=b]"},
	{"each read has another order", sim.Config{Initial: twoLists, Quirks: sim.Quirks{ShuffleSeed: 1}}, func(c *client) {
		c.readLab("")
		c.readLab("")
		slices.Sort(c.notes)
	}, "[tag=a tag=b step=a step=b] [tag=b tag=a step=a step=b]"},
	{"a refused cancel tells what is pending", sim.Config{Quirks: sim.Clixon()}, func(c *client) {
		for _, begin := range []string{discard, trial, persistent} {
			c.do(begin).note(c.login().call("<cancel-commit><persist-id>q</persist-id></cancel-commit>").Find("rpc-error", "error-message").Value() + ";")
			c.note(c.Pending())
		}
	}, "no confirmed-commit is in progress; false current confirmed-commit is not persistent; true " +
		"a confirmed-commit with the given persist-id was not found; true"},
	{"automatic locking", sim.Config{Quirks: sim.Quirks{AutoLock: true, UnlockKeepsEdits: true, SaysLockDenied: true}}, func(c *client) {
		c.do(edit("new")).login().try(edit("other"), discard)
		c.do(commit).try(unlock("candidate"))
		c.do(lock("candidate"), discard).note(c.Locked())
		c.do(edit("lost"), goodbye).note(hostname(c.Candidate()))
	}, "lock-denied:1 lock-denied:1 lock-denied:0 false new"},
	{"the device adds a leaf", sim.Config{Kind: sim.Running, Quirks: sim.Quirks{Adds: sim.Addition{When: ">new<", XML: lab("<note>n</note>")}}}, func(c *client) {
		for _, config := range []string{system("other"), system("new"), lab(`<note nc:operation="delete"/>`)} {
			c.do(editTo("running", "", config)).readLab("")
		}
	}, "[] [note=n] []"},
	{"a value is respelled at commit", sim.Config{Quirks: sim.Quirks{VendorQuirks: sim.VendorQuirks{Stores: func(leaf, text string) string {
		if leaf == "note" {
			return strings.TrimSpace(text) + "\n"
		}
		return text
	}}}}, func(c *client) {
		c.do(editLab("<note>keep out</note>")).note(strings.Contains(c.Candidate(), "keep out<"))
		c.do(commit).note(strings.Contains(c.Running(), "keep out\n<"))
	}, "true true"},
	{"an edit from a file replaces", sim.Config{Initial: lab("<note>n</note>"), Quirks: sim.Quirks{URLEditReplaces: true}}, func(c *client) {
		c.do(copyConfig("<config>"+lab(`<pin>1</pin><port nc:operation="remove">p</port>`)+"</config>", file),
			"<edit-config><target><candidate/></target>"+file+"</edit-config>").note(leaves(c.Candidate()))
	}, "[pin=1 port=p hostname=old]"},
	{"no URLs", sim.Config{Quirks: sim.Quirks{Omits: []string{"url:"}}}, func(c *client) {
		c.note(strings.Contains(strings.Join(c.hello, " "), ":url:"))
		c.try(copyConfig("<running/>", file))
	}, "false operation-not-supported"},
	{"a refused save", sim.Config{Kind: sim.Startup}, func(c *client) {
		c.do(edit("new"), commit)
		for _, refused := range []bool{true, false} {
			c.RefuseSaves(refused)
			c.try(copyConfig("<running/>", "<startup/>"))
			c.note(hostname(c.Startup()))
		}
	}, "resource-denied old ok new"},
}

var twoLists = lab("<tag>a</tag><tag>b</tag><step>a</step><step>b</step>")

func TestHabits(t *testing.T) {
	for _, h := range habits {
		t.Run(h.name, func(t *testing.T) {
			b := start(t, h.config)
			h.play(b.login())
			b.expect(h.want)
		})
	}
}
