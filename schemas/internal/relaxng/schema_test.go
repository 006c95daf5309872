package relaxng

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

const xmlns = ` xmlns="` + rngSpace + `"`

// chain returns definitions d0 to dN, where each is body with @ for the next.
func chain(count int, body, last string) string {
	var b strings.Builder
	for i := range count {
		fmt.Fprintf(&b, "d%d = %s\n", i, strings.ReplaceAll(body, "@", fmt.Sprint("d", i+1)))
	}
	return fmt.Sprintf("%sd%d = %s\nstart = element r { d0 }", b.String(), count, last)
}

func TestRefusedSchemas(t *testing.T) {
	others := files{"loop.rnc": `include "main.rnc"`, "main.rnc": "", "g.rnc": "start = element a { empty }", "f12": "empty"}
	for i := range 12 {
		others[fmt.Sprint("f", i)] = fmt.Sprintf(`external "f%d", external "f%[1]d"`, i+1)
	}
	// Each of 3,000 elements holds a choice of them all, and of one more thing.
	wide := "start = all\n"
	for i := range 3000 {
		wide += fmt.Sprintf("all |= element e%d { all | '%[1]d' }\n", i)
	}
	for _, c := range [][2]string{
		{"element a {\n b }", `main.rnc:2: "b" is not defined`},
		{"element a { text, empty | text }", "add parentheses"},
		{"element p:a { text }", `prefix "p" is not declared`},
		{"element a { 'x }", "not closed"},
		{"a = empty", "no start"},
		{"start = a a = b b = a?", "refers to itself"},
		{"start = a a = text\na = empty", "also at main.rnc:1"},
		{"start = a a |= text a &= empty", "both choice and interleave"},
		{`include "loop.rnc"`, "main.rnc -> loop.rnc -> main.rnc"},
		{`include "g.rnc" { x = empty }`, `no definition "x" to override`},
		{`include "absent.rnc"`, "cannot read"},
		{"element a { xsd:integr }", "no datatype"},
		{"element a { xsd:int 'x' }", "not a valid int"},
		{"element a { xsd:int { length = '1' } }", "takes no facet"},
		{"element * - * { text }", "wildcard"},
		{"element a { attribute xmlns { text } }", "namespace declaration"},
		{"element a { text }+", "not allowed in the start"},
		{"element a { attribute b { element c { text } } }", "not allowed in an attribute"},
		{"element a { list { text } }", "not allowed in a list"},
		{"element a { token - text }", "not allowed in the exception"},
		{"element a { (attribute b { text }, text)+ }", "that repeats"},
		{"element a { token, element b { text } }", "next to other content"},
		{"element a { attribute b { text }, attribute * { text }* }", "declared twice"},
		{"element a { attribute * { text } }", "must repeat"},
		{"element a { element b { text } & element * - c { text } }", "both sides"},
		{"element a { text & text }", "text is on both sides"},
		{"<element name='a'/>", "not a RELAX NG schema"},
		{"<element" + xmlns + ">\n</a>", "main.rnc:2:1: expected </element>"},
		{"<element" + xmlns + " name='a' x=''><text/></element>", `no attribute "x"`},

		{strings.Repeat("(", 100_000), "nested more than 500"},
		{strings.Repeat("a[", 100_000), "nested more than 500"},
		{chain(600, "@", "empty"), "nested more than 500"},
		{wide, "grows past the limit"},
		{`element a { external "f0" }`, "more than 1000 times"},
		{strings.Repeat(" ", maxBytes+1), "larger than 16 MiB"},
	} {
		_, err := Parse("main.rnc", []byte(c[0]), others.resolve)
		if _, placed := errors.AsType[*textfile.Error](err); !placed || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.60q: got %v, want %q", c[0], err, c[1])
		}
	}
}

func TestDoublingDefinitionsStaySmall(t *testing.T) {
	s := schema(t, chain(60, "[ n[] ] (@, @)", "element a { empty }?"))
	if r := validate(t, s, parse(t, "<r><a/></r>"), Options{}); r.Findings != nil || s.exprs > 100 {
		t.Errorf("%d expressions, %v", s.exprs, r.Findings)
	}
}

func TestIncludeAcrossSyntaxes(t *testing.T) {
	s, err := Parse("main.rnc", []byte(`default namespace = "u" include "sub/g.rng" { b = element c { empty } }`), files{
		"sub/g.rng":   `<grammar` + xmlns + `><start xml:base="x/"><externalRef href="a.rnc"/></start><define name="b"><text/></define></grammar>`,
		"sub/x/a.rnc": "element a { b }",
	}.resolve)
	if err != nil {
		t.Fatal(err)
	}
	if r := validate(t, s, parse(t, `<a xmlns="u"><c/></a>`), Options{}); r.Findings != nil {
		t.Error(r.Findings)
	}
}

