package relaxng

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

// suite reads one of the test suites that come with jing.
func suite(t *testing.T, name string) *xmltree.Node {
	t.Helper()
	data, err := os.ReadFile("../../../../shared/testdata/relaxng/" + name)
	if os.IsNotExist(err) {
		t.Skipf("the suite is absent: %v", err)
	}
	text := string(data)
	if doctype := regexp.MustCompile(`^<!DOCTYPE \w+ \[\s*<!ENTITY (\w+) "<(.*)/>">\s*]>`).FindStringSubmatch(text); doctype != nil {
		name := parse(t, "<a>"+doctype[2]+"</a>")[0].Text
		text = strings.Repeat("\n", strings.Count(doctype[0], "\n")) + strings.ReplaceAll(text[len(doctype[0]):], "&"+doctype[1]+";", "<"+name+"/>")
	}
	return parse(t, text)[0]
}

func testCases(n *xmltree.Node) []*xmltree.Node {
	all := n.All("testCase")
	for _, inner := range n.All("testSuite") {
		all = append(all, testCases(inner)...)
	}
	return all
}

func attr(n *xmltree.Node, name string) string {
	value, _ := n.Attr("", name)
	return value
}

// files is a Resolver over a map.
type files map[string]string

func (f files) resolve(from, href string) (string, []byte, error) {
	name := path.Join(path.Dir(from), href)
	if text, ok := f[name]; ok {
		return name, []byte(text), nil
	}
	return "", nil, fs.ErrNotExist
}

func (f files) add(dir string, n *xmltree.Node) files {
	for _, r := range n.All("resource") {
		f[path.Join(dir, attr(r, "name"))] = string(r.Children[0].Bytes())
	}
	for _, d := range n.All("dir") {
		f.add(path.Join(dir, attr(d, "name")), d)
	}
	return f
}

func tally(t *testing.T, cases []*xmltree.Node, want int, run func(*testing.T, *xmltree.Node)) {
	passed := 0
	for _, c := range cases {
		if t.Run(fmt.Sprint("line", c.Line), func(t *testing.T) { run(t, c) }) {
			passed++
		}
	}
	if passed != want || len(cases) != want {
		t.Errorf("%d of %d cases pass, want %d", passed, len(cases), want)
	}
}

func TestSpecSuite(t *testing.T) {
	tally(t, testCases(suite(t, "spectest.xml")), 385, func(t *testing.T, c *xmltree.Node) {
		source := cmp.Or(c.Child("correct"), c.Child("incorrect"))
		s, err := Parse("main.rng", source.Children[0].Bytes(), files{}.add("", c).resolve)
		if (err == nil) != (source.Local == "correct") {
			t.Fatalf("%s schema: %v\n%s", source.Local, err, source.Bytes())
		}
		for _, doc := range append(c.All("valid"), c.All("invalid")...) {
			if r := validate(t, s, doc.Children, Options{}); (r.Findings == nil) != (doc.Local == "valid") {
				t.Errorf("%s: %v", doc.Bytes(), r.Findings)
			}
			if doc.Local == "valid" {
				for _, opt := range []Options{{Lax: true}, {AnyOrder: true}, {Lax: true, AnyOrder: true}} {
					if r := validate(t, s, doc.Children, opt); r.Findings != nil {
						t.Errorf("%+v is stricter on %s: %v", opt, doc.Bytes(), r.Findings)
					}
				}
			}
		}
	})
}

// outline spells a schema in the XML syntax without what may differ between
// two faithful translations: inherited attributes, prefixes and implied text and choices.
func outline(n *xmltree.Node, ns, library string) string {
	var parts, children []string
	for _, a := range n.Attrs {
		switch {
		case n.Space == rngSpace && a.Name == xmltree.Name{Local: "ns"}:
			ns = a.Value
		case n.Space == rngSpace && a.Name == xmltree.Name{Local: "datatypeLibrary"}:
			library = a.Value
		case n.Space != rngSpace || a.Local != "name" || n.Local != "element" && n.Local != "attribute":
			parts = append(parts, fmt.Sprintf("%v=%q", a.Name, a.Value))
		}
	}
	slices.Sort(parts)
	name := func(text, ns string) string {
		return fmt.Sprint(context{}.qname(n, xmltree.Trim(text), ns, nameRules{}))
	}
	switch kind := n.Local; {
	case n.Space != rngSpace:
	case kind == "name":
		return strings.Join(append(parts, name(n.Text, ns)), " ")
	case kind == "element" && attr(n, "name") != "":
		parts = append(parts, name(attr(n, "name"), ns))
	case kind == "attribute" && attr(n, "name") != "":
		parts = append(parts, name(attr(n, "name"), attr(n, "ns")))
	case kind == "value" && attr(n, "type") == "":
		parts = append(parts, `{ type}="token"`, "")
	case kind == "nsName", kind == "include", kind == "externalRef":
		parts = append(parts, ns)
	case kind == "data", kind == "value":
		parts = append(parts, library)
	}
	kids := n.Children
	if n.Local == "except" && len(kids) == 1 && kids[0].Local == "choice" && kids[0].Attrs == nil {
		kids = kids[0].Children
	}
	for _, child := range kids {
		if n.Local == "attribute" && child.Local == "text" && child.Attrs == nil && child.Children == nil {
			continue
		}
		text := outline(child, ns, library) + child.Tail
		if n.Local == "element" && child.Space == rngSpace && strings.HasPrefix(text, "{") {
			parts = append(parts, text)
		} else {
			children = append(children, text)
		}
	}
	if text := n.Text; n.Space != rngSpace || xmltree.Trim(text) != "" {
		parts = append(parts, fmt.Sprintf("%q", text))
	}
	return fmt.Sprintf("%s(%s)\n", strings.TrimPrefix(n.Space+n.Local, rngSpace), strings.Join(append(parts, children...), " "))
}

