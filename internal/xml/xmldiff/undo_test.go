package xmldiff

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// checkFewer runs a quarter of the usual checks, as each builds several datastores.
func checkFewer(t *testing.T, property func(*rapid.T)) {
	checks := flag.Lookup("rapid.checks").Value
	usual := checks.(flag.Getter).Get().(int)
	_ = checks.Set(fmt.Sprint(usual/4 + 1))
	defer func() { _ = checks.Set(fmt.Sprint(usual)) }()
	rapid.Check(t, property)
}

// runUndo rehearses the undo on the simulator's datastore, and returns the
// result, or nil if it is refused for writing one case of a choice over another.
func runUndo(t *rapid.T, u *Undo, now *xmltree.Node) *xmltree.Node {
	for {
		edits, guessed := u.Edits()
		got, told := now, ""
		var errs []*datastore.Error
		for _, edit := range edits {
			text := datastore.New(edit...).Bytes()
			told += string(text) + "\n"
			sent, err := xmltree.Parse(text)
			if err != nil {
				t.Fatal(err)
			}
			if got, errs = datastore.Edit(got, sent, datastore.Options{NoRemove: true}); len(errs) > 0 {
				break
			}
		}
		var wrong []Change
		if len(errs) == 0 {
			if wrong = u.Wrong(got); len(wrong) == 0 {
				return got
			}
		}
		if !guessed || !u.Revise(wrong) {
			if len(wrong) > 0 && strings.Contains("timezone-name timezone-utc-offset netmask prefix-length", wrong[0].Path[len(wrong[0].Path)-1].Local) {
				return nil
			}
			t.Fatalf("on %s\n%sgave %v\n%s", now.Bytes(), told, errs, FormatRevealed(wrong))
		}
	}
}

// A router is a configuration as independent parts, each drawn as XML.
type router map[string]string

var routerParts = []string{"hostname", "location", "clock", "search", "servers", "users", "description", "addresses", "interfaces"}

func drawPart(t *rapid.T, part string) string {
	some := func(format string, values ...string) string {
		var b strings.Builder
		for _, key := range rapid.SliceOfNDistinct(rapid.IntRange(1, 5), 0, 4, rapid.ID).Draw(t, part) {
			b.WriteString(strings.NewReplacer("KEY", fmt.Sprint(key), "VALUE", pick(t, values...)).Replace(format))
		}
		return b.String()
	}
	switch part {
	case "clock":
		return pick(t, "", "<timezone-name>UTC</timezone-name>", "<timezone-name>CET</timezone-name>", "<timezone-utc-offset>60</timezone-utc-offset>")
	case "search":
		return some("<search>dKEY.example</search>", "")
	case "servers":
		return some("<server><name>sKEY</name><udp-and-tcp><address>VALUE</address></udp-and-tcp></server>", "192.0.2.1", "192.0.2.2")
	case "users":
		return some("<user><name>uKEY</name>VALUE</user>", "", "<password>a</password>", "<password>b</password>")
	case "addresses":
		return some("<address><ip>10.0.0.KEY</ip>VALUE</address>", "<prefix-length>8</prefix-length>", "<prefix-length>9</prefix-length>", "<netmask>255.0.0.0</netmask>")
	case "interfaces":
		return some("<interface><name>ethKEY</name><type>t:other</type>VALUE</interface>", "", "<enabled>true</enabled>", `<ipv6 xmlns="`+datastore.IPNS+`"/>`)
	}
	return pick(t, "", "<"+part+">a</"+part+">", "<"+part+">b</"+part+">")
}

func (r router) redraw(t *rapid.T, parts []string) router {
	next := router{}
	for _, part := range routerParts {
		if next[part] = r[part]; slices.Contains(parts, part) {
			next[part] = drawPart(t, part)
		}
	}
	return next
}

