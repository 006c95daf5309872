package xmldiff

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func TestMain(m *testing.M) {
	// Defaults, which the command line overrides.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "1000"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func pick(t *rapid.T, from ...string) string { return rapid.SampledFrom(from).Draw(t, "pick") }

func drawTree(t *rapid.T, depth int) *xmltree.Node {
	n := xmltree.New(pick(t, "", "", "", "u"), pick(t, "name", "a", "b"))
	if pick(t, "", "", "", "", "attr") != "" {
		n.SetAttr("", "", "x", pick(t, "1", "2"))
	}
	for range rapid.IntRange(0, 2*depth).Draw(t, "children") {
		n.Children = append(n.Children, drawTree(t, depth-1))
	}
	if len(n.Children) == 0 || pick(t, "", "", "", "", "", "mixed") != "" {
		n.Text = pick(t, "1", "2", "", "\n")
	}
	return n
}

// mutate returns a copy with one small edit, which may change nothing.
func mutate(t *rapid.T, root *xmltree.Node) *xmltree.Node {
	root = root.Clone()
	n := root
	for len(n.Children) > 0 && rapid.Bool().Draw(t, "descend") {
		n = rapid.SampledFrom(n.Children).Draw(t, "child")
	}
	switch pick(t, "shuffle", "add", "drop", "text", "attr") {
	case "shuffle":
		n.Children = rapid.Permutation(n.Children).Draw(t, "order")
	case "add":
		n.Children = slices.Insert(n.Children, rapid.IntRange(0, len(n.Children)).Draw(t, "at"), drawTree(t, 1))
	case "drop":
		n.Children = n.Children[min(1, len(n.Children)):]
	case "text":
		n.Text = pick(t, "1", "3", "")
	case "attr":
		n.SetAttr("", "", "x", "1")
	}
	return root
}

// model is a plain canonical form for trees without prefixes in values.
func model(n *xmltree.Node, root bool) string {
	kids, text := slices.Clone(n.Children), n.Text
	if root || !n.Mixed() && len(kids) > 0 {
		text = ""
		slices.SortStableFunc(kids, func(a, b *xmltree.Node) int { return compareNames(a.Name, b.Name) })
	}
	out := ""
	if !root {
		out = fmt.Sprintf("%q%q%q", n.Name, n.Attrs, text)
	}
	for _, k := range kids {
		out += "(" + model(k, false) + ")"
	}
	return out
}

func TestDiffAndDigestAgreeWithModel(t *testing.T) {
	lines := regexp.MustCompile(`^([-+~] [ -~]+\n)+$`)
	rapid.Check(t, func(t *rapid.T) {
		a := drawTree(t, 3)
		b := mutate(t, mutate(t, a))
		same, changes := model(a, true) == model(b, true), Diff(a, b)
		if (Digest(a) == Digest(b)) != same || (len(changes) == 0) != same {
			t.Fatalf("same = %v\n%s\n%s\n%s", same, a.Bytes(), b.Bytes(), Format(changes))
		}
		for i := range changes {
			if out := Format(changes[i : i+1]); !lines.MatchString(out) {
				t.Fatalf("formatted as %q", out)
			}
		}
		if missing := Holds(a, b, b); len(missing) > 0 {
			t.Fatalf("the intended state lacks\n%s", Format(missing))
		}
		if missing := Holds(a, b, a); (len(missing) == 0) != same {
			t.Fatalf("the old state passes for the new\n%s\n%s", a.Bytes(), b.Bytes())
		}
	})
}

// apply plays a server whose top-level schema gives each name a number of keys.
func apply(t *rapid.T, root *xmltree.Node, keys map[string]int, edit []*xmltree.Node) {
	for _, e := range edit {
		operation, _ := e.Attr(netconfSpace, "operation")
		e.RemoveAttr(netconfSpace, "operation")
		i := slices.IndexFunc(root.Children, func(c *xmltree.Node) bool { return entryKey(c, keys) == entryKey(e, keys) })
		switch {
		case operation == "delete" && i >= 0:
			root.Children = slices.Delete(root.Children, i, i+1)
		case operation == "replace" && i >= 0:
			root.Children[i] = e
		case operation == "replace":
			root.Children = append(root.Children, e)
		default:
			t.Fatalf("cannot %s %s", operation, e.Bytes())
		}
	}
}

func entryKey(n *xmltree.Node, keys map[string]int) string {
	key := n.Local + n.Text
	for _, c := range n.Children[:keys[n.Local]] {
		key += "/" + c.Text
	}
	return key
}

func TestRestoreWhateverTheKeys(t *testing.T) {
	keys := map[string]int{"box": 0, "one": 1, "two": 2, "tag": 0}
	entry := rapid.Custom(func(t *rapid.T) *xmltree.Node {
		leaf := func(local string) *xmltree.Node { return xmltree.Leaf("", local, pick(t, "1", "2")) }
		if local := pick(t, "box", "one", "two", "tag"); local != "tag" {
			return xmltree.New("", local, leaf("name"), leaf("b"), xmltree.New("", "c", leaf("d")))
		}
		return leaf("tag")
	})
	tops := rapid.SliceOfDistinct(entry, func(n *xmltree.Node) string { return entryKey(n, keys) })
	rapid.Check(t, func(t *rapid.T) {
		current, want := xmltree.New("", "", tops.Draw(t, "current")...), xmltree.New("", "", tops.Draw(t, "want")...)
		apply(t, current, keys, RestoreEdit(current, want))
		for _, c := range Diff(current, want) {
			if c.Kind != Removed || len(c.Path) != 1 || len(want.All(c.Before.Local)) != 1 {
				t.Fatalf("RestoreEdit left more than a surplus entry: %s", Format([]Change{c}))
			}
		}
		apply(t, current, keys, RestoreEdit(current, want))
		if left := Format(Diff(current, want)); left != "" {
			t.Fatal(left)
		}
	})
}

func TestRestoreEditIsNarrow(t *testing.T) {
	var got []string
	current := config(t, "<same/><box><name>1</name></box><new><c><d/></c></new>"+entries("ab"))
	for _, n := range RestoreEdit(current, config(t, "<same/><box><name>2</name></box>"+entries("b"))) {
		got = append(got, strings.Replace(string(n.Bytes()), ` xmlns:nc="`+netconfSpace+`"`, "", 1))
	}
	want := []string{
		`<new nc:operation="delete"/>`,
		`<e nc:operation="delete"><name>a</name></e>`,
		`<box nc:operation="replace"><name>2</name></box>`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
