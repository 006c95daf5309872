package yang_test

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

var (
	campusFiles   = []string{"testdata/campus.yang", "testdata/campus-types.yang", "testdata/campus-site.yang"}
	campusOptions = yang.Options{Features: map[string][]string{"campus": {"power"}}}
	phases        = []schemas.Phase{schemas.Fragment, schemas.Standard, schemas.Full}
)

func check[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func load(t testing.TB, files []string, o yang.Options) *yang.Schema {
	return check(yang.Load(files, o))(t)
}

func sample(t testing.TB, name string) string {
	return string(check(os.ReadFile(filepath.Join("testdata", name)))(t))
}

func validate(t testing.TB, s *yang.Schema, doc string, phase schemas.Phase) []schemas.Finding {
	return check(s.Validate(t.Context(), []byte(doc), phase))(t)
}

func write(t testing.TB, dir, name, text string) string {
	path := filepath.Join(dir, name)
	return check(path, os.WriteFile(path, []byte(text), 0o600))(t)
}

func TestEachFaultAppearsInItsPhase(t *testing.T) {
	schema, valid := load(t, campusFiles, campusOptions), sample(t, "campus.xml")
	for _, c := range []struct {
		old, new string
		phase    int
		want     string // the line, path, app tag and the start of the message
	}{
		{">north<", ">North<", 0, `2 /campus:campus/name bad-label Use lower case. ("North" does not match`},
		{">north<", ">tmp<", 0, `2 /campus:campus/name  "tmp" matches the forbidden`},
		{">4000<", ">200<", 0, `21 /campus:campus/port[name="p1"]/vlan  "200" is outside the range`},
		{">4000<", ">+010<", 0, `21 /campus:campus/port[name="p1"]/vlan  this entry of vlan repeats the one on line 20`},
		{"<weight>2<", "<weight>1<", 0, `40 /campus:campus/link[weight="1.0"][medium="ct:radio"]  this entry of link repeats`},
		{"<notes>", "<notes>text", 0, `14 /campus:campus/notes  <notes> holds text`},
		{"<id>2</id>", "", 0, `46 /campus:policy/rule  this entry of rule lacks its key <id>`},
		{"<floor>12</floor>", "<uptime>1</uptime>", 0, `7 /campus:campus/uptime  <uptime> is state data`},
		{"<floor>12</floor>", "<dial/>", 0, `7 /campus:campus/dial  <dial> cannot be configured: it needs the feature "legacy"`},
		{"<floor>12</floor>", "<telnet/>", 0, `7 /campus:campus/telnet  <telnet> cannot be configured: campus-site says`},
		{"<floor>12</floor>", "<flor/>", 0, `7 /campus:campus/flor  campus defines no <flor> here`},
		{"<floor>", `<floor xmlns="">`, 0, `7 /campus:campus/floor  <floor> is in the wrong namespace`},
		{"<medium>m:radio</medium><channel>6</channel>", "", 1, `38 /campus:campus/port[name="p3"]/medium  <medium> is mandatory`},
		{"<drop/>", "", 1, `46 /campus:policy/rule[id="2"] missing-choice`},
		{"<drop/>", "<drop/><via>p1</via>", 1, `46 /campus:policy/rule[id="2"]/via  <drop> and <via> are in different cases`},
		{"</policy>", "<rule><id>9</id><drop/></rule></policy>", 1, `48 /campus:policy/rule[id="9"] too-many-elements`},
		{"<row>2</row>", "", 1, `28 /campus:campus/port[name="p2"] data-not-unique`},
		{"p1</via><vlan>10", "p1</via><vlan>20", 2, `45 /campus:policy/rule[id="1"]/vlan instance-required "20" is not the value`},
		{">none<", ">p9<", 2, `12 /campus:campus/primary instance-required`},
		{"[.='10']", "[.='11']", 2, `9 /campus:campus/watch instance-required`},
		{"<mtu>9000</mtu>", "<mtu>9000</mtu><uplink/>", 2, `1 /campus:campus two-uplinks One uplink is enough.`},
		{"<count>3", "<count>12", 2, `41 /campus:campus/log/retry/wait must-violation`},
		{"<auditor>noc</auditor>", "", 2, `43 /campus:policy/auditor  <auditor> is mandatory`},
		{"<auditor>", "<level>low</level><auditor>", 2, `44 /campus:policy/auditor  <auditor> is allowed only when`},
	} {
		for i, phase := range phases {
			found := validate(t, schema, strings.Replace(valid, c.old, c.new, 1), phase)
			if i < c.phase && len(found) == 0 {
				continue
			}
			if i < c.phase || len(found) != 1 ||
				!strings.HasPrefix(fmt.Sprintf("%d %s %s %s", found[0].Line, found[0].Path, found[0].AppTag, found[0].Message), c.want) {
				t.Errorf("%q to %q in %s: got %v, want %s from %s on", c.old, c.new, phase, found, c.want, phases[c.phase])
			}
		}
	}
}

func TestPayloadsAndWrappers(t *testing.T) {
	const campus, other = `<campus xmlns="urn:example:campus">`, `<x xmlns="urn:other"/>`
	schema := load(t, campusFiles, campusOptions)
	for body, want := range map[string]string{
		campus + `<port nc:operation="delete"><name>p1</name></port><floor nc:operation="remove"/></campus>`:      "",
		campus + `<port nc:operation="delete"><name>p1</name></port><port><name>p1</name></port></campus>`:        "",
		campus + `<port nc:operation="delete"/></campus>`:                                                         "lacks its key",
		campus + `<port nc:operation="delete"><name>P</name></port></campus>`:                                     "lower case",
		campus + `<floor nc:operation="erase">1</floor></campus>`:                                                 "not one of merge",
		campus + other + `<link><weight>1</weight><medium xmlns:v="urn:v">v:new</medium></link></campus>` + other: "",
		other:               "nothing was checked",
		other + `<campus/>`: "wrong namespace",
		"":                  "holds no configuration",
	} {
		found := validate(t, schema, `<config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">`+body+`</config>`, schemas.Fragment)
		if len(found) != min(len(want), 1) || want != "" && (!strings.Contains(found[0].Message, want) || found[0].Warning != (body == "")) {
			t.Errorf("%s: got %v, want %q", body, found, want)
		}
	}
	if found := validate(t, schema, campus+other+`</campus>`, schemas.Fragment); len(found) != 1 {
		t.Errorf("an unknown namespace outside a wrapper: got %v", found)
	}
}

func TestSecretsAreNotShown(t *testing.T) {
	schema := load(t, module(t, `container snmp { list community { key name; leaf name { type string; } leaf n { type int8; } } }
		leaf password { type string { length 1; } } leaf pin { m:default-deny-all; type int8; } extension default-deny-all;
		leaf pick { type leafref { path /snmp/community/name; } } leaf at { type instance-identifier; }`), yang.Options{})
	found := validate(t, schema, `<data xmlns="urn:m" xmlns:m="urn:m"><snmp><community><name>hunter1</name><n>x</n></community></snmp>
		<password>hunter2</password><pin>hunter3</pin><pick>hunter4</pick><at>/m:snmp/m:community[m:name='hunter5']</at></data>`, schemas.Full)
	if len(found) != 5 || strings.Contains(fmt.Sprint(found), "hunter") {
		t.Errorf("got %v, want five findings without secrets", found)
	}
}

func TestDefaultsThatDependOnEachOther(t *testing.T) {
	schema := load(t, module(t, `identity kind; identity plain { base kind; } container c {
		must "b and not(a) and count(*) = 2";
		leaf b { when "not(../a)"; type int8; default 1; }
		leaf a { when "../kind != 'plain'"; type int8; default 1; }
		leaf kind { type identityref { base kind; } } }`), yang.Options{})
	if found := validate(t, schema, `<c xmlns="urn:m"><kind xmlns:z="urn:m">z:plain</kind></c>`, schemas.Full); found != nil {
		t.Error(found)
	}
}

func TestEmptyContainerSelectsNoCase(t *testing.T) {
	doc := `<campus xmlns="urn:example:campus"><name>a</name><log><retry/></log></campus>`
	if found := validate(t, load(t, campusFiles, campusOptions), doc, schemas.Full); found != nil {
		t.Error(found)
	}
}

func TestNoVerdict(t *testing.T) {
	schema, valid := load(t, campusFiles, campusOptions), sample(t, "campus.xml")
	for doc, phase := range map[string]schemas.Phase{"<a>": schemas.Full, "": schemas.Full, valid: "all"} {
		if _, err := schema.Validate(t.Context(), []byte(doc), phase); err == nil {
			t.Errorf("%.10q in phase %s has a verdict", doc, phase)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := schema.Validate(ctx, []byte(valid), schemas.Full); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

func TestShape(t *testing.T) {
	schema := load(t, campusFiles, campusOptions)
	name := func(local string) xml.Name { return xml.Name{Space: "urn:example:campus", Local: local} }
	for path, want := range map[string]*schemas.Shape{
		"policy rule":      {Repeats: true, Ordered: true, Keys: []xml.Name{name("id")}},
		"campus link":      {Repeats: true, Keys: []xml.Name{name("weight"), name("medium")}},
		"campus port vlan": {Repeats: true},
		"policy rule vlan": {},
		"campus notes x":   nil,
		"campus telnet":    nil,
		"":                 nil,
	} {
		var names []xml.Name
		for local := range strings.FieldsSeq(path) {
			names = append(names, name(local))
		}
		if got, known := schema.Shape(names); known != (want != nil) || known && !cmp.Equal(got, *want) {
			t.Errorf("%s: got %v, %v, want %v", path, got, known, want)
		}
	}
}

func FuzzValidate(f *testing.F) {
	schema := load(f, campusFiles, campusOptions)
	f.Add(sample(f, "campus.xml"))
	f.Fuzz(func(t *testing.T, doc string) {
		refused := false
		for _, phase := range phases {
			found, err := schema.Validate(t.Context(), []byte(doc), phase)
			if err == nil && refused && len(found) == 0 {
				t.Errorf("%s passes what an earlier phase refuses", phase)
			}
			refused = len(found) > 0
		}
	})
}