func (r router) tree(t *rapid.T) *xmltree.Node {
	n, err := datastore.Parse(`<system xmlns="` + datastore.SystemNS + `"><contact>noc</contact>` + r["hostname"] + r["location"] + "<clock>" + r["clock"] +
		"</clock><dns-resolver>" + r["search"] + r["servers"] + "</dns-resolver><authentication>" + r["users"] + "</authentication></system>" +
		`<interfaces xmlns="` + datastore.InterfacesNS + `" xmlns:t="` + datastore.IfTypeNS + `"><interface><name>eth0</name>` + r["description"] +
		`<type>t:other</type><ipv4 xmlns="` + datastore.IPNS + `">` + r["addresses"] + "</ipv4></interface>" + r["interfaces"] + "</interfaces>")
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestRevertUndoesItsOwnPartsAndKeepsTheOthers(t *testing.T) {
	checkFewer(t, func(t *rapid.T) {
		parts := rapid.Permutation(routerParts).Draw(t, "parts")
		ours := rapid.IntRange(1, len(parts)).Draw(t, "ours")
		before := router{}.redraw(t, parts)
		after := before.redraw(t, parts[:ours])
		now := after.redraw(t, parts[ours:])
		want := now.redraw(t, nil)
		for _, part := range parts[:ours] {
			want[part] = before[part]
		}
		u, conflicts := Revert(before.tree(t), after.tree(t), now.tree(t), Ignore{})
		// A lone search domain looks like a setting of the container that has gone with it.
		if fmt.Sprint(conflicts) == "[/system/dns-resolver]" && after["search"] != "" && now["search"]+now["servers"] == "" {
			return
		}
		if conflicts != nil {
			t.Fatalf("conflicts at %v", conflicts)
		}
		got := runUndo(t, u, now.tree(t))
		if left := Diff(want.tree(t), got); left != nil {
			t.Fatalf("the revert left\n%s", FormatRevealed(left))
		}
		again, conflicts := Revert(before.tree(t), after.tree(t), got, Ignore{})
		if conflicts != nil {
			t.Fatalf("a second revert conflicts at %v", conflicts)
		}
		if edits, _ := again.Edits(); len(edits) > 0 {
			t.Fatalf("a second revert sends %s", edits[0][0].Bytes())
		}
	})
}

func TestRevertNeverLosesALaterChange(t *testing.T) {
	checkFewer(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(rapid.SampledFrom(routerParts), 1, 2).Draw(t, "parts")
		r := router{}.redraw(t, routerParts)
		before, after, now := r.tree(t), r.redraw(t, parts).tree(t), r.redraw(t, parts).tree(t)
		u, conflicts := Revert(before, after, now, Ignore{})
		if conflicts != nil {
			return
		}
		result := runUndo(t, u, now)
		if result == nil {
			return
		}
		was, later, got := facts(after), facts(now), facts(result)
		for _, fact := range slices.Concat(was, later) {
			if slices.Contains(was, fact) != slices.Contains(later, fact) && slices.Contains(later, fact) != slices.Contains(got, fact) {
				t.Fatalf("the later change to %s is undone", fact)
			}
		}
	})
}

// facts lists a datastore's values, each with its path.
func facts(n *xmltree.Node) (all []string) {
	if len(n.Children) == 0 && n.Local != "ipv4" {
		return []string{n.Local + "=" + n.Text}
	}
	for _, c := range n.Children {
		for _, fact := range facts(c) {
			all = append(all, n.Local+n.Child("name").Value()+n.Child("ip").Value()+"/"+fact)
		}
	}
	return all
}

func TestReinstateGivesTheBaselineButForIgnoredPaths(t *testing.T) {
	ignore := mustIgnore(t, "//user", "/system/location")
	checkFewer(t, func(t *rapid.T) {
		baseline, now := router{}.redraw(t, routerParts), router{}.redraw(t, routerParts)
		got := runUndo(t, Reinstate(baseline.tree(t), now.tree(t), ignore), now.tree(t))
		if drift := ignore.Diff(baseline.tree(t), got); drift != nil {
			t.Fatalf("it still drifts:\n%s", Format(drift))
		}
		baseline["users"], baseline["location"] = now["users"], now["location"]
		if left := Diff(baseline.tree(t), got); left != nil {
			t.Fatalf("the restore left\n%s", FormatRevealed(left))
		}
	})
}

// spelled writes edits without namespace declarations.
func spelled(u *Undo) string {
	edits, _ := u.Edits()
	var out []string
	for _, edit := range edits {
		text := ""
		for _, n := range edit {
			text += string(n.Bytes())
		}
		out = append(out, strings.NewReplacer(` xmlns:nc="`+netconfSpace+`"`, "", ` nc:operation="delete"`, " delete").Replace(text))
	}
	return strings.Join(out, " then ")
}

