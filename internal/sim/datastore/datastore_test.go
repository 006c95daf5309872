package datastore

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

var expand = strings.NewReplacer(
	" SYS", ` xmlns="`+SystemNS+`"`, " IF", ` xmlns="`+InterfacesNS+`"`, " IP", ` xmlns="`+IPNS+`"`, " X", ` xmlns="urn:x"`,
	" LAB", ` xmlns="`+LabNS+`" xmlns:l="`+LabNS+`" xmlns:y="`+yangNS+`"`, " PEER", ` xmlns="`+PeerNS+`"`, " YANG", ` xmlns:y="`+yangNS+`"`,
	" op=", ` xmlns:nc="`+NetconfNS+`" nc:operation=`, "TYPE", `<type xmlns:t="`+IfTypeNS+`">t:other</type>`,
).Replace

func tree(t testing.TB, xml string) *xmltree.Node {
	t.Helper()
	nodes, err := xmltree.ParseFragment([]byte(expand(xml)))
	if err != nil {
		t.Fatal(err)
	}
	return New(nodes...)
}

// brief writes nodes as a(b=text c).
func brief(nodes []*xmltree.Node) string {
	var words []string
	for _, n := range nodes {
		word := n.Local
		for _, a := range n.Attrs {
			word += "@" + a.Local
		}
		if n.Text != "" {
			word += "=" + n.Text
		}
		if len(n.Children) > 0 {
			word += "(" + brief(n.Children) + ")"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func sys(xml string) string { return "<system SYS>" + xml + "</system>" }
func iface(xml string) string {
	return "<interfaces IF><interface>" + xml + "</interface></interfaces>"
}
func search(xml string) string       { return sys("<dns-resolver>" + xml + "</dns-resolver>") }
func inLab(xml string) string        { return "<lab LAB>" + xml + "</lab>" }
func rule(name, attrs string) string { return "<rule " + attrs + "><name>" + name + "</name></rule>" }
func pools(names ...string) string {
	return inLab("<pool><name>" + strings.Join(names, "</name></pool><pool><name>") + "</name></pool>")
}

var (
	steps   = inLab("<step>a</step><step>b</step><step>c</step>")
	rules   = inLab(rule("a", "") + rule("b", ""))
	wired   = inLab("<port>p</port><speed>1</speed>")
	radio   = "<radio><channel>6</channel></radio>"
	named   = sys("<hostname>a</hostname><contact>c</contact>")
	eth     = iface("<name>e</name>TYPE")
	foreign = "<x X><p><id>1</id><v>a</v></p><p><id>2</id><v>b</v><w>c</w></p></x>"
)

var edits = []struct{ name, store, edit, def, want string }{
	{"merge", named, sys("<hostname> b </hostname>"), "", "system(hostname=b contact=c)"},
	{"replace", named, `<system SYS op="replace"><hostname>b</hostname></system>`, "", "system(hostname=b)"},
	{"create", "", sys(`<hostname op="create">b</hostname>`), "", "system(hostname=b)"},
	{"create twice", named, sys(`<hostname op="create">b</hostname>`), "", "data-exists /system/hostname"},
	{"delete", named, sys(`<hostname op="delete"/>`), "", "system(contact=c)"},
	{"delete absent", named, sys(`<location op="delete"/>`), "", "data-missing /system/location"},
	{"remove absent", "", sys(`<location op="remove"/>`), "", ""},
	{"unknown operation", "", sys(`<location op="x"/>`), "", "bad-attribute /system/location"},
	{"operation without namespace", "", sys(`<location operation="delete"/>`), "", "unknown-attribute /system/location"},
	{"none", named, sys(`<hostname>b</hostname><contact op="delete"/>`), None, "system(hostname=a)"},
	{"none creates nothing", "", eth, None, "data-missing /interfaces/interface[name='e']"},
	{"default replace", named + eth, sys("<hostname>b</hostname>"), Replace, "system(hostname=b)"},
	{"presence container", "", sys("<ntp/><clock/>"), "", "system(ntp)"},
	{"leaf-list", search("<search>a</search><search>b</search>"), search(`<search op="delete">a</search><search>c</search>`), "",
		"system(dns-resolver(search=b search=c))"},
	{"replace reorders", search("<search>a</search><search>b</search>"), search("<search>b</search><search>a</search>"), Replace,
		"system(dns-resolver(search=b search=a))"},
	{"choice", sys("<clock><timezone-name>UTC</timezone-name></clock>"), sys("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>"), "",
		"system(clock(timezone-utc-offset=60))"},
	{"list entries", eth, iface("TYPE<name>f</name>"), "", "interfaces(interface(name=e type=t:other) interface(name=f type=t:other))"},
	{"no key", "", iface("TYPE"), "", "missing-element /interfaces/interface"},
	{"key deleted", eth, iface(`<name op="delete">e</name>`), "", "missing-element /interfaces/interface[name='e']"},
	{"no type", "", iface("<name>e</name>"), "", "data-missing /interfaces/interface[name='e']/type"},
	{"unbound prefix", "", iface("<name>e</name><type>t:other</type>"), "", "invalid-value /interfaces/interface[name='e']/type"},
	{"range", eth, iface("<name>e</name><ipv4 IP><address><ip>192.0.2.1</ip><prefix-length>33</prefix-length></address></ipv4>"), "",
		"invalid-value /interfaces/interface[name='e']/ipv4/address[ip='192.0.2.1']/prefix-length"},
	{"wrong namespace", eth, iface("<name>e</name><ipv4/>"), "", "unknown-element /interfaces/interface[name='e']/ipv4"},
	{"augmentation", "", sys(`<y X inactive="1">v</y>`), "", "system(y@inactive=v)"},
	{"foreign list", foreign, `<x X><p op="delete"><id>1</id></p><p><id>2</id><v>z</v></p></x>`, "", "x(p(id=2 v=z w=c))"},
	{"foreign leaf-list", "<x X><l>1</l><l>2</l></x>", "<x X><l>2</l><l>3</l></x>", "", "x(l=1 l=2 l=3)"},
	{"foreign container that looks keyed", "<x X><name>a</name></x>", `<x X op="delete"/>`, "", ""},
	{"canonical values", "", inLab("<mtu>+09</mtu><ratio>-01.500</ratio><address>2001:DB8:0::1</address>"), "", "lab(mtu=9 ratio=-1.5 address=2001:db8::1)"},
	{"two keys", inLab("<route><prefix>p</prefix><metric>1</metric></route>"),
		inLab("<route><via>::1</via><metric>01</metric><prefix>p</prefix></route><route><metric>2</metric><prefix>p</prefix></route>"), "",
		"lab(route(prefix=p metric=1 via=::1) route(prefix=p metric=2))"},
	{"one key of two", "", inLab("<route><prefix>p</prefix></route>"), "", "missing-element /lab/route[prefix='p']"},
	{"a case replaces the other", wired, inLab(radio), "", "lab(radio(channel=6))"},
	{"a case keeps its own", wired, inLab("<speed>2</speed>"), "", "lab(port=p speed=2)"},
	{"the old case is deleted last", wired, inLab(radio + `<port op="delete"/>`), "", "lab(radio(channel=6))"},
	{"two cases", "", inLab(radio + "<port>p</port>"), "", "bad-element /lab/port"},
	{"reference", eth, "<peers PEER><peer><name>p</name><interface>e</interface></peer></peers>", "",
		"interfaces(interface(name=e type=t:other)) peers(peer(name=p interface=e))"},
	{"dangling reference", pools("a") + "<peers PEER><peer><name>p</name><pool>a</pool></peer></peers>", `<lab LAB op="delete"/>`, "",
		"data-missing /peers/peer[name='p']/pool"},
	{"move first", steps, inLab(`<step y:insert="first">c</step>`), "", "lab(step=c step=a step=b)"},
	{"move last", steps, inLab(`<step y:insert="last">a</step>`), "", "lab(step=b step=c step=a)"},
	{"moves in turn", steps, inLab(`<step y:insert="after" y:value="c">a</step><step y:insert="before" y:value="a">d</step>`), "",
		"lab(step=b step=c step=d step=a)"},
	{"insert under a replace", steps, inLab(`<step>b</step><step y:insert="first">d</step>`), Replace, "lab(step=d step=b)"},
	{"deleted and made again", steps, inLab(`<step op="delete">a</step><step>a</step>`), "", "lab(step=b step=c step=a)"},
	{"move by key", rules, inLab(rule("a", `y:insert="after" y:key="[l:name='b']"`)), "", "lab(rule(name=b) rule(name=a))"},
	{"key without a prefix", rules, inLab(rule("a", `y:insert="after" y:key="[name='b']"`)), "", "bad-attribute /lab/rule[name='a']"},
	{"key with an unbound prefix", rules, inLab(rule("a", `y:insert="after" y:key="[z:name='b']"`)), "", "bad-attribute /lab/rule[name='a']"},
	{"after nothing", rules, inLab(rule("a", `y:insert="after" y:key="[l:name='z']"`)), "", "bad-attribute /lab/rule[name='a']"},
	{"no anchor", rules, inLab(rule("a", `y:insert="after"`)), "", "missing-attribute /lab/rule[name='a']"},
	{"insert where the system orders", "", inLab(`<tag y:insert="first">a</tag>`), "", "unknown-attribute /lab/tag"},
	{"foreign move", foreign, `<x X YANG><p y:insert="first"><id>2</id></p></x>`, "", "x(p(id=2 v=b w=c) p(id=1 v=a))"},
}

func TestEdit(t *testing.T) {
	for _, e := range edits {
		t.Run(e.name, func(t *testing.T) {
			store, errs := Edit(tree(t, e.store), tree(t, e.edit), Options{Default: e.def})
			got := brief(store.Children)
			if err := append(errs, Validate(store))[0]; err != nil {
				got = err.Tag + " " + err.Path
			}
			if got != e.want {
				t.Errorf("got %s, want %s", got, e.want)
			}
		})
	}
}

func TestFilter(t *testing.T) {
	for filter, want := range map[string]string{
		"":                                  "",
		"<system X/>":                       "",
		"<system/>":                         "system(hostname=a contact=c)",
		sys("<contact/>"):                   "system(contact=c)",
		`<x X a="1"/>`:                      "",
		"<x X><p><id>2</id></p></x>":        "x(p(id=2 v=b w=c))",
		"<x X><p><id>3</id><v/></p></x>":    "",
		"<x X><p><w/></p></x>":              "x(p(id=2 w=c))",
		"<x X><p><v>b</v><none/></p></x>":   "x(p(id=2 v=b))",
		"<x X><p><w/></p><p><v/></p></x>":   "x(p(id=1 v=a) p(id=2 v=b w=c))",
		sys("<contact/>") + "<system SYS/>": "system(hostname=a contact=c)",
	} {
		if got := brief(Filter(tree(t, named+foreign), tree(t, filter))); got != want {
			t.Errorf("%s: got %s, want %s", filter, got, want)
		}
	}
}

func TestViews(t *testing.T) {
	hiding := func(paths ...string) func(*xmltree.Node) *xmltree.Node {
		return func(n *xmltree.Node) *xmltree.Node { return Hide(n, paths) }
	}
	for _, v := range []struct {
		name, store string
		view        func(*xmltree.Node) *xmltree.Node
		want        string
	}{
		{"a hidden leaf", named, hiding("/system/contact", "/system/host"), "system(hostname=a)"},
		{"a hidden entry", pools("a/b", "c"), hiding("/lab/pool[name='a/b']"), "lab(pool(name=c))"},
		{"hidden in each entry", foreign, hiding("/x/p/v"), "x(p(id=1) p(id=2 w=c))"},
		{"the only entry hides its container", eth, hiding("/interfaces/interface[name='e']"), ""},
		{"trim", sys("<ntp><enabled>true</enabled></ntp>") + inLab("<mtu>9</mtu><timers><hello>10</hello></timers>"), Trim, "system(ntp) lab(mtu=9)"},
		{"report-all", sys("<ntp/>") + inLab("<mtu>9</mtu>"), ReportAll,
			"system(ntp(enabled=true) dns-resolver(options(attempts=2 timeout=5)) radius(options(attempts=2 timeout=5))) lab(mtu=9 timers(hello=10))"},
		{"arrival", inLab("<tag>a</tag><step>a</step><tag>b</tag><step>b</step>"), func(n *xmltree.Node) *xmltree.Node {
			return Arrive(tree(t, inLab("<tag>b</tag><step>b</step>")), n)
		}, "lab(tag=b step=a tag=a step=b)"},
	} {
		store := tree(t, v.store)
		before := String(store)
		if got := brief(v.view(store).Children); got != v.want || String(store) != before {
			t.Errorf("%s: got %s, want %s; the argument is now %s", v.name, got, v.want, String(store))
		}
	}
}

// FuzzEdit checks that an edit changes neither argument, which snapshots rely on, and leaves readable XML.
func FuzzEdit(f *testing.F) {
	for _, e := range edits {
		f.Add(e.store, e.edit, e.def == Replace, false)
	}
	f.Fuzz(func(t *testing.T, initial, edit string, replace, keepGoing bool) {
		store, err := Parse(expand(initial))
		nodes, editErr := xmltree.ParseFragment([]byte(expand(edit)))
		if err != nil || editErr != nil {
			return
		}
		config, o := New(nodes...), Options{Continue: keepGoing}
		if replace {
			o.Default = Replace
		}
		before := String(store) + String(config)
		next, _ := Edit(store, config, o)
		Filter(next, config)
		Shuffle(Arrive(store, Trim(ReportAll(next))), 1, 1)
		if after := String(store) + String(config); after != before {
			t.Fatalf("the arguments changed from %s to %s", before, after)
		}
		if _, err := xmltree.Parse(next.Bytes()); err != nil {
			t.Fatal(err)
		}
	})
}
