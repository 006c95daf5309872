package xmltree

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// Defaults, which the command line overrides.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "500"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func TestMovedSubtreeKeepsItsScope(t *testing.T) {
	n := mustParse(t, `<r xmlns:nc="other" xmlns:i="ids"><t>i:x</t></r>`).Child("t")
	n.SetAttr("base", "nc", "operation", "merge")
	want := `<config xmlns="base">
  <t xmlns="" xmlns:nc="other" xmlns:i="ids" xmlns:ns1="base" ns1:operation="merge">i:x</t>
</config>
`
	if got := string(New("base", "config", nil, n).Indented()); got != want {
		t.Errorf("got %s", got)
	}
}

func TestEditsStayInTheirNode(t *testing.T) {
	const doc = `<r><a x="1"><c> v </c></a><b x="2"><d/></b></r>`
	root := mustParse(t, doc)
	clone, a := root.Clone(), root.Child("a")
	a.SetAttr("", "", "y", "3")
	a.RemoveAttr("", "x")
	a.Children = append(a.Children, Leaf("", "e", ""))
	if got := string(root.AppendTo(clone.Bytes())); got != doc+`<r><a y="3"><c> v </c><e/></a><b x="2"><d/></b></r>` {
		t.Errorf("got %s", got)
	}
	if none := root.Find("no", "such"); root.Find("a", "c").Value() != "v" || none.Value() != "" || none.All("x") != nil {
		t.Error("wrong look-up")
	}
}

func TestEscape(t *testing.T) {
	const s = "<&>]]>'\"\r\n\t"
	e := Escape(s)
	if n := mustParse(t, `<a x="`+e+`" y='`+e+`'>`+e+`</a>`); n.Text != s || n.Attrs[0].Value != s || n.Attrs[1].Value != s {
		t.Errorf("got %+v", n)
	}
}

// drawTree makes prefixes clash in every way.
func drawTree(t *rapid.T, scope *Scope, depth int) *Node {
	pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(t, "pick") }
	prefix := func() string { return pick("", "p", "q", "ns1") }
	text := func() string { return pick("", "x", " <&]]>\r\n\t'\"é") }
	if pick("inherit", "inherit", "moved") == "moved" {
		scope = nil
	}
	for range rapid.IntRange(0, 2).Draw(t, "declarations") {
		scope = &Scope{prefix(), pick("u", "v", "w"), scope}
	}
	n := &Node{Name: Name{pick("", "u", "v"), "e"}, Prefix: prefix(), Scope: scope, Text: text()}
	for range rapid.IntRange(0, 2).Draw(t, "attributes") {
		n.SetAttr(pick("", "u", "v", XMLSpace), prefix(), pick("a", "b"), text())
	}
	for range rapid.IntRange(0, depth).Draw(t, "children") {
		c := drawTree(t, scope, depth-1)
		c.Tail = pick("", "", "", "tail")
		n.Children = append(n.Children, c)
	}
	return n
}

func checkScopes(t *rapid.T, want, got *Node) {
	for s := want.Scope; s != nil; s = s.Outer {
		if s.Prefix == "" && got.Prefix == "" {
			continue // the element's own name needs the default namespace
		}
		wantURI, _ := want.Scope.Lookup(s.Prefix)
		if uri, _ := got.Scope.Lookup(s.Prefix); uri != wantURI {
			t.Fatalf("prefix %q is %q, want %q", s.Prefix, uri, wantURI)
		}
	}
	for i, c := range want.Children {
		checkScopes(t, c, got.Children[i])
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := drawTree(t, nil, 3)
		for _, doc := range [][]byte{n.Bytes(), n.Indented()} {
			got, err := Parse(doc)
			if err != nil || outline(got) != outline(n) {
				t.Fatalf("%s: %v", doc, err)
			}
			checkScopes(t, n, got)
		}
	})
}
