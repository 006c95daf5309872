package xmledit

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "1000")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

func parse(t interface{ Fatal(...any) }, text string) *node {
	n, err := xmltree.Parse([]byte(`<c xmlns:nc="` + netconfSpace + `" xmlns:y="` + yangSpace + `">` + strings.ReplaceAll(text, " op=", " nc:operation=") + `</c>`))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// script reads edits that are separated by "|". A leading "!" means "none".
func script(t *testing.T, text string) (edits []Edit) {
	for part := range strings.SplitSeq(text, "|") {
		e := Edit{Config: parse(t, strings.TrimPrefix(part, "!")).Children}
		if strings.HasPrefix(part, "!") {
			e.DefaultOperation = "none"
		}
		edits = append(edits, e)
	}
	return edits
}

func TestPredict(t *testing.T) {
	const a, b = "<e><k>a</k></e>", "<e><k>b</k></e>"
	for _, c := range [][3]string{
		{`<s xmlns="u"><x>1</x></s>`, `<s><x>2</x><z>3</z></s>`, `<s xmlns="u"><x>2</x><z>3</z></s>`},
		{`<s><x>1</x><z>1</z></s>`, `<s op="replace"><x>2</x></s>`, `<s><x>2</x></s>`},
		{`<s><x>1</x><z>1</z></s>`, `!<s><x>2</x><z op="delete"/></s>`, `<s><x>1</x></s>`},
		{`<l>a</l><l>b</l>`, `<l y:insert="after" y:value="a">c</l>`, `<l>a</l><l>c</l><l>b</l>`},
		{a + b, `<e y:insert="first"><k>b</k></e>`, b + a},
		{a + b, `<e y:insert="before" y:key="[p:k='b']"><k>c</k></e>`, a + "<e><k>c</k></e>" + b},
		{a + b, `<e op="remove"><k>a</k></e>|<e op="create"><k>a</k></e>`, b + a},
	} {
		before, edits, want := parse(t, c[0]), script(t, c[1]), parse(t, c[2])
		if diff := xmldiff.Diff(want, Predict(before, edits)); len(diff) > 0 {
			t.Errorf("%s:\n%s", c[1], xmldiff.Format(diff))
		}
		if len(Missing(before, before, edits)) == 0 || len(Missing(before, want, edits)) > 0 || !Explains(before, want, edits) {
			t.Errorf("%s is misjudged", c[1])
		}
	}
}

func TestHowDevicesWriteBack(t *testing.T) {
	for _, c := range []struct {
		name, before, edits, seen string
		holds, ours               bool
	}{
		{"respelled", ``, `<t xmlns:x="u">x:a</t>`, `<t xmlns:i="u">i:a</t>`, true, true},
		{"another identity", ``, `<t xmlns:x="u">x:a</t>`, `<t xmlns:x="v">x:a</t>`, false, false},
		{"emptied stays", `<s><x>1</x></s>`, `<s><x op="delete"/></s>`, "<s>\n </s>", true, true},
		{"emptied vanishes", `<s><x>1</x></s>`, `<s><x op="delete"/></s>`, ``, true, true},
		{"deleted stays empty", `<s><x>1</x></s>`, `<s op="delete"/>`, "<s>\n</s>", true, true},
		{"presence stays", "<s>\n</s>", `<s op="delete"/>`, "<s>\n</s>", false, true},
		{"another's presence", ``, `<x>1</x>`, "<x>1</x><s>\n</s>", true, false},
		{"sorted", ``, `<s op="replace"><l>b</l><l>a</l></s>`, `<s><l>a</l><l>b</l></s>`, true, true},
		{"not reordered", `<s><l>a</l><l>b</l></s>`, `<s op="replace"><l>b</l><l>a</l></s>`, `<s><l>a</l><l>b</l></s>`, false, true},
		{"another's reorder", `<l>a</l><l>b</l>`, `<l>c</l>`, `<l>b</l><l>a</l><l>c</l>`, true, false},
		{"leaf-list", `<l>a</l>`, `<l>b</l>`, `<l>a</l><l>b</l>`, true, true},
		{"leaf-list or overridden", `<l>b</l>`, `<l>a</l>|<l>b</l>`, `<l>b</l>`, false, true},
		{"overridden", `<l>c</l>`, `<l>a</l>|<l>b</l>`, `<l>b</l>`, true, true},
		{"second key", `<e><id>1</id><k>a</k></e>`, `<e><id>1</id><k>b</k></e>`, `<e><id>1</id><k>a</k></e><e><id>1</id><k>b</k></e>`, true, true},
		{"named container", `<e><name>a</name><x>1</x></e>`, `<e><name>b</name></e>`, `<e><name>b</name><x>1</x></e>`, true, true},
		{"another's delete", `<e><name>a</name></e>`, `<e><name>b</name></e>`, `<e><name>b</name></e>`, true, false},
		{"half", ``, `<x>1</x>|<z>1</z>`, `<x>1</x>`, false, true},
	} {
		before, seen, edits := parse(t, c.before), parse(t, c.seen), script(t, c.edits)
		if holds, ours := len(Missing(before, seen, edits)) == 0, Explains(before, seen, edits); holds != c.holds || ours != c.ours {
			t.Errorf("%s: holds %v, ours %v", c.name, holds, ours)
		}
	}
}

// payload draws an edit of ietf-system, whose values are among the given ones.
func payload(t *rapid.T, ops []string, values ...string) *node {
	pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(t, "") }
	op := func() string {
		if op := pick(ops...); op != "" {
			return ` op="` + op + `"`
		}
		return ""
	}
	maybe := func(text string) string { return pick("", text) }
	leaf := func(name string) string { return maybe(fmt.Sprintf("<%s%s>%s</%[1]s>", name, op(), pick(values...))) }
	var search, users string
	for _, v := range rapid.Permutation(values).Draw(t, "") {
		search += maybe("<search" + op() + ">" + v + "</search>")
		users += maybe("<user" + op() + "><name>" + v + "</name>" + leaf("password") + "</user>")
	}
	wrap := func(name, inner string) string {
		if inner == "" {
			return ""
		}
		return "<" + name + op() + ">" + inner + "</" + name + ">"
	}
	return parse(t, `<system xmlns="`+datastore.SystemNS+`"><hostname>h</hostname>`+leaf("contact")+wrap("dns-resolver", search)+wrap("authentication", users)+"</system>")
}