func TestReadFileRefusesTheNetwork(t *testing.T) {
	for _, href := range []string{"http://example.invalid/a.rng", "//example.invalid/a", `\\example.invalid\a`, "file://example.invalid/a", "file:////example.invalid/a", "urn:a"} {
		if _, _, err := ReadFile("main.rnc", href); err == nil || !strings.Contains(err.Error(), "only local files") {
			t.Errorf("%s: got %v", href, err)
		}
	}
}

func TestViewInBothSyntaxes(t *testing.T) {
	const want = `r mixed=false [key units] @k?[on] e?*[key] m[]
e mixed=false [units]
m mixed=true [] r?[]
`
	for _, text := range []string{
		`namespace d = "urn:d" default namespace = "urn:m"
		start = r
		r = element r { [ d:on = "1" ] attribute k { text }?, element e { t }* >> d:key [ "d:x" ], element m { mixed { r? } }, u }
		t = xsd:int >> d:units [ "s" ]
		u = [ d:units [ ] ] empty`,
		`<grammar` + xmlns + ` xmlns:d="urn:d" ns="urn:m"><start><ref name="r"/></start>
		<define name="r"><element name="r"><optional><attribute name="k" d:on="1"/></optional>
		<zeroOrMore><element name="e"><ref name="t"/></element></zeroOrMore><d:key>d:x</d:key>
		<element name="m"><mixed><optional><ref name="r"/></optional></mixed></element><ref name="u"/></element></define>
		<define name="t"><data type="token"/><d:units>s</d:units></define>
		<define name="u"><empty><d:units/></empty></define></grammar>`,
	} {
		names := func(all []*Annotation) (out []string) {
			for _, a := range all {
				out = append(out, a.Node.Local)
			}
			return out
		}
		optional, repeats := map[bool]string{true: "?"}, map[bool]string{true: "*"}
		s, got := schema(t, text), ""
		for _, e := range s.Elements {
			got += fmt.Sprintf("%s mixed=%v %v", e.Name.Local, e.Mixed, names(e.Annotations))
			for _, a := range e.Attributes {
				got += fmt.Sprintf(" @%s%s%v", a.Name.Local, optional[a.Optional], names(a.Annotations))
			}
			for _, c := range e.Children {
				got += fmt.Sprintf(" %s%s%s%v", c.Element.Name.Local, optional[c.Optional], repeats[c.Repeats], names(c.Annotations))
			}
			got += "\n"
		}
		if got != want {
			t.Fatalf("got\n%s", got)
		}
		key := s.Start[0].Element.Annotations[0]
		uri, _ := key.Node.Scope.Lookup("d")
		if got := fmt.Sprintln(key.File, key.Node.Line, key.Node.Text, uri, key.Namespace, key.On.Name, key.Follows.Kind, len(s.Annotations)); got != "main.rnc 3 d:x urn:d urn:m r zeroOrMore 4\n" {
			t.Error(got)
		}
	}
}

// fuzzSchema checks that a schema is refused with a place, or else is usable,
// and that loosening never turns a valid document invalid.
func fuzzSchema(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	doc := parse(f, "<a k='1'><b>1</b>x<b/><a/></a><a/><a>1</a>")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse("main", []byte(text), files{"main": text, "types.rnc": "speed = empty vlan-id = xsd:int"}.resolve)
		if err != nil {
			if _, placed := errors.AsType[*textfile.Error](err); !placed {
				t.Fatal(err)
			}
			return
		}
		for _, root := range doc {
			strict, err1 := s.Validate(nodes{root}, Options{})
			loose, err2 := s.Validate(nodes{root}, Options{Lax: true, AnyOrder: true})
			if err1 == nil && err2 == nil && strict.Findings == nil && loose.Findings != nil {
				t.Fatal(loose.Findings)
			}
		}
	})
}

func FuzzCompact(f *testing.F) {
	text, err := os.ReadFile("testdata/site.rnc")
	if err != nil {
		f.Fatal(err)
	}
	fuzzSchema(f, string(text), "## d\n[x['\\x{41}']] element a { attribute k { '1' }?, mixed { element a|b { text }* >> y[] } }")
}

func FuzzXML(f *testing.F) {
	fuzzSchema(f, `<grammar`+xmlns+`><include href="types.rnc"/><start combine="choice"><ref name="a"/></start><div><define name="a">
		<element><anyName><except><nsName ns="u"/></except></anyName><optional><attribute name="k"><value>1</value></attribute></optional>
		<choice><list><data type="token"/></list><mixed><zeroOrMore><ref name="a"/></zeroOrMore></mixed></choice></element></define></div></grammar>`)
}
