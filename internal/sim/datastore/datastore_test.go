package datastore

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

var expand = strings.NewReplacer(
	" SYS", ` xmlns="`+SystemNS+`"`, " IF", ` xmlns="`+InterfacesNS+`"`, " IP", ` xmlns="`+IPNS+`"`, " X", ` xmlns="urn:x"`,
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
func search(xml string) string { return sys("<dns-resolver>" + xml + "</dns-resolver>") }

var (
	named = sys("<hostname>a</hostname><contact>c</contact>")
	eth   = iface("<name>e</name>TYPE")
	peers = "<x X><p><id>1</id><v>a</v></p><p><id>2</id><v>b</v><w>c</w></p></x>"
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
	{"foreign list", peers, `<x X><p op="delete"><id>1</id></p><p><id>2</id><v>z</v></p></x>`, "", "x(p(id=2 v=z w=c))"},
	{"foreign leaf-list", "<x X><l>1</l><l>2</l></x>", "<x X><l>2</l><l>3</l></x>", "", "x(l=1 l=2 l=3)"},
	{"foreign container that looks keyed", "<x X><name>a</name></x>", `<x X op="delete"/>`, "", ""},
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
		if got := brief(Filter(tree(t, named+peers), tree(t, filter))); got != want {
			t.Errorf("%s: got %s, want %s", filter, got, want)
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
		if after := String(store) + String(config); after != before {
			t.Fatalf("the arguments changed from %s to %s", before, after)
		}
		if _, err := xmltree.Parse(next.Bytes()); err != nil {
			t.Fatal(err)
		}
	})
}
