package xmldiff

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func mustIgnore(t testing.TB, paths ...string) Ignore {
	t.Helper()
	ig, err := ParseIgnore(paths)
	if err != nil {
		t.Fatal(err)
	}
	return ig
}

func TestIgnore(t *testing.T) {
	const doc = `<a xmlns="urn:a"><e><name>x/1</name><v>N</v></e><e><name>it's</name><v>N</v></e><p><peer>1</peer><w>N</w></p></a>`
	before := config(t, strings.ReplaceAll(doc, "N", "1"))
	after := config(t, strings.ReplaceAll(doc, "N", "2")+"<new><stamp>1</stamp></new>")
	for path, left := range map[string]int{
		"/a": 1, "/a/e/v": 2, "/a/e[name='x/1']": 3, `/a/e[name="it's"]/v`: 3, `/a/e[name='it\'s']/v`: 3, "/a/*/v": 2, "//v": 2, "/a//w": 3,
		"//stamp": 3, "/*": 0, "/v": 4, "/a/v": 4, "//e[name='x']": 4, "/{urn:a}a/e": 2, "/{urn:b}a": 4, "//p[peer='1']/w": 3, "//p[peer='2']/w": 4,
	} {
		if got := mustIgnore(t, path).Diff(before, after); len(got) != left {
			t.Errorf("%s leaves, not %d changes:\n%s", path, left, Format(got))
		}
	}
	if got := mustIgnore(t, "//e[name='c']").Diff(config(t, entries("ac")), config(t, entries("ca"))); got != nil {
		t.Errorf("an ignored entry's move shows as %s", Format(got))
	}
}

func TestBadIgnorePathsAreRefused(t *testing.T) {
	for _, path := range []string{
		"", "/", "a/b", "/a/", "///a", "/if:a", "/a[", "/a[name]", "/a[name='x]", "/a[name='x'", "/a[0]", "/a b", "/{urn", "/a*",
		"/a[name='" + Hidden + "']", strings.Repeat("/a", maxPattern),
	} {
		if _, err := ParseIgnore([]string{path}); err == nil {
			t.Errorf("%q is accepted", path)
		}
	}
}

func FuzzIgnoreReadsThePathsThatADiffWrites(f *testing.F) {
	f.Add(`a'b\c]/"` + "\n")
	f.Add("//a[b='c']/{d}*[2]")
	f.Fuzz(func(t *testing.T, text string) {
		if ig, err := ParseIgnore([]string{text}); err == nil {
			ig.Diff(nil, config(t, entries("a")))
		}
		if text = strings.ToValidUTF8(text, ""); len(text) > 100 || text == Hidden {
			return
		}
		changes := Diff(nil, xmltree.New("", "", xmltree.New("", "e", xmltree.Leaf("", "name", text))))
		if path := revealed.path(changes[0].Path); mustIgnore(t, path).Filter(changes) != nil {
			t.Errorf("%s does not ignore its own change", path)
		}
	})
}
