package dsdl

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/schemas"
)

const (
	example = "../../examples/models/dhcp/"
	prelude = `default namespace m = "urn:m" namespace o = "urn:o" namespace dml = "` + dmlSpace + `" namespace a = "` + compatSpace +
		`" namespace sch = "http://www.ascc.net/xml/schematron"` + "\n"
	prefixes = ` xmlns="urn:m" xmlns:nc="` + netconfSpace + `"`
)

func write(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func load(t testing.TB, path string, o Options) *Schema {
	t.Helper()
	s, err := Load(path, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// inRoot loads a model whose root, r, has the content.
func inRoot(t testing.TB, content string) *Schema {
	t.Helper()
	return load(t, write(t, "m.rnc", prelude+"start = element r {"+content+"}"), Options{})
}

func validate(t testing.TB, s *Schema, doc string, phase schemas.Phase) []schemas.Finding {
	t.Helper()
	found, err := s.Validate(t.Context(), []byte(doc), phase)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

// brief is each finding's tag and path. A warning's tag ends in a question mark.
func brief(found []schemas.Finding) string {
	var all []string
	for _, f := range found {
		if f.Warning {
			f.AppTag += "?"
		}
		all = append(all, strings.TrimSpace(f.AppTag+" "+f.Path))
	}
	return strings.Join(all, ", ")
}

// The first line of each case says what it should give.
func TestDHCPCases(t *testing.T) {
	s := load(t, example+"dhcp.rnc", Options{})
	files, err := filepath.Glob(example + "cases/*.xml")
	if err != nil || len(files) == 0 {
		t.Fatal("no cases: ", err)
	}
	for _, file := range files {
		var phase, count, severity, tag string
		doc := read(t, file)
		if _, err := fmt.Sscanf(doc, "<!-- %s phase: %s %s %s -->", &phase, &count, &severity, &tag); err != nil {
			t.Fatal(file, err)
		}
		found := slices.DeleteFunc(validate(t, s, doc, schemas.Phase(phase)), func(f schemas.Finding) bool { return f.Warning && f.AppTag != tag })
		if count == "no" && len(found) > 0 || count == "one" && (len(found) != 1 || found[0].AppTag != tag || found[0].Warning != (severity == "warning")) {
			t.Errorf("%s: %+v", file, found)
		}
	}
	if found := s.Lint(); len(found) > 0 {
		t.Errorf("lint: %+v", found)
	}
}

func TestFindingsInFull(t *testing.T) {
	doc := strings.NewReplacer("3600", "90000", "<via>office", "<via>lab").Replace(read(t, example+"config.xml"))
	want := []schemas.Finding{
		{Line: 4, Path: "/dhcp/timers", AppTag: "lease-too-long", Message: "Un bail de 90000 secondes dépasse la durée maximale."},
		{Line: 11, Path: "/dhcp/pool", AppTag: "manual-validation", Warning: true, Message: "check by hand: Aucun relais ne dessert cette plage depuis un autre serveur."},
		{Line: 16, Path: "/dhcp/pool/via", AppTag: "instance-required", Message: `via refers to "lab", but nothing at /dhcp/listener has that key`},
	}
	s := load(t, example+"dhcp.rnc", Options{Language: "fr"})
	for phase, n := range map[schemas.Phase]int{schemas.Fragment: 0, schemas.Standard: 2, schemas.Full: 3} {
		if got := validate(t, s, doc, phase); !slices.Equal(got, want[:n]) {
			t.Errorf("%s: %+v", phase, got)
		}
	}
	if got := validate(t, s, read(t, example+"cases/units.fail.xml"), schemas.Fragment); !strings.Contains(got[0].Message, "units of s") {
		t.Errorf("no units in %+v", got)
	}
}

func TestAnnotations(t *testing.T) {
	const (
		trailing = `element s { element n {token}, element p {token}? >> dml:key["n"] >> dml:unique["p"] }*`
		status   = `element l { element e { element k {token}, element v {token}?, element w { token >> dml:infoType["config"] }? >> dml:key["k"] }* >> dml:infoType["status"] }?`
		two      = `<s><n>1</n></s><s><n> 1 </n></s>`
	)
	for _, c := range []struct {
		model, doc string
		phase      schemas.Phase
		want       string
	}{
		{trailing, two, "standard", "data-not-unique /r/s[2]"},
		{trailing, two, "fragment", ""},
		{trailing, `<s><n>1</n><p>x</p></s><s><n>2</n><p>x</p></s>`, "standard", "data-not-unique /r/s[2]"},
		{trailing, `<s><p>x</p></s>`, "fragment", "missing-key /r/s"},
		{trailing, `<s nc:operation="erase"><n>1</n></s>`, "fragment", "bad-attribute /r/s"},
		{`element s { element n {token} }* >> dml:key["n"]`, two, "standard", "data-not-unique /r/s[2]"},
		{`element s { element n {token}, element l {token}* >> dml:key["n"] }*`, two, "standard", "data-not-unique /r/s[2]"},
		{`element s { element n {token}? >> dml:key["n"] }*`, `<s/>`, "standard", "missing-key /r/s"},
		{`element g { attribute id {xsd:ID}, element l {token}* }*`, `<g id="a"><l>1</l></g><g id="b"><l>1</l></g>`, "full", ""},
		{`element d { attribute xml:lang {text}, text }*`, `<d xml:lang="en">a</d><d xml:lang="en">b</d>`, "full", "data-not-unique /r/d[2]"},
		{`[dml:key["a | b"]] element s { element a {token} & element b {token} }*`, `<s><a>1</a><b>2</b></s><s><b>1</b><a>2</a></s><s><b>2</b><a>1</a></s>`, "full", "data-not-unique /r/s[3]"},
		{`element l { xsd:int }*`, `<l nc:operation="delete"/>`, "fragment", "missing-key /r/l"},
		{`element l { xsd:int }*`, `<l nc:operation="delete">x</l>`, "fragment", "invalid-value /r/l"},
		{`element c { element v { xsd:int } }`, `<c nc:operation="delete"><v/></c>`, "fragment", ""},
		{`element v { xsd:int }`, `<v/>`, "fragment", "invalid-value /r/v"},
		{`element v { xsd:int >> dml:netconf-error-app-tag["mine"] }`, `<v/>`, "full", "mine /r/v"},
		{`element i { token >> dml:keyref["//i"] }`, `<i>a</i>`, "full", "instance-required /r/i"},
		{`element g { attribute n {token}, element l {token}*, element u { attribute to { token >> dml:keyref["../l"] } }? }*`,
			`<g n="1"><l>a</l><u to="a"/></g><g n="2"><l>b</l><u to="a"/></g>`, "full", "instance-required /r/g[2]/u"},
		{`element a {token}? >> dml:mustUse[], element b {token}? >> dml:mustUse["false"]`, ``, "standard", "missing-element /r"},
		{`attribute a {token}? >> dml:mustUse[]`, ``, "standard", "missing-element /r"},
		{`element a {token}? >> dml:status["obsolete"], element b {token}?`, `<b/>`, "full", ""},
		{`element a {token}? >> dml:status["obsolete"], element b {token}?`, `<a/>`, "full", "obsolete /r/a"},
		{status, `<l><e><k>1</k></e></l>`, "fragment", "access-denied /r/l"},
		{status, `<l><e><k>1</k><w>2</w></e></l>`, "fragment", ""},
		{status, `<l><e><k>1</k><v>1</v><w>2</w></e></l>`, "fragment", "access-denied /r/l/e/v"},
		{status, `<l nc:operation="delete"/>`, "fragment", "access-denied /r/l"},
		{status, `<l><e><k>1</k></e></l>`, "full", ""},
		{`element c {` + status + `}`, `<c nc:operation="create"><l><e><k>1</k></e></l></c>`, "fragment", "access-denied? /r/c/l"},
		{`[sch:report[test="a"]] (element a { token >> a:defaultValue["1"] } | element b {token})`, `<b/>`, "full", ""},
		{`[sch:report[test="$operation = 'delete'" dml:phase="fragment"]] element a {token}`, `<a nc:operation="delete"/>`, "fragment", "must-violation /r/a"},
		{`[sch:pattern[sch:rule[context="//m:r" sch:assert[test="a > 1"]]]] element a {token}`, `<a>1</a>`, "standard", "must-violation /r"},
	} {
		if got := validate(t, inRoot(t, c.model), "<r"+prefixes+">"+c.doc+"</r>", c.phase); brief(got) != c.want {
			t.Errorf("%s\n%s in the %s phase: got %+v, want %s", c.model, c.doc, c.phase, got, c.want)
		}
	}
}

func TestXMLSyntax(t *testing.T) {
	s := load(t, write(t, "m.rng", `<element name="r" ns="urn:m" xmlns="http://relaxng.org/ns/structure/1.0" xmlns:dml="`+dmlSpace+`">
		<zeroOrMore><element name="s"><element name="n"><text/></element><dml:key>n</dml:key></element></zeroOrMore></element>`), Options{})
	if got := brief(validate(t, s, `<r xmlns="urn:m"><s><n/></s><s><n/></s></r>`, schemas.Full)); got != "data-not-unique /r/s[2]" {
		t.Error(got)
	}
}

func TestSharedAssertions(t *testing.T) {
	s := load(t, write(t, "m.rnc", prelude+`start = element r { element a { rule }, element o:a { rule, element o:v {empty} } }
		rule = [ sch:report [ test="v" ] ] empty
		unused = [ sch:assert [ test="0" ] dml:key ["."] ] element u { text }`), Options{})
	if got := brief(validate(t, s, `<r xmlns="urn:m"><a/><a xmlns="urn:o"><v/></a></r>`, schemas.Full)); got != "must-violation /r/a" {
		t.Error(got)
	}
}

func TestWrappers(t *testing.T) {
	const other = `<ifs xmlns="urn:o"><if><name>e0</name><mtu>9</mtu></if></ifs>`
	content := `element use { token >> dml:keyref["/o:ifs/o:if"] }?`
	plain := inRoot(t, content)
	rooted := load(t, write(t, "m.rnc", prelude+`start = element o:config { element r { element l {token}* } }`), Options{})
	asData := load(t, write(t, "m.rnc", `namespace nc = "`+netconfSpace+`" `+prelude+`start = element nc:data { element r {empty} }`), Options{})
	policy := load(t, example+"policy.sch", Options{})
	for _, c := range []struct {
		schema    *Schema
		doc, want string
	}{
		{plain, other + `<r xmlns="urn:m"><use>e0</use></r>`, ""},
		{plain, other + `<r xmlns="urn:m"><use>9</use></r>`, "instance-required /r/use"},
		{plain, other, "not-covered? /"},
		{plain, "", "not-covered? /"},
		{plain, `<r/>`, "unknown-element /r"},
		{plain, `<q xmlns="urn:m"/>`, "unknown-element /q"},
		{rooted, other + `<r xmlns="urn:m"><l/><l/></r>`, "data-not-unique /config/r/l[2]"},
		{rooted, other, "not-covered? /"},
		{asData, other + `<r xmlns="urn:m"/>`, ""},
		{policy, other, "not-covered? /"},
	} {
		if got := validate(t, c.schema, `<data xmlns="`+netconfSpace+`">`+c.doc+`</data>`, schemas.Full); brief(got) != c.want {
			t.Errorf("%s: got %+v, want %s", c.doc, got, c.want)
		}
	}
}

func TestStandalonePhases(t *testing.T) {
	doc := strings.Replace(read(t, example+"config.xml"), "<resolver>192.0.2.53</resolver>", "", 1)
	for phase, want := range map[string]string{"": "", "audit": "must-violation /dhcp/pool"} {
		if got := validate(t, load(t, example+"policy.sch", Options{Phase: phase}), doc, schemas.Full); brief(got) != want {
			t.Errorf("%q: %+v", phase, got)
		}
	}
}

func TestSecretsStayOutOfFindings(t *testing.T) {
	s := inRoot(t, `element password { xsd:string { maxLength="3" } >> dml:keyref["/none"] }*
		>> sch:pattern [ sch:let [ name="all" value="string(/)" ] sch:rule [ context="password" sch:let [ name="part" value="substring(., 2)" ]
			sch:report [ test="." sch:value-of [ select="concat($part, $all, .)" ] ] ] ]`)
	got := validate(t, s, `<r xmlns="urn:m"><password>hunter2</password><password>hunter2</password></r>`, schemas.Full)
	if len(got) != 7 || strings.Contains(fmt.Sprint(got), "nter2") {
		t.Errorf("%+v", got)
	}
}

func TestWarningsCannotHideAnError(t *testing.T) {
	s := inRoot(t, `[sch:report[test="." role="warning"]] element a {empty}*, [sch:report[test="."]] element b {empty}*`)
	got := brief(validate(t, s, `<r xmlns="urn:m">`+strings.Repeat("<a/>", 1100)+strings.Repeat("<b/>", 1100)+"</r>", schemas.Full))
	if strings.Count(got, "? /r/a") != maxFindings || strings.Count(got, " /r/b") != maxFindings {
		t.Errorf("%.200s", got)
	}
}

func TestShape(t *testing.T) {
	s := load(t, example+"dhcp.rnc", Options{})
	for path, want := range map[string]string{
		"dhcp": "{false [] false} true", "dhcp/listener": "{true [{urn:example:dhcp name}] false} true",
		"dhcp/pool/reservation":      "{true [{urn:example:dhcp mac} {urn:example:dhcp vlan}] false} true",
		"dhcp/pool/options/resolver": "{true [] true} true",
		"dhcp/pool":                  "{false [] false} false", "dhcp/class": "{false [] false} false", "dhcp/x/y": "{false [] false} false",
	} {
		var names []xml.Name
		for local := range strings.SplitSeq(path, "/") {
			names = append(names, xml.Name{Space: "urn:example:dhcp", Local: local})
		}
		if got := fmt.Sprint(s.Shape(names)); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
	}
}

func TestLint(t *testing.T) {
	if got := brief(inRoot(t, "empty").Lint()); got != "missing-version" {
		t.Error(got)
	}
	for content, want := range map[string]string{
		`element l { element a {text}, element b {text} }*`:              "list-without-key /r/l",
		`element m { mixed { element a {text} } }`:                       "mixed-content /r/m",
		`[dml:key["z"]] element l { element a {text} }*`:                 "bad-annotation /r/l",
		`[dml:key["a"]] element l { element a {text} }`:                  "bad-annotation",
		`element v { xsd:int >> a:defaultValue["x"] }?`:                  "bad-annotation /r/v",
		`element v { text >> a:defaultValue["x"] >> dml:mustUse[] }?`:    "bad-annotation /r/v",
		`element v { text >> dml:infoType[minAccess="write" "status"] }`: "bad-annotation",
		`element v { text >> dml:units["two words"] }`:                   "bad-annotation",
		`element l { text }*`:                                            "",
	} {
		if got := inRoot(t, `[dml:version["1"]] empty, `+content).Lint(); brief(got) != want {
			t.Errorf("%s: got %+v, want %s", content, got, want)
		}
	}
}

func TestUnusableModels(t *testing.T) {
	for annotation, want := range map[string]string{
		`dml:keys["a"]`: "no such annotation", `dml:key["a["]`: "expression ends", `dml:status["old"]`: "is none of",
		`dml:infoType[maxAccess="all" "config"]`: "maxAccess has", `dml:mustUnderstand["o"]`: "must be understood",
		`sch:assert[test="q:a"]`: "prefix", `a:x[], attribute k { text >> dml:key["."] }`: "describes no element",
	} {
		_, err := Load(write(t, "m.rnc", prelude+"start = element r { text >> "+annotation+" }"), Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "m.rnc:2") {
			t.Errorf("%s: got %v, want %q", annotation, err, want)
		}
	}
}

func TestNoVerdict(t *testing.T) {
	s := inRoot(t, "empty")
	if _, err := s.Validate(t.Context(), []byte("<r>"), schemas.Full); err == nil {
		t.Error("a malformed document has a verdict")
	}
	if _, err := s.Validate(t.Context(), []byte("<r/>"), "most"); err == nil {
		t.Error("an unknown phase has a verdict")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Validate(ctx, []byte("<r/>"), schemas.Full); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after a cancel", err)
	}
}
