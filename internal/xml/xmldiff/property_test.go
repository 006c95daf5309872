package xmldiff

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
		if missing := (Ignore{}).Holds(a, b, b); len(missing) > 0 {
			t.Fatalf("the intended state lacks\n%s", Format(missing))
		}
		if missing := (Ignore{}).Holds(a, b, a); (len(missing) == 0) != same {
			t.Fatalf("the old state passes for the new\n%s\n%s", a.Bytes(), b.Bytes())
		}
	})
}