// sorted hides the order of entries: one that is sorted may be the device's doing.
func sorted(n *node) *node {
	n = n.Clone()
	for i, c := range n.Children {
		n.Children[i] = sorted(c)
	}
	key := func(n *node) string { return n.Text + n.Child("name").Value() }
	slices.SortStableFunc(n.Children, func(a, b *node) int { return strings.Compare(key(a), key(b)) })
	return n
}

func TestAgainstADatastore(t *testing.T) {
	ops := []string{"", "", "", "", "merge", "replace", "remove", "delete", "create"}
	var holds, changed int
	rapid.Check(t, func(t *rapid.T) {
		before, _ := datastore.Edit(datastore.New(), payload(t, []string{""}, "a", "b", "c"), datastore.Options{})
		after, edits := before, []Edit(nil)
		states := []*node{before}
		for range rapid.IntRange(1, 3).Draw(t, "") {
			p := payload(t, ops, "a", "b", "c")
			if next, errs := datastore.Edit(after, p, datastore.Options{}); len(errs) == 0 {
				after, edits, states = next, append(edits, Edit{Config: p.Children}), append(states, next)
				t.Logf("edit %s", p.Bytes())
			}
		}
		t.Logf("before %s\nafter %s", before.Bytes(), after.Bytes())
		same := len(xmldiff.Diff(before, after)) == 0
		if !same && len(Missing(before, before, edits)) == 0 {
			t.Fatal("a false nothing to do")
		}
		for i, state := range states {
			if !Explains(before, state, edits) {
				t.Fatalf("state %d is not explained", i)
			}
			if len(Missing(before, state, edits)) == 0 {
				if lacking := (xmldiff.Ignore{}).Holds(sorted(before), sorted(after), sorted(state)); len(lacking) > 0 {
					t.Fatalf("state %d holds, but lacks %s", i, xmldiff.Format(lacking))
				}
			}
		}
		if !same {
			if changed++; len(Missing(before, after, edits)) == 0 {
				holds++
			}
		}
		foreign, _ := datastore.Edit(after, payload(t, []string{""}, "x", "z"), datastore.Options{})
		if len(xmldiff.Diff(after, foreign)) > 0 && Explains(before, foreign, edits) {
			t.Fatalf("explained %s", foreign.Bytes())
		}
	})
	// The rest turn on whether a lone element is a leaf or a leaf-list.
	if t.Logf("%d of %d changes are shown to hold", holds, changed); holds*100 < changed*90 {
		t.Error("too few")
	}
}
