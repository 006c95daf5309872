package xmldiff

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func parse(t testing.TB, doc []byte) *xmltree.Node {
	t.Helper()
	n, err := xmltree.ParseLenient(doc)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func config(t testing.TB, body string) *xmltree.Node {
	t.Helper()
	return parse(t, []byte("<data>"+body+"</data>"))
}

// entries returns a list entry for each key.
func entries(keys string) string {
	out := ""
	for _, k := range keys {
		out += "<e><name>" + string(k) + "</name></e>"
	}
	return out
}

func TestEquality(t *testing.T) {
	for name, tc := range map[string]struct {
		a, b  string
		equal bool
	}{
		"layout":            {"<a><b>1</b></a>", "\n<a>\n <b>1</b>\n</a>", true},
		"element prefix":    {`<a xmlns="u"><b xmlns="v">x</b></a>`, `<a xmlns="u" xmlns:p="v"><p:b>x</p:b></a>`, true},
		"attribute order":   {`<a x="1" y="2"/>`, `<a y="2" x="1"/>`, true},
		"unlike siblings":   {"<a>1</a><b/><a>2</a>", "<b/><a>1</a><a>2</a>", true},
		"identity prefix":   {`<a xmlns:p="u">p:x</a>`, `<a xmlns:q="u">q:x</a>`, true},
		"path prefix":       {`<a xmlns:p="u">/p:x[p:k='p:i']</a>`, `<a xmlns:q="u">/q:x[q:k='q:i']</a>`, true},
		"prose in a key":    {`<a xmlns:p="u">/p:x[p:k='p:i j']</a>`, `<a xmlns:q="u">/q:x[q:k='q:i j']</a>`, false},
		"prose":             {`<a xmlns:p="u">see p:x</a>`, `<a xmlns:q="u">see q:x</a>`, false},
		"identity module":   {`<a xmlns:p="u">p:x</a>`, `<a xmlns:p="v">p:x</a>`, false},
		"long namespace":    {`<a xmlns:p="` + strings.Repeat("u", 99) + `">p:x</a>`, `<a xmlns:p="` + strings.Repeat("u", 98) + `v">p:x</a>`, false},
		"XPath module":      {`<a xmlns:p="u">count(p:x)</a>`, `<a xmlns:p="v">count(p:x)</a>`, false},
		"bare identity":     {`<p:a xmlns:p="u" xmlns="v">x</p:a>`, `<p:a xmlns:p="u" xmlns="w">x</p:a>`, false},
		"bare or prefixed":  {`<a xmlns="u">x</a>`, `<a xmlns="u" xmlns:p="u">p:x</a>`, false},
		"forged resolution": {`<a xmlns:p="u">p:x</a>`, "<a>\x00R\x00\x01u\x02:x</a>", false},
		"namespace":         {`<a xmlns="u"/>`, `<a xmlns="v"/>`, false},
		"like siblings":     {"<a>1</a><a>2</a>", "<a>2</a><a>1</a>", false},
		"repeat":            {"<a>1</a>", "<a>1</a><a>1</a>", false},
		"leaf space":        {"<a>1</a>", "<a>1 </a>", false},
		"blank leaf":        {"<a/>", "<a>\n</a>", false},
		"empty element":     {"<a/>", "", false},
		"attribute":         {`<a x="1"><b/></a>`, `<a x="2"><b/></a>`, false},
		"mixed order":       {"<a>x<b/><c/></a>", "<a>x<c/><b/></a>", false},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := config(t, tc.a), config(t, tc.b)
			if got := Digest(a) == Digest(b); got != tc.equal {
				t.Errorf("equal digests = %v", got)
			}
			if out := Format(Diff(a, b)); (out == "") != tc.equal {
				t.Errorf("diff = %q", out)
			}
		})
	}
}

func TestRootIsIgnored(t *testing.T) {
	if Digest(parse(t, []byte(`<config xmlns="u" at="noon"> </config>`))) != Digest(nil) {
		t.Error("an empty root differs from nil")
	}
}

