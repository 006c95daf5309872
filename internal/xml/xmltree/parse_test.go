package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
)

func mustParse(t testing.TB, doc string) *Node {
	t.Helper()
	n, err := Parse([]byte(doc))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

var wellFormed = map[string]string{
	"\ufeff<?xml version='1.0' encoding='us-ascii'?><a/>": "<a/>",
	"<a>\r\n <b> x\r\n</b>\n <c> </c>\n</a >":             "<a><b> x\n</b><c> </c></a>",
	"<a>x<b/> <c/>y</a>":                                  "<a>x<b/> <c/>y</a>",
	"<!--c--><a>1<!--c-->2<?p q?><![CDATA[<]]]></a>":      "<a>12&lt;]</a>",
	"<é>&#13;&#x41;&apos;]]&gt;</é>":                      "<é>&#13;A']]&gt;</é>",
	"<a b = '\"\n&#10;' xml:lang='en'/>":                  `<a b="&quot; &#10;" xml:lang="en"/>`,
	`<p:a p:x="1" xmlns:p="u" xmlns:q="v"/>`:              `<p:a xmlns:p="u" xmlns:q="v" p:x="1"/>`,
	`<a xmlns="u"><b xmlns=""/><c/></a>`:                  `<a xmlns="u"><b xmlns=""/><c/></a>`,
}

func TestParse(t *testing.T) {
	for doc, want := range wellFormed {
		if got := string(mustParse(t, doc).Bytes()); got != want {
			t.Errorf("%q became %q, want %q", doc, got, want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	declarations := ""
	for i := range maxDeclarations + 1 {
		declarations += fmt.Sprintf("\nxmlns:p%d='u'", i)
	}
	for doc, want := range map[string]string{
		"":                             "no element",
		"<a>\n<é></b></a>":             "line 2, column 4: expected </é>",
		"<a></ab>":                     "expected </a>",
		"<a>":                          "ends before <a>",
		"<a":                           "expected a space",
		"<a/><b/>":                     "second top-level",
		"<a/>x":                        "text outside",
		"<!DOCTYPE a><a/>":             "DOCTYPE",
		"<a>R&D</a>":                   "&amp;",
		"<a>1 < 2</a>":                 "&lt;",
		"<a b='<'/>":                   "&lt;",
		"<a b=1/>":                     "quotes",
		"<a>]]></a>":                   "]]&gt;",
		"<a>&#27;</a>":                 "not to a character",
		"<a>&#xD800;</a>":              "not to a character",
		"<a>\x1b</a>":                  "U+001B",
		"<a>\xe9</a>":                  "not UTF-8",
		"\xff\xfe<\x00":                "UTF-16",
		"<p:a/>":                       "not declared",
		"<a p:b=''/>":                  "not declared",
		"<a><b xmlns:p='u'/><p:c/>":    "not declared",
		"<a xmlns:p=''/>":              "empty namespace",
		"<a xmlns:xml='u'/>":           "reserved",
		"<a xmlns='u' xmlns='u'/>":     "repeated",
		"<a><!-- -- --></a>":           "cannot hold --",
		"<a><![CDATA[</a>":             "not closed",
		"<a><?xml version='1.0'?></a>": "not at the start",

		"<a xmlns:p='u' xmlns:q='u' p:x='' q:x=''/>":          "repeated",
		"<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>": "ISO-8859-1",
		strings.Repeat("<a>", maxDepth+1):                     "nested",
		"<a" + declarations + "/>":                            "declarations",
		"<a xmlns='" + strings.Repeat("u", maxURI+1) + "'/>":  "longer",
	} {
		var syntax *SyntaxError
		if _, err := Parse([]byte(doc)); !errors.As(err, &syntax) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %q", doc, err, want)
		}
	}
}

func TestAnyNumberOfDeclarationsAndAttributes(t *testing.T) {
	others := ""
	for i := range 2 * max(fewBindings, fewAttrs) {
		root := mustParse(t, "<a xmlns:p='outer'><b xmlns:p='inner'"+others+"><p:c/></b><p:d/></a>")
		for _, n := range []*Node{root, mustParse(t, string(root.Bytes()))} {
			if c, d := n.Find("b", "c"), n.Child("d"); c.Space != "inner" || d.Space != "outer" {
				t.Errorf("among %d others, p is %q and then %q", i, c.Space, d.Space)
			}
		}
		for doc, want := range map[string]string{
			"<a><b xmlns:p='u'" + others + "/><p:c/></a>": "not declared",
			"<a x=''" + others + " x=''/>":                "repeated",
		} {
			if _, err := Parse([]byte(doc)); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", doc, err, want)
			}
		}
		others += fmt.Sprintf(" xmlns:q%d='u'", i)
	}
}

func TestParseLenientKeepsBytes(t *testing.T) {
	const text = "\x00\x03\xff\r\n"
	n, err := ParseLenient([]byte("<a>" + text + "</a>"))
	if err != nil || n.Text != text {
		t.Fatalf("got %+v, %v", n, err)
	}
	if n, err = ParseLenient(n.Bytes()); err != nil || n.Text != text {
		t.Fatalf("after writing: %+v, %v", n, err)
	}
}

func TestParseFragment(t *testing.T) {
	if nodes, err := ParseFragment([]byte(" <!-- none --> ")); err != nil || len(nodes) != 0 {
		t.Errorf("got %v, %v", nodes, err)
	}
	if nodes, err := ParseFragment([]byte("<a/>\n\n<b/>")); err != nil || len(nodes) != 2 || nodes[1].Line != 3 {
		t.Errorf("got %v, %v", nodes, err)
	}
}

// outline lists names, attributes and text, without white space: encoding/xml
// neither drops layout nor normalises attributes.
func outline(n *Node) string {
	out := "<" + n.Space + "|" + n.Local
	for _, a := range n.Attrs {
		out += "@" + a.Space + "|" + a.Local + "=" + a.Value
	}
	out += ">" + n.Text
	for _, c := range n.Children {
		out += outline(c) + c.Tail
	}
	return out + "/"
}

func standardOutline(doc []byte) (string, error) {
	out := ""
	for d := xml.NewDecoder(bytes.NewReader(bytes.TrimPrefix(doc, []byte("\ufeff")))); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return out, nil
		} else if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.StartElement:
			out += "<" + token.Name.Space + "|" + token.Name.Local
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					out += "@" + a.Name.Space + "|" + a.Name.Local + "=" + a.Value
				}
			}
			out += ">"
		case xml.CharData:
			out += string(token)
		case xml.EndElement:
			out += "/"
		}
	}
}

