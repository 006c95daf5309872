package xmldiff

import (
	"regexp"
	"strings"
	"testing"
)

func aces(entries ...string) (list string) {
	for _, e := range entries {
		list += "<ace><seq>" + e[:1] + "</seq><cost>" + e[1:] + "</cost></ace>"
	}
	return list
}

var declarations = regexp.MustCompile(` xmlns:[\w-]+="[^"]*"|</?box[^>]*>`)

func TestDialects(t *testing.T) {
	for name, tc := range map[string]struct {
		dialect         Dialect
		now, want, edit string
		rewritten       int
	}{
		"a move names only the key": {Dialect{Insert: true}, aces("27", "37", "17"), aces("17", "27", "37"),
			`<ace yang:insert="first"><seq>1</seq></ace>`, 0},
		"a move behind another": {Dialect{Insert: true}, aces("37", "17", "27"), aces("17", "27", "37"),
			`<ace yang:insert="after" yang:key="[entry:seq='2']"><seq>3</seq></ace>`, 0},
		"a value comes back in its place": {Dialect{Insert: true}, "<rule>a</rule><rule>c</rule>", "<rule>a</rule><rule>b</rule><rule>c</rule>",
			`<rule yang:insert="after" yang:value="a">b</rule>`, 0},
		"a move that replaces": {Dialect{Insert: true, InsertReplaces: true}, aces("27", "37", "17"), aces("17", "27", "37"),
			`<ace yang:insert="first"><seq>1</seq><cost>7</cost></ace>`, 1},
		"no insert": {Dialect{}, aces("17", "37", "27"), aces("17", "27", "37"),
			`<ace delete><seq>3</seq></ace> then ` + aces("37"), 1},
		"the system's order":        {Dialect{}, "<tag>b</tag>", "<tag>a</tag><tag>b</tag>", "<tag>a</tag>", 0},
		"deletes lead":              {Dialect{}, "<name>a</name>", "<cost>1</cost>", "<name delete>a</name><cost>1</cost>", 0},
		"deletes apart":             {Dialect{Apart: true}, "<name>a</name>", "<cost>1</cost>", "<name delete>a</name> then <cost>1</cost>", 0},
		"a container is kept":       {Dialect{}, "<shelf><name>a</name></shelf>", "", "<shelf><name delete>a</name></shelf>", 0},
		"another case":              {Dialect{}, "<radio><name>a</name></radio>", "<wire>1</wire>", "<radio delete/><wire>1</wire>", 0},
		"a default by merge":        {Dialect{}, "", "<mtu>1500</mtu>", "<mtu>1500</mtu>", 0},
		"a default by replace":      {Dialect{Explicit: true}, "", "<mtu>1500</mtu>", `<mtu nc:operation="replace">1500</mtu>`, 0},
		"a prefix that is taken":    {Dialect{}, `<colour xmlns:id="a">id:red</colour>`, `<colour xmlns:id="b">id:blue</colour>`, "<colour>id_:blue</colour>", 0},
		"a string keeps its prefix": {Dialect{}, `<name xmlns:id="a">id:red</name>`, `<name xmlns:id="b">id:blue</name>`, "<name>id:blue</name>", 0},
		"a presence is undone":      {Dialect{}, "<lamp><name>a</name></lamp>", "", "<lamp delete/>", 0},
		"a spelling stays":          {Dialect{}, "<cost>01</cost><name>a</name>", "<cost>1</cost><name>b</name>", "<name>b</name>", 0},
	} {
		u := Reinstate(inBox(t, "<tag>z</tag>"+tc.want), inBox(t, "<tag>z</tag>"+tc.now), modelled.In(tc.dialect))
		got := strings.ReplaceAll(declarations.ReplaceAllString(spelled(u), ""), "&apos;", "'")
		if got != tc.edit || len(u.Rewritten()) != tc.rewritten {
			t.Errorf("%s: %d entries are written again by\n%s\nwant\n%s", name, len(u.Rewritten()), got, tc.edit)
		}
	}
}

func TestARefusedInsertIsNotSentAgain(t *testing.T) {
	u := Reinstate(inBox(t, aces("17", "27")), inBox(t, aces("27", "17")), modelled.In(Dialect{Insert: true}))
	if !strings.Contains(spelled(u), "insert") || !u.Refused("unknown-attribute") || strings.Contains(spelled(u), "insert") {
		t.Errorf("the second try is %s", spelled(u))
	}
	if u.Refused("unknown-attribute") {
		t.Error("a third try is offered")
	}
}

func TestAFingerprintFitsWhatMeansTheSame(t *testing.T) {
	const tags, rules = "<tag>a</tag><tag>b</tag>", "<rule>a</rule><rule>b</rule>"
	routes := func(first, second string) string {
		return "<route><to>a</to><via>x</via>" + first + "</route><route><to>a</to><via>y</via>" + second + "</route>"
	}
	swapped := func(list string) string { return strings.NewReplacer(">a<", ">b<", ">b<", ">a<").Replace(list) }
	for name, tc := range map[string]struct {
		kept, now string
		fits      bool
	}{
		"system order":         {tags + rules, rules + swapped(tags), true},
		"user order":           {tags + rules, tags + swapped(rules), false},
		"an unknown list":      {"<x>a</x><x>b</x>", "<x>b</x><x>a</x>", false},
		"a value":              {tags, "<tag>a</tag><tag>c</tag>", false},
		"orders change places": {routes(rules, swapped(rules)), routes(swapped(rules), rules), false},
	} {
		if got := modelled.Fits(inBox(t, tc.now), FingerprintOf(inBox(t, tc.kept))); got != tc.fits {
			t.Errorf("%s: fits is %t", name, got)
		}
	}
}
