package relaxng

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func parse(tb testing.TB, text string) nodes {
	tb.Helper()
	roots, err := xmltree.ParseFragment([]byte(text))
	if err != nil {
		tb.Fatal(err)
	}
	return roots
}

func schema(tb testing.TB, text string) *Schema {
	tb.Helper()
	s, err := Parse("main.rnc", []byte(text), files{}.resolve)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func validate(tb testing.TB, s *Schema, roots nodes, opt Options) *Result {
	tb.Helper()
	r, err := s.Validate(roots, opt)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func TestVerdicts(t *testing.T) {
	const abc = "\na = element a { empty } b = element b { empty } c = element c { empty }"
	for _, c := range []struct {
		content        string
		opt            Options
		valid, invalid string // what follows "<r", with | between documents
	}{
		{"a, b?, c*", Options{}, "><a/>|><a/> <c/><c/>", ">|><b/><a/>|><a/>x|><a> x</a>| x=''><a/>"},
		{"(a, b) & c", Options{}, "><a/><c/><b/>", "><b/><c/><a/>|><a/><b/>"},
		{"mixed { a+ }", Options{}, ">x<a/>y<a/>", ">x"},
		{`(attribute k { "1" }, a) | (attribute k { "2" }, b)`, Options{}, " k=' 1'><a/>| k='2'><b/>", " k='1'><b/>|><a/>"},
		{`list { xsd:int, "x"* }`, Options{}, "> 1 x x", ">|>x 1"},
		{`string " " | xsd:int "1"`, Options{}, "> |>+01", ">|>2"},
		{`xsd:token - ("a" | "b")`, Options{}, ">c|>", "> a"},
		{"attribute * - (x | y) { text }+", Options{}, " p='' q=''>", ">| p='' y=''>"},
		{"element a { notAllowed } | b", Options{}, "><b/>", "><a/>"},
		{"grammar { start = a a = parent b }", Options{}, "><b/>", "><a/>"},
		{"attribute k { xsd:int }, a, (b | c)", Options{Lax: true}, ">|><c/>", " k='x'>|><c/><a/>|><b/><c/>|><a/><a/>"},
		{"(a, b)+", Options{Lax: true}, ">|><b/><b/><a/>", "><c/>"},
		{"xsd:int", Options{Lax: true}, ">1", ">"},
		{"a, b+, c", Options{AnyOrder: true}, "><b/><c/><b/><a/>", "><b/><a/>|><a/><b/><c/><a/>"},
		{`list { "x", "y" }`, Options{AnyOrder: true}, ">x y", ">y x"},
		{"empty", Options{IgnoreAttr: func(n xmltree.Name) bool { return n.Local == "op" }}, " op=''>", " other=''>"},
		{"a", Options{Skip: func(n *xmltree.Node) bool { return n.Local != "r" }}, "><a k=''>x<z/></a>", "><b/>"},
	} {
		s := schema(t, "start = element r { "+c.content+" }"+abc)
		for want, docs := range map[bool]string{true: c.valid, false: c.invalid} {
			for doc := range strings.SplitSeq(docs, "|") {
				if r := validate(t, s, parse(t, "<r"+doc+"</r>"), c.opt); (r.Findings == nil) != want {
					t.Errorf("%s: <r%s</r>: %v", c.content, doc, r.Findings)
				}
			}
		}
	}
}

func TestFindings(t *testing.T) {
	s := schema(t, `element r { element e {
		attribute k { "x" | "y" }, element a { xsd:int { maxInclusive = "9" } }, element b { empty }?, element c { empty } }* }`)
	doc := parse(t, `<r>
		<e k="hunter2" z=""><a>10</a><c/></e>
		<e><a>hunter2</a></e>
		<e k="x"><c>x</c></e>
		<e k="x"><a>1</a><d/><c/><a>-</a></e>
		</r><r xmlns="u"/><r/>`)
	want := []string{
		`2 bad-attribute: attribute "k" of "e" has an invalid value; expected the value "x" or the value "y"`,
		`2 unknown-attribute: attribute "z" is not allowed on "e"; expected no other attribute`,
		`2 invalid-value: element "a" has an invalid value; expected a valid int of 9 or less`,
		`3 missing-attribute: element "e" lacks an attribute; expected "k"`,
		`3 invalid-value: element "a" has an invalid value; expected a valid int (-2147483648 to 2147483647)`,
		`3 missing-element: element "e" is incomplete; expected "c"`,
		`4 missing-element: element "c" comes too early in "e"; expected "a"`,
		`4 invalid-value: text is not allowed here in "c"; expected nothing more`,
		`5 unknown-element: element "d" is not allowed in "e"; expected "b" or "c"`,
		`5 unknown-element: element "a" is repeated, out of order or excluded by a choice in "e"; expected nothing more`,
		`5 invalid-value: element "a" has an invalid value; expected a valid int (-2147483648 to 2147483647)`,
		`6 unknown-element: element "r" (in "u") is not allowed at the top level; expected "r"`,
	}
	var got []string
	for _, f := range validate(t, s, doc, Options{}).Findings {
		got = append(got, fmt.Sprintf("%d %s: %s", f.Line, f.Kind, f.Message))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if r := validate(t, s, doc, Options{MaxFindings: 2}); len(r.Findings) != 2 || !r.Truncated {
		t.Errorf("got %v", r.Findings)
	}
}

func TestMatchesFollowWhatComesLater(t *testing.T) {
	s := schema(t, `element r {
		(element x {
			element y { text } }, element a { empty })
		| (element x {
			element y { text } }, element b { empty }) }`)
	for last, want := range map[string]string{"a": "1 2 3 3 ", "b": "1 4 5 5 "} {
		got := ""
		for _, m := range validate(t, s, parse(t, "<r><x><y/></x><"+last+"/></r>"), Options{}).Matches {
			got += fmt.Sprint(m.Element.Pattern.Line, " ")
		}
		if got != want {
			t.Errorf("before %s: declared on lines %s, want %s", last, got, want)
		}
	}
}

func TestMutationsConcurrently(t *testing.T) {
	s, original := site(t)
	var wg sync.WaitGroup
	for seed := range uint64(4) {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for range 100 {
				doc := original.Clone()
				mutate(random, doc)
				r, err := s.Validate(nodes{doc}, Options{Lax: seed&1 != 0, AnyOrder: seed&2 != 0})
				if err != nil || r.Findings == nil && len(r.Matches) != len(flatten(doc)) {
					t.Errorf("%s: %v, or an element has no match", doc.Bytes(), err)
					return
				}
				for _, m := range r.Matches {
					if m.Parent >= 0 && !slices.ContainsFunc(r.Matches[m.Parent].Element.Children, func(c Child) bool { return c.Element == m.Element }) {
						t.Errorf("%s: the parent of %s does not declare it", doc.Bytes(), m.Node.Local)
					}
				}
			}
		})
	}
	wg.Wait()
}

func TestListAllocatesNothingPerEntry(t *testing.T) {
	s := schema(t, "element r { element e { attribute k { xsd:int }, (element a { xsd:int } & element b { text }?) }* }")
	allocations := func(count int) float64 {
		doc := parse(t, "<r>"+strings.Repeat("<e k='1'><b/><a>1</a></e>", count)+"</r>")
		return testing.AllocsPerRun(1, func() { validate(t, s, doc, Options{}) })
	}
	// The margin is for other tests that run meanwhile.
	if few, many := allocations(10), allocations(5000); many > few+2500 {
		t.Errorf("%v allocations for 10 entries, %v for 5,000", few, many)
	}
}

func TestAmbiguityIsRefused(t *testing.T) {
	// An element could be any of 2^60 that the schema spells out.
	s := schema(t, chain(60, "@, @", "(element a { empty }, element a { text })?"))
	_, err := s.Validate(parse(t, "<r>"+strings.Repeat("<a/>", 5000)+"</r>"), Options{AnyOrder: true})
	if err == nil || !strings.Contains(err.Error(), "too ambiguous") {
		t.Errorf("got %v", err)
	}
}