func FuzzParse(f *testing.F) {
	for doc := range wellFormed {
		f.Add([]byte(doc))
	}
	squeeze := strings.NewReplacer(" ", "", "\n", "", "\r", "", "\t", "").Replace
	f.Fuzz(func(t *testing.T, doc []byte) {
		if n, err := ParseLenient(doc); err == nil {
			if again, err := ParseLenient(n.Indented()); err != nil || outline(again) != outline(n) {
				t.Fatalf("written as %q: %v", n.Indented(), err)
			}
		}
		n, err := Parse(doc)
		if err != nil {
			return
		}
		want, err := standardOutline(doc)
		// encoding/xml has an older table of name characters, and reads only UTF-8 XML 1.0.
		if err != nil && (strings.Contains(err.Error(), "invalid XML name") || bytes.Contains(doc, []byte("<?xml"))) {
			return
		}
		if got := outline(n); err != nil || squeeze(got) != squeeze(want) {
			t.Fatalf("got %q; encoding/xml has %q, %v", got, want, err)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	var attrs strings.Builder
	for i := range 300_000 {
		fmt.Fprintf(&attrs, " a%d=''", i)
	}
	for name, body := range map[string]string{
		"entries":    ">" + strings.Repeat("<interface><name>eth0</name><mtu>1500</mtu></interface>\n", 55_000),
		"attributes": attrs.String() + ">",
	} {
		doc := []byte("<a" + body + "</a>")
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(doc)))
			for b.Loop() {
				if _, err := Parse(doc); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
