package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// houseModel is stricter than the devices are about ietf-system, and says
// nothing of their interfaces.
const houseModel = `module house {
  namespace "urn:ietf:params:xml:ns:yang:ietf-system";
  prefix h;
  container system {
    must "hostname != location" { error-app-tag "same-name"; }
    leaf hostname { type string { length "1..8"; } }
    leaf location { type string; }
    leaf contact { type string; mandatory true; }
    container dns-resolver { leaf-list search { type string; } }
  }
}
`

// bind gives every device models.
func (b *bed) bind(models string) {
	b.writeInventory()
	b.write("inventory.yaml", strings.Replace(b.read("inventory.yaml"), "defaults: {", "defaults: {models: "+models+", ", 1))
}

func editOf(payload string) string {
	return "edits:\n  - targets: [all]\n    config: |\n      " + strings.ReplaceAll(payload, "\n", "\n      ") + "\n"
}

func TestValidateDocuments(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	w.write("house.yang", houseModel)
	w.write("good.xml", system("<hostname>a</hostname><location>b</location><contact>c</contact>"))
	w.write("part.xml", system("<hostname>a</hostname>"))
	w.write("bad.xml", "\ufeff<?xml version='1.0' encoding='UTF-16'?>\r\n"+system("\r\n<hostname>far-too-long</hostname>"))
	w.write("torn.xml", "<system>\n<a>")
	w.write("broken.yang", "module broken {")
	w.write("pool.rnc", "element pool { element size { xsd:int }, element host { element a { text }, element b { text } }* }")
	w.write("pool.xml", "<pool>\n<size>big</size></pool>")
	w.write("pool.sch", `<schema xmlns="http://purl.oclc.org/dsdl/schematron"><pattern><rule context="pool"><assert test="host">no host</assert></rule></pattern></schema>`)
	for args, want := range map[string]struct {
		exit int
		text string
	}{
		"house.yang good.xml":                        {0, "good.xml: valid"},
		"house.yang part.xml":                        {1, "contact"},
		"house.yang --phase fragment part.xml":       {0, "part.xml: valid"},
		"house.yang --phase fragment bad.xml":        {1, "bad.xml:3: error: /house:system/hostname"},
		"house.yang bad.xml --output json":           {1, `"line": 3`},
		"house.yang good.xml bad.xml --output junit": {1, `tests="2" failures="1"`},
		"house.yang torn.xml good.xml":               {2, "torn.xml: unusable\ngood.xml: valid"},
		"house.yang absent.xml":                      {2, "absent.xml: unusable"},
		"house.yang --phase most good.xml":           {2, "not a phase"},
		"house.yang --features house good.xml":       {2, "MODULE:FEATURE"},
		"broken.yang good.xml":                       {2, "broken.yang"},
		"house.xsd good.xml":                         {2, ".rnc"},
		"house.yang --lint":                          {0, "house.yang: valid"},
		"pool.rnc --lint":                            {1, "key"},
		"pool.rnc pool.xml":                          {1, "pool.xml:2: error"},
		"pool.rnc --schema pool.sch pool.xml":        {1, "no host"},
		"pool.rnc --schematron-phase night pool.xml": {2, "needs a .sch"},
	} {
		p := w.run(strings.Fields("validate --schema " + args)...).wantExit(want.exit)
		wantText(t, args, p.stdout.String()+p.stderr.String(), want.text)
	}
}

func TestValidateHoldsEachVariantToItsOwnModel(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	w.write("house.yang", houseModel)
	w.write("wide.yang", strings.Replace(houseModel, "1..8", "1..20", 1))
	w.write("inventory.yaml", `models: {vendor@1.0.0: house.yang, vendor@2.0.0: wide.yang}
groups: {edge: {models: house.yang}}
devices:
  r1: {host: 127.0.0.1, port: 1, groups: [edge]}
  rather-long: {host: 127.0.0.1, port: 2, groups: [edge]}
`)
	w.write("name.xml", "<config>\n"+system("\n<location>x</location>\n<hostname>{{ .name }}</hostname>")+"</config>")
	for variants, exit := range map[string]int{
		"{file: name.xml}":                                                               1,
		"{file: name.xml, schema_set: vendor@1.0.0}":                                     1,
		"{file: name.xml, schema_set: vendor@^1.0}":                                      1,
		"{file: name.xml, schema_set: vendor@2.0.0}":                                     0,
		"{file: name.xml, schema_set: other}":                                            0,
		"{file: name.xml, requires: [house@2030-01-01..]}, {config: set a, format: set}": 0,
		"{file: name.xml, requires: [house]}, {config: set a, format: set}":              1,
	} {
		w.write("change.yaml", "edits:\n  - targets: [all]\n    variants: ["+variants+"]\n")
		if out := w.run("validate", "change.yaml").wantExit(exit).stdout.String(); exit == 1 {
			wantText(t, variants, out, "r1: valid", "name.xml:4: error: /house:system/hostname", "rather-long: invalid")
		}
	}
	w.write("change.yaml", "edits: [{targets: [r1], config: '"+system("")+"'}, {targets: [r1, 'rath*'], file: name.xml}]")
	wantText(t, "a device's first edit", w.run("validate", "change.yaml").wantExit(1).stdout.String(), "name.xml:4: error")
	w.run("validate", "change.yaml", "--schema", "wide.yang").wantExit(0)
}

