package states

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

var modules = map[string]string{
	"box": `module box { namespace "urn:box"; prefix b; import kinds { prefix k; }
		container box {
			leaf name { type string; }
			leaf ratio { type k:ratio; }
			leaf cost { type int32; }
			leaf mtu { type uint16; default 1500; }
			leaf pin { type string; }
			leaf password { type string; }
			leaf-list tag { type string; }
			leaf-list step { type string; ordered-by user; }
			container shelf { leaf x { type string; } }
			container lamp { presence on; leaf x { type string; } }
		}}`,
	"kinds":  `module kinds { namespace "urn:kinds"; prefix k; typedef ratio { type decimal64 { fraction-digits 2; } } }`,
	"bends":  `module bends { namespace "urn:bends"; prefix d; import box { prefix b; } deviation /b:box/b:mtu { deviate replace { default 9000; } } }`,
	"beside": `module beside { namespace "urn:beside"; prefix o; }`,
}

// device returns a comparer that fetches by text, and the names that it has asked for.
func device(text func(name string) (string, error)) (*Comparer, *[]string) {
	var asked []string
	return &Comparer{Library: Library{
		List: func(context.Context) ([]Module, error) {
			return []Module{{Name: "box", Namespace: "urn:box", Deviations: []string{"bends"}}, {Name: "beside", Namespace: "urn:beside"}}, nil
		},
		Texts: func(_ context.Context, wanted []schemas.Module) (texts []string, err error) {
			for _, m := range wanted {
				asked = append(asked, m.Name)
				one, err := text(m.Name)
				if texts = append(texts, one); err != nil {
					return nil, err
				}
			}
			return texts, nil
		},
	}}, &asked
}

func served(name string) (string, error) { return modules[name], nil }