func TestRevertCases(t *testing.T) {
	e := func(name, inside string) string { return "<e><name>" + name + "</name>" + inside + "</e>" }
	route := func(prefix, hop string) string {
		return "<r><prefix>" + prefix + "</prefix><hop>" + hop + "</hop></r>"
	}
	for name, tc := range map[string]struct{ before, after, now, want, revised string }{
		"only the leaf is sent": {e("a", "<mtu>1</mtu>"), e("a", "<mtu>2</mtu>"), e("a", "<mtu>2</mtu><x>1</x>") + e("b", ""), e("a", "<mtu>1</mtu>"), ""},
		"a delete names every possible key": {route("a", "1"), route("a", "1") + route("b", "2"), route("a", "1") + route("b", "2"),
			"<r delete><prefix>b</prefix><hop>2</hop></r>", ""},
		"a second key is not a value": {"<c>" + route("a", "1") + "</c>", "<c>" + route("a", "2") + "</c>", "<c>" + route("a", "2") + "</c>",
			"<c>" + route("a", "1") + "</c>", "<c><r delete><prefix>a</prefix><hop>2</hop></r></c> then <c>" + route("a", "1") + "</c>"},
		"a container that others use stays": {"", "<c>" + e("a", "") + "</c>", "<c>" + entries("ab") + "</c>", "<c><e delete><name>a</name></e></c>", ""},
		"an entry that only groups stays":   {"", e("l", e("a", "")), e("l", entries("ab")), e("l", "<e delete><name>a</name></e>"), ""},
		"an entry that others built on":     {"", e("a", "<t>1</t>"), e("a", "<t>1</t><x>1</x>"), "conflict [/e[name='a']/x]", ""},
		"a leaf-list is not a key":          {"<c><s>1</s><e/><s>2</s></c>", "<c><s>1</s><e/></c>", "<c><s>1</s><e/></c>", "<c><s>2</s></c>", ""},
		"the same leaf":                     {e("a", "<x>1</x>"), e("a", "<x>2</x>"), e("a", "<x>3</x>"), "conflict [/e[name='a']/x]", ""},
		"the entry is gone":                 {e("a", "<x>1</x>"), e("a", "<x>2</x>"), "", "conflict [/e[name='a']]", ""},
		"the entry was made again":          {e("a", "<x>1</x>"), "", e("a", "<x>2</x>"), "conflict [/e[name='a']]", ""},
		"both reordered":                    {entries("abc"), entries("bac"), entries("cba"), "conflict [/e]", ""},
		"order":                             {entries("abc"), entries("acb"), entries("acb"), "<e delete><name>c</name></e> then " + entries("c"), ""},
		"an ignored value is no conflict":   {"", e("a", "<salt>1</salt>"), e("a", "<salt>2</salt>"), "<e delete><name>a</name><salt>2</salt></e>", ""},
	} {
		t.Run(name, func(t *testing.T) {
			u, conflicts := Revert(config(t, tc.before), config(t, tc.after), config(t, tc.now), mustIgnore(t, "//salt"))
			got := fmt.Sprint("conflict ", conflicts)
			if u != nil {
				got = spelled(u)
			}
			if got != tc.want {
				t.Fatalf("got  %s\nwant %s", got, tc.want)
			}
			if tc.revised != "" && (!u.Revise(u.Wrong(config(t, "<c>"+route("a", "2")+route("a", "1")+"</c>"))) || spelled(u) != tc.revised) {
				t.Errorf("revised to %s\nwant %s", spelled(u), tc.revised)
			}
		})
	}
}

func TestWrongLeavesOnlyUnknownOrderToTheDevice(t *testing.T) {
	u, _ := Revert(config(t, entries("abd")), config(t, entries("ad")), config(t, entries("acd")), Ignore{})
	for order, right := range map[string]bool{"abcd": true, "acbd": true, "acdb": false, "abdc": false, "abd": false} {
		if wrong := u.Wrong(config(t, entries(order))); (len(wrong) == 0) != right {
			t.Errorf("%s: wrong is %q", order, Format(wrong))
		}
	}
}