func TestFormat(t *testing.T) {
	for name, tc := range map[string]struct{ a, b, want string }{
		"lone entry": {"<l><e><name>eth0</name><d>x</d></e></l>", "<l><e><name>eth0</name><d>y</d></e></l>", `~ /l/e[name='eth0']/d: "x" -> "y"`},
		"two keys": {
			"<r><a>1</a><b>1</b></r><r><a>1</a><b>2</b><v>x</v></r>", "<r><a>1</a><b>1</b></r><r><a>1</a><b>2</b></r>",
			`- /r[a='1'][b='2']/v: "x"`,
		},
		"subtree":         {"", "<a><b><c>1</c></b><d/></a>", "+ /a\n+   b\n+     c: \"1\"\n+   d"},
		"empty container": {"<a>\n </a>", "<a><b>1</b></a>", `+ /a/b: "1"`},
		"insertion":       {entries("ac"), entries("abc"), "+ /e[name='b'] (at position 2)\n+   name: \"b\""},
		"move":            {entries("abcd"), entries("bcda"), "~ /e[name='a']: moved from position 1 to 4"},
		"leaf-list":       {"<s>a</s><s>b</s>", "<s>a</s><s>c</s>", "- /s[.='b']\n+ /s[.='c']"},
		"no keys":         {"<e><c><x/></c></e><e><c><y/></c></e>", "<e><c><x/></c></e>", "- /e[2]\n-   c\n-     y"},
		"namespace":       {`<a xmlns="u"/>`, `<a xmlns="v"/>`, "- /{u}a\n+ /{v}a"},
		"same spelling":   {`<a xmlns:p="u">p:x</a>`, `<a xmlns:p="v">p:x</a>`, `~ /a: "p:x" {u} -> "p:x" {v}`},
		"attribute":       {"<a><b/></a>", `<a off="1"><b/></a>`, `~ /a: (no attributes) -> @off="1"`},
		"hostile value":   {"<a>x</a>", "<a>\x1b[2J\n+ \"\u202e\xff</a>", `~ /a: "x" -> "\x1b[2J\n+ \"\u202e\xff"`},
		"hostile key":     {"<s>a</s>", "<s>a</s><s>']\r</s>", `+ /s[.='\']\r']`},
	} {
		t.Run(name, func(t *testing.T) {
			if d := cmp.Diff(tc.want+"\n", Format(Diff(config(t, tc.a), config(t, tc.b)))); d != "" {
				t.Error(d)
			}
		})
	}
}

func TestHolds(t *testing.T) {
	for name, tc := range map[string]struct{ before, intended, seen, missing string }{
		"other differences":  {"<a>1</a><b/>", "<a>2</a><b/>", "<a>2</a><c/>", ""},
		"third value":        {"<a>1</a>", "<a>2</a>", "<a>3</a>", "/a"},
		"half":               {"<a>1</a>", "<b/>", "<a>1</a><b/>", "/a"},
		"removed, altered":   {"<a>1</a>", "", "<a>2</a>", "/a"},
		"parent gone":        {"<a><b>1</b></a>", "<a><b>2</b></a>", "", "/a/b"},
		"defaults filled in": {"", "<a><b/></a>", "<a><b><x/></b><c/></a>", ""},
		"subtree incomplete": {"", "<a><b/><c/></a>", "<a><b/></a>", "/a"},
		"empty leaf filled":  {"", "<a/>", "<a>x</a>", "/a"},
		"foreign entry":      {entries("a"), entries("ab"), entries("xayb"), ""},
		"misplaced entry":    {entries("ac"), entries("abc"), entries("acb"), "/e[name='b']"},
		"move lost":          {entries("abc"), entries("cab"), entries("abc"), "/e[name='c']"},
		"keyless, altered":   {"<e><c><x/></c></e><e><c><y/></c></e>", "<e><c><x/></c></e>", "<e><c><x/></c></e><e><c><y/><z/></c></e>", "/e[2]"},
	} {
		t.Run(name, func(t *testing.T) {
			var paths []string
			for _, c := range (Ignore{}).Holds(config(t, tc.before), config(t, tc.intended), config(t, tc.seen)) {
				paths = append(paths, c.Path.String())
			}
			if got := strings.Join(paths, " "); got != tc.missing {
				t.Errorf("missing = %q, want %q", got, tc.missing)
			}
		})
	}
}

func TestEOSRecording(t *testing.T) {
	doc, err := os.ReadFile("../../../../shared/testdata/netconf/eos-get-config.xml")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the EOS recording is absent")
	}
	data := parse(t, doc).Child("data")
	for _, written := range [][]byte{data.Bytes(), data.Indented()} {
		if again := parse(t, written); Digest(again) != Digest(data) || len(Diff(data, again)) > 0 {
			t.Errorf("writing changed it:\n%s", Format(Diff(data, again)))
		}
	}
	edited := data.Clone()
	edited.Find("arista", "eos", "qos", "acl", "input", "cli", "cmapType", "cmap", "matchCondition").Text = "all"
	if got := Format(Diff(data, edited)); strings.Count(got, "\n") != 1 || !strings.Contains(got, "/cmap[name='igmp']/matchCondition: ") {
		t.Errorf("diff = %s", got)
	}
}

func interfaces(count int, changed string) []byte {
	doc := []byte(`<data><interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:t="urn:types">`)
	for i := range count {
		description := "uplink"
		if i == count/2 {
			description = changed
		}
		doc = fmt.Appendf(doc, "\n <interface>\n  <name>eth%d</name>\n  <description>%s</description>\n"+
			"  <type>t:ethernetCsmacd</type>\n  <ipv4><mtu>1500</mtu></ipv4>\n </interface>", i, description)
	}
	return append(doc, "</interfaces></data>"...)
}

func BenchmarkParseAndDiff(b *testing.B) {
	for _, count := range []int{20_000, 100_000, 200_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			before, after := interfaces(count, "old"), interfaces(count, "new")
			b.SetBytes(int64(len(before) + len(after)))
			for b.Loop() {
				if changes := Diff(parse(b, before), parse(b, after)); len(changes) != 1 {
					b.Fatal(Format(changes))
				}
			}
		})
	}
}

func BenchmarkDigest(b *testing.B) {
	doc := interfaces(20_000, "old")
	root := parse(b, doc)
	b.SetBytes(int64(len(doc)))
	for b.Loop() {
		Digest(root)
	}
}
