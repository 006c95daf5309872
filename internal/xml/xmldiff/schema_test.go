package xmldiff

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

var modelled = Ignore{}.With(func(path []xmltree.Name) *shape.Def {
	number := func(n *xmltree.Node) (string, bool) { return strings.TrimLeft(n.Text, "0"), true }
	identity := func(n *xmltree.Node) (string, bool) {
		prefix, local, _ := strings.Cut(n.Text, ":")
		uri, declared := n.Scope.Lookup(prefix)
		return uri + local, declared
	}
	return map[string]*shape.Def{
		"route": {Repeats: true, Keys: []xmltree.Name{{Local: "to"}, {Local: "via"}}},
		"tag":   {Repeats: true},
		"rule":  {Repeats: true, Ordered: true},
		"ace":   {Repeats: true, Ordered: true, Keys: []xmltree.Name{{Local: "seq"}}},
		"shelf": {Structural: true}, "lamp": {Presence: true},
		"radio": {Structural: true, Cases: map[any]any{"way": "air"}}, "wire": {Cases: map[any]any{"way": "land"}},
		"mtu": {Canonical: number, Default: new("1500")}, "colour": {Canonical: identity},
		"box": {}, "name": {}, "cost": {Canonical: number}, "seq": {Canonical: number},
	}[path[len(path)-1].Local]
})

func inBox(t *testing.T, content string) *xmltree.Node {
	t.Helper()
	n, err := xmltree.Parse([]byte("<config><box>" + content + "</box></config>"))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func routeVia(via, cost string) string {
	return "<route><to>a</to><via>" + via + "</via><cost>" + cost + "</cost></route>"
}

func TestDiffWithAModel(t *testing.T) {
	for name, c := range map[string]struct{ before, after, want string }{
		"compound key":     {routeVia("x", "1"), routeVia("x", "2"), "/box/route[to='a'][via='x']/cost"},
		"one-entry list":   {routeVia("x", "1"), routeVia("y", "1"), "/box/route[to='a'][via='x'] /box/route[to='a'][via='y']"},
		"leaf-list":        {"<tag>a</tag>", "<tag>b</tag>", "/box/tag[.='a'] /box/tag[.='b']"},
		"container":        {"<name>a</name>", "<name>b</name>", "/box/name"},
		"system order":     {"<tag>a</tag><tag>b</tag>", "<tag>b</tag><tag>a</tag>", ""},
		"user order":       {"<rule>a</rule><rule>b</rule>", "<rule>b</rule><rule>a</rule>", "/box/rule[.='b']"},
		"a key is missing": {"<route><to>a</to></route>", "<route><to>b</to></route>", "/box/route/to"},
		"a leaf repeats":   {"<cost>1</cost>", "<cost>1</cost><cost>2</cost>", "/box/cost[.='2']"},
	} {
		var paths []string
		for _, change := range modelled.Diff(inBox(t, c.before), inBox(t, c.after)) {
			paths = append(paths, change.Path.String())
		}
		if got := strings.Join(paths, " "); got != c.want {
			t.Errorf("%s: changes at %q, want %q", name, got, c.want)
		}
	}
}

func TestRevertWithAModelGuessesNothing(t *testing.T) {
	before := inBox(t, "<tag>a</tag>"+routeVia("x", "1")+routeVia("y", "1"))
	after := inBox(t, "<tag>b</tag>"+routeVia("x", "2")+routeVia("y", "1"))
	undo, conflicts := Revert(before, after, inBox(t, "<tag>b</tag>"+routeVia("y", "1")+routeVia("x", "2")), modelled)
	if len(conflicts) > 0 {
		t.Fatal(conflicts)
	}
	edits, guessed := undo.Edits()
	if guessed || len(edits) != 1 {
		t.Fatalf("%d edits, guessed: %v", len(edits), guessed)
	}
	edit := string(edits[0][0].Bytes())
	if !strings.HasSuffix(edit, `"delete">b</tag><tag>a</tag>`+routeVia("x", "1")+"</box>") {
		t.Errorf("the edit is %s", edit)
	}
	if wrong := undo.Wrong(before); len(wrong) > 0 {
		t.Errorf("the earlier state is wrong: %s", Format(wrong))
	}
	if len(undo.Wrong(after)) == 0 {
		t.Error("the later state passes for undone")
	}
}