// Many of the cases are not whole schemas, so the translations are compared.
func TestCompactSuite(t *testing.T) {
	translate := func(text string) (root *xmltree.Node, err error) {
		defer catch(&err)
		return parseCompact("main.rnc", text, ""), nil
	}
	tally(t, testCases(suite(t, "compacttest.xml")), 87, func(t *testing.T, c *xmltree.Node) {
		if bad := c.Find("compact", "incorrect"); bad != nil {
			if _, err := Parse("main.rnc", []byte(bad.Text), files{}.resolve); err == nil {
				t.Errorf("accepted %s", bad.Text)
			} else {
				t.Log(err)
			}
			return
		}
		sources := append(c.Child("compact").All("correct"), c.Child("compact").All("resource")...)
		for i, want := range append(c.Child("xml").All("correct"), c.Child("xml").All("resource")...) {
			root, err := translate(sources[i].Text)
			if err != nil {
				t.Fatal(err)
			}
			got, want := strings.ReplaceAll(outline(root, "", ""), ".rnc", ".rng"), outline(want.Children[0], "", "")
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("got\n%.300s\nwant\n%.300s", got[max(i-80, 0):], want[max(i-80, 0):])
				}
			}
			if got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
		}
	})
}

func TestRegexSuite(t *testing.T) {
	tally(t, testCases(suite(t, "regextest.xml")), 48, func(t *testing.T, c *xmltree.Node) {
		source := cmp.Or(c.Child("correct"), c.Child("incorrect"))
		re, err := xsd.Pattern(source.Text)
		if (err == nil) != (source.Local == "correct") {
			t.Fatalf("%s: %v", source.Bytes(), err)
		}
		for _, text := range append(c.All("valid"), c.All("invalid")...) {
			if re.MatchString(text.Text) != (text.Local == "valid") {
				t.Errorf("%s: %s", source.Text, text.Bytes())
			}
		}
	})
}

func TestDatatypeSuite(t *testing.T) {
	var cases []*xmltree.Node
	types := map[*xmltree.Node]string{}
	for _, d := range suite(t, "xsdtest.xml").All("datatype") {
		for _, c := range d.Children {
			// Two cases need a DOCTYPE, which no document here may have.
			if attr(c, "internalSubset") == "" {
				cases, types[c] = append(cases, c), attr(d, "name")
			}
		}
	}
	tally(t, cases, 334, func(t *testing.T, c *xmltree.Node) {
		read := func(n *xmltree.Node, facet ...string) (xsd.Value, bool) {
			d, err := xsd.Lookup(types[c])
			if err == nil && facet != nil {
				err = d.Restrict(facet[0], facet[1])
			}
			if err != nil {
				t.Fatal(err)
			}
			v, err := d.Parse(n.Text, n.Scope)
			return v, err == nil
		}
		expect := func(want bool, n *xmltree.Node, facet ...string) {
			if _, ok := read(n, facet...); ok != want {
				t.Errorf("%s %q %v: valid is %v", types[c], n.Text, facet, ok)
			}
		}
		switch c.Local {
		case "valid", "invalid":
			expect(c.Local == "valid", c)
		case "length":
			expect(true, c, "length", attr(c, "value"))
			expect(false, c, "length", attr(c, "value")+"1")
		case "lessThan", "incomparable":
			a, b := c.Children[0], c.Children[1]
			expect(c.Local == "lessThan", a, "maxExclusive", b.Text)
			expect(c.Local == "lessThan", b, "minExclusive", a.Text)
			expect(false, a, "minExclusive", b.Text)
		default:
			seen := map[xsd.Value]bool{}
			for _, class := range c.Children {
				first, _ := read(class.Children[0])
				for _, n := range class.Children {
					if v, ok := read(n); !ok || v != first || seen[v] {
						t.Errorf("%s %q is not in its class alone", types[c], n.Text)
					}
				}
				seen[first] = true
			}
		}
	})
}