func TestModelsGuardATransaction(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		d := b.devices[0]
		b.write("house.yang", houseModel)
		b.write("vendor.yang", "module vendor { oops")
		b.bind("[house.yang, vendor.yang]")

		b.write("change.yaml", editOf(system("\n<hostname>far-too-long</hostname>")))
		wantText(t, "the refusal", b.run("apply", "change.yaml").wantExit(2).stderr.String(), "change.yaml:5: device r1: /house:system/hostname")
		if n := d.proxy.Connections(); n != 0 {
			t.Errorf("%d connections for a payload that breaks its model", n)
		}

		b.write("change.yaml", editOf(system("<location>old</location>")))
		for _, command := range []string{"plan", "apply"} {
			e := b.entry(b.wantStatus(b.asJSON(command, "change.yaml"), "rolled-back"), d).Error
			if e == nil || e.Phase != "validate" || e.Tag != "same-name" || e.Path != "/house:system" {
				t.Errorf("%s failed with %+v", command, e)
			}
		}
		if n := d.count("commit"); n != 0 {
			t.Errorf("%d commits of a candidate that breaks its model", n)
		}
		b.wantSettled(d, d.before)

		// Running lacks the mandatory contact, which is no fault of this change.
		search := func(content string) string { return system("<dns-resolver>" + content + "</dns-resolver>") }
		b.configure(d, search("<search>a.example</search>"))
		b.write("change.yaml", editOf(search("<search"+deleteAttr+">a.example</search><search>b.example</search>")+interfaces("eth1", "new")))
		wantText(t, "the plan", b.asJSON("plan", "change.yaml").wantExit(0).stdout.String(),
			"running already breaks its model", "contact", "vendor.yang is not checked", "search[.='a.example']", "search[.='b.example']")

		b.bind("{files: [house.yang, vendor.yang], waive: [vend*]}")
		p := b.apply()
		id := b.wantStatus(p, "committed").ID
		if strings.Contains(p.stdout.String(), "vendor.yang") {
			t.Error("a waived module is warned of")
		}
		b.wantStatus(b.asJSON("revert", id), "committed")
		b.wantSettled(d, d.before)

		b.configure(d, search("<search"+deleteAttr+">a.example</search><search>c.example</search>"))
		wantText(t, "the drift", b.run("drift").wantExit(5).stdout.String(), "search[.='a.example']", "search[.='c.example']")
	})
}

func TestDSDLGuardsATransaction(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		b.write("house.rnc", `default namespace = "urn:ietf:params:xml:ns:yang:ietf-system"
element system { element hostname { xsd:string { maxLength = "8" } } & element location { text } }`)
		b.write("rules.sch", `<schema xmlns="http://purl.oclc.org/dsdl/schematron"><ns prefix="i" uri="urn:ietf:params:xml:ns:yang:ietf-interfaces"/>
<pattern><rule context="i:interfaces"><assert test="count(i:interface) = 1">one interface</assert></rule></pattern></schema>`)
		b.bind("[house.rnc, rules.sch]")
		for payload, want := range map[string]struct {
			exit int
			text string
		}{
			system("<hostname>new</hostname>"):            {0, `"old" -> "new"`},
			system("\n<hostname>far-too-long</hostname>"): {2, "change.yaml:5: "},
			system("<location" + deleteAttr + "/>"):       {1, "breaks the model"},
			interfaces("eth1", "new"):                     {1, "one interface"},
		} {
			b.write("change.yaml", editOf(payload))
			p := b.run("plan", "change.yaml").wantExit(want.exit)
			wantText(t, payload, p.stdout.String()+p.stderr.String(), want.text)
		}
	})
}

func TestPullThenValidate(t *testing.T) {
	t.Parallel()
	// Only the real server has the published modules.
	t.Run("netconfd", func(t *testing.T) {
		b := newBed(t, rig.Netconfd, pair...)
		b.run("schemas", "pull", "all", "--dir", "models").wantExit(0)
		var manifest struct {
			Modules []struct{ Name, File string }
		}
		must(t, json.Unmarshal([]byte(b.read("models/r2.json")), &manifest))
		for _, m := range manifest.Modules {
			wantText(t, m.File, b.read("models/"+m.File), "module "+m.Name)
		}
		if copies, _ := filepath.Glob(filepath.Join(b.dir, "models/modules/*/ietf-inet-types@*")); len(copies) != 1 {
			t.Errorf("two devices left these copies of an import: %q", copies)
		}

		b.write("running.xml", b.run("get", "r1").wantExit(0).stdout.String())
		b.run("validate", "--schema", "models/r1.json", "running.xml").wantExit(0)
		b.bind(`"models/{name}.json"`)
		wantText(t, "the verdict", b.run("validate", "change.yaml").wantExit(0).stdout.String(), "r1: valid", "r2: valid")
		b.wantStatus(b.apply(), "committed")
		b.write("change.yaml", editOf(system("<hostname>not a name</hostname>")))
		wantText(t, "the verdict", b.run("validate", "change.yaml").wantExit(1).stdout.String(), "change.yaml:4: error: /ietf-system:system/hostname")
	})
}

func TestPullSurvivesABadDevice(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		b.devices[0].proxy.Intercept(func(rpc rig.RPC) rig.Fault {
			switch rpc.Body.Text("identifier") {
			case "ietf-interfaces":
				return rig.Fault{Answer: rig.Refusal("access-denied", "no")}
			case "ietf-system":
				return rig.Fault{Answer: `<data>module ietf-system { import ../../../out { prefix o; } }</data>`}
			case "../../../out":
				return rig.Fault{Answer: `<data>module ../../../out { }</data>`}
			}
			return rig.Fault{}
		})
		wantText(t, "the warnings", b.run("schemas", "pull", "r1", "--dir", "models").wantExit(0).stderr.String(),
			`"ietf-interfaces@`, `"../../../out" was not fetched`)
		if _, err := os.Stat(filepath.Join(b.dir, "out.yang")); err == nil {
			t.Error("a module was stored outside the directory")
		}
	})
}
