package xmledit

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
)

var boxModel = yangmodel.CompileTexts([]string{"box"}, map[string]string{"box": `module box { namespace "urn:box"; prefix b;
	container box {
		leaf x { type string; }
		leaf-list step { type string; ordered-by user; }
		choice way { leaf wire { type string; } container radio { leaf band { type string; } } }
		list e {
			key k; leaf k { type string; } leaf note { type string; }
			container login { leaf word { type string; mandatory true; } leaf user { type string; } }
		}
	}}`}).Def

func boxed(content string) string { return `<box xmlns="urn:box">` + content + "</box>" }

var declarations = regexp.MustCompile(` xmlns(:\w+)?="[^"]*"|</?box[^>]*>|nc:operation=`)

func spell(nodes []*node) string {
	var text []byte
	for _, n := range nodes {
		text = n.AppendTo(text)
	}
	return declarations.ReplaceAllString(string(text), "")
}

func TestGapsTellEvidenceFromSilence(t *testing.T) {
	const entry = "<e><k>a</k></e>"
	for _, tc := range []struct{ before, edit, seen, want string }{
		{"<x>1</x>", "<x>2</x>", "<x>1</x>", "wrong /box/x"},
		{"<x>1</x>", `<x op="remove"/>`, "<x>1</x>", "wrong /box/x"},
		{"<x>1</x>", `<x op="remove"/>`, entry, ""},
		{"<step>c</step>", "<step>b</step><step>a</step>", "<step>c</step><step>b</step><step>a</step>", ""},
		{"<step>c</step>", "<step>b</step><step>a</step>", "<step>a</step><step>b</step><step>c</step>", "wrong /box/step"},
		{entry, `<x op="remove"/>`, entry, "unremoved /box/x"},
		{entry, "<e><k>a</k><note>n</note></e>", entry, "absent /box/e[k='a']/note"},
		{entry, "<e><k>b</k><note>n</note></e>", entry + "<e><k>b</k></e>", "absent /box/e[k='b']/note fresh"},
		{entry, "<wire>1</wire><radio><band>2</band></radio>", entry + "<radio><band>2</band></radio>", ""},
	} {
		var got []string
		for _, g := range Gaps(parse(t, boxed(tc.before)), parse(t, boxed(tc.seen)), Under(boxModel, script(t, boxed(tc.edit)))) {
			if got = append(got, []string{"wrong", "absent", "unremoved"}[g.Kind], g.Path.String()); g.Fresh {
				got = append(got, "fresh")
			}
		}
		if strings.Join(got, " ") != tc.want {
			t.Errorf("%s: %q, want %q", tc.edit, got, tc.want)
		}
	}
}

func TestAProbeTouchesNothingButItsGap(t *testing.T) {
	seen := parse(t, boxed("<x>1</x><e><k>a</k><note>n</note></e>"))
	gaps := Gaps(seen, seen, Under(boxModel, script(t, boxed("<x>1</x><e><k>a</k><note>n</note><login><word>w</word></login></e>"))))
	if got, want := spell(Probe(gaps, "create")), `<e><k>a</k><login><word "create">w</word></login></e>`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestWipesAndWhatTheyMayTakeAlong(t *testing.T) {
	config := parse(t, boxed("<x>1</x><radio><band>2</band></radio><e><k>a</k><login><user>u</user></login></e>"))
	for edit, want := range map[string]string{
		`<x op="delete"/><e><k>a</k><note>n</note></e>`: "",
		"<wire>1</wire>":               "/box/radio",
		`<e op="delete"><k>a</k></e>`:  "/box/e[k='a'] /box/e[k='a']/login/word! /box/e[k='a']/note",
		`<e op="replace"><k>a</k></e>`: "/box/e[k='a'] again /box/e[k='a']/login/word! /box/e[k='a']/note",
	} {
		var got []string
		for _, w := range Wipes(config, Under(boxModel, script(t, boxed(edit)))) {
			if got = append(got, w.Path.String()); w.Again {
				got = append(got, "again")
			}
			for _, g := range Withheld(config, boxModel, []*xmltree.Node{w.Node}) {
				got = append(got, fmt.Sprint(g.Path, map[bool]string{true: "!"}[g.Certain()]))
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: %q, want %q", edit, got, want)
		}
	}
}

func TestOnlyTheDeleteOfAnotherCaseIsImplied(t *testing.T) {
	edits := Under(boxModel, script(t, boxed(`<x op="delete"/><wire op="delete"/><radio><band>2</band></radio>`)))
	DropImplied(edits)
	if got := spell(edits[0].Config); got != `<x "delete"/><radio><band>2</band></radio>` {
		t.Errorf("the edit is %s", got)
	}
}

func TestAWrittenCaseMayDisplaceAnUnreadOne(t *testing.T) {
	for _, tc := range [][3]string{
		{"", "<wire>1</wire>", "[/box/radio/band]"},
		{boxed("<x>1</x>"), "<radio><band>2</band></radio>", "[/box/wire]"},
		{boxed("<wire>2</wire>"), "<wire>1</wire>", "[]"},
		{boxed("<x>1</x>"), "<x>2</x>", "[]"},
	} {
		if got := fmt.Sprint(Places(Displaced(parse(t, tc[0]), Under(boxModel, script(t, boxed(tc[1])))))); got != tc[2] {
			t.Errorf("%s on %s: %s, want %s", tc[1], tc[0], got, tc[2])
		}
	}
}