func box(t testing.TB, content string) *node {
	t.Helper()
	n, err := xmltree.Parse([]byte(`<data><box xmlns="urn:box">` + content + `</box></data>`))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestSame(t *testing.T) {
	for _, tc := range []struct {
		a, b          string
		same, fetches bool
	}{
		{"<name>a</name>", "<name>a</name>", true, false},
		{"<name>a</name>", "<name>b</name>", false, false},
		{"<name>a</name>", "<name>A</name>", false, true},
		{"<name>1.0</name>", "<name>1</name>", false, true},
		{"<ratio>+1.50</ratio>", "<ratio>1.5</ratio>", true, true},
		{"<ratio>1.51</ratio>", "<ratio>1.5</ratio>", false, false},
		{"<cost>-0</cost>", "<cost>00</cost>", true, true},
		{"<tag>a</tag><tag>b</tag>", "<tag>b</tag><tag>a</tag>", true, true},
		{"<step>a</step><step>b</step>", "<step>b</step><step>a</step>", false, true},
		{"<name>a</name><shelf/>", "<name>a</name>", true, true},
		{"<name>a</name><lamp/>", "<name>a</name>", false, true},
	} {
		c, asked := device(served)
		same, err := c.Same(t.Context(), Encode(box(t, tc.a)), Encode(box(t, tc.b)))
		if err != nil || same != tc.same || (len(*asked) > 0) != tc.fetches {
			t.Errorf("%s and %s: same is %t (%v), after fetching %v", tc.a, tc.b, same, err, *asked)
		}
	}
}

func reordered(t testing.TB, c *Comparer) (bool, error) {
	return c.Same(t.Context(), Encode(box(t, "<tag>a</tag><tag>b</tag>")), Encode(box(t, "<tag>b</tag><tag>a</tag>")))
}

func TestAModuleIsFetchedOnceWithAllThatItNeeds(t *testing.T) {
	c, asked := device(served)
	for range 2 {
		if same, err := reordered(t, c); !same || err != nil {
			t.Fatal(same, err)
		}
	}
	if slices.Sort(*asked); fmt.Sprint(*asked) != "[bends box kinds]" {
		t.Errorf("fetched %v", *asked)
	}
	def := c.Model(t.Context())([]xmltree.Name{{Space: "urn:box", Local: "box"}, {Space: "urn:box", Local: "mtu"}})
	if *def.Default != "9000" {
		t.Errorf("the default is %s in spite of the deviation", *def.Default)
	}
}

func TestWithoutItsModuleEveryOrderCounts(t *testing.T) {
	for name, tc := range map[string]struct {
		text string
		err  error
	}{"refused": {}, "broken": {text: "module box {"}, "lost": {err: driver.ErrLost}} {
		c, _ := device(func(string) (string, error) { return tc.text, tc.err })
		if same, err := reordered(t, c); same || !errors.Is(err, tc.err) {
			t.Errorf("%s: same is %t, with %v", name, same, err)
		}
	}
}

func TestAnEndlessChainOfImportsEnds(t *testing.T) {
	next := 0
	c, asked := device(func(name string) (string, error) {
		next++
		return fmt.Sprintf(`module %s { namespace "urn:%[1]s"; prefix p; import m%d { prefix m; } }`, name, next), nil
	})
	if same, err := reordered(t, c); same || err != nil || len(*asked) != maxModules {
		t.Errorf("same is %t (%v) after %d modules", same, err, len(*asked))
	}
}

func TestJudge(t *testing.T) {
	const old = "<name>old</name><cost>1</cost>"
	for name, tc := range map[string]struct {
		intended, seen string
		holds, ours    bool
	}{
		"canonical":      {"<name>new</name><ratio>1.50</ratio>", "<name>new</name><ratio>1.5</ratio>", true, true},
		"half reverted":  {"<name>new</name><cost>02</cost>", "<name>old</name><cost>2</cost>", false, true},
		"another value":  {"<name>new</name><cost>1</cost>", "<name>other</name><cost>1</cost>", false, false},
		"someone's leaf": {"<name>new</name><cost>1</cost>", "<name>new</name><cost>1</cost><pin>1</pin>", true, false},
		"padded":         {"<name>new</name><cost>1</cost>", "<name>new\n</name><cost>1</cost>", true, true},
		"hashed":         {old + "<password>word</password>", old + "<password>$6$salt$0123456789abcdef</password>", true, true},
		"sorted":         {old + "<tag>b</tag><tag>a</tag>", old + "<tag>a</tag><tag>b</tag>", true, true},
	} {
		c, _ := device(served)
		rules := Rules{Edits: []xmledit.Edit{{Config: box(t, tc.intended).Children}}, Accept: Written}
		v, err := c.Judge(rules, driver.Change{Checkpoint: Encode(box(t, old)), Intended: Encode(box(t, tc.intended))}, Encode(box(t, tc.seen)), new(Warnings))
		if err != nil || v.Holds != tc.holds || v.Ours != tc.ours {
			t.Errorf("%s: %+v, %v", name, v, err)
		}
	}
}

func TestAnUndoThatIsOnlyAcknowledgedFails(t *testing.T) {
	c, _ := device(served)
	writes := 0
	deaf := Target{Write: func(_ context.Context, have *node, _ [][]*node) (*node, error) { writes++; return have, nil }}
	_, err := c.Undo(t.Context(), deaf, box(t, "<cost>2</cost>"), box(t, "<cost>1</cost>"))
	if err == nil || !strings.Contains(err.Error(), "/box/cost") || writes != 1 {
		t.Errorf("%v after %d writes", err, writes)
	}
}

func TestAnUndoKeepsWhatItCannotSee(t *testing.T) {
	c, _ := device(served)
	truth := box(t, "<pin>1</pin><shelf><x>new</x></shelf><lamp><x>new</x></lamp>")
	read := func() *node {
		shown := truth.Clone()
		shown.Children[0].Children = slices.DeleteFunc(shown.Children[0].Children, func(n *node) bool { return n.Local == "pin" })
		return shown
	}
	target := Target{Write: func(ctx context.Context, _ *node, edits [][]*node) (*node, error) {
		for _, edit := range edits {
			truth = xmledit.Predict(truth, []xmledit.Edit{{Config: edit, Model: c.Model(ctx)}})
		}
		return read(), nil
	}}
	if _, err := c.Undo(t.Context(), target, read(), xmltree.New("", "data")); err != nil {
		t.Fatal(err)
	}
	if left := truth.Child("box").Children; len(left) != 1 || left[0].Local != "pin" {
		t.Errorf("left %s", truth.Bytes())
	}
}

// A device's module is input like any other.
func FuzzFetchedModule(f *testing.F) {
	f.Add(modules["box"])
	f.Add(`module box { namespace "urn:box"; prefix b; include box; import "kinds"{prefix b;} container box { uses box; } }`)
	f.Fuzz(func(t *testing.T, text string) {
		c, _ := device(func(name string) (string, error) {
			if name == "box" {
				return text, nil
			}
			return served(name)
		})
		if _, err := reordered(t, c); err != nil {
			t.Fatal(err)
		}
		if same, _ := c.Same(t.Context(), Encode(box(t, "<tag>a</tag>")), Encode(box(t, "<tag>b</tag>"))); same {
			t.Fatal("a module makes two values one")
		}
	})
}
