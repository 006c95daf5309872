package commands

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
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
func bind(b *harness.Bed, models string) {
	b.WriteInventory()
	b.Write("inventory.yaml", strings.Replace(b.Read("inventory.yaml"), "defaults: {", "defaults: {models: "+models+", ", 1))
}

func TestValidateDocuments(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	w.Write("house.yang", houseModel)
	w.Write("good.xml", harness.System("<hostname>a</hostname><location>b</location><contact>c</contact>"))
	w.Write("part.xml", harness.System("<hostname>a</hostname>"))
	w.Write("bad.xml", "\ufeff<?xml version='1.0' encoding='UTF-16'?>\r\n"+harness.System("\r\n<hostname>far-too-long</hostname>"))
	w.Write("torn.xml", "<system>\n<a>")
	w.Write("broken.yang", "module broken {")
	w.Write("pool.rnc", "element pool { element size { xsd:int }, element host { element a { text }, element b { text } }* }")
	w.Write("pool.xml", "<pool>\n<size>big</size></pool>")
	w.Write("pool.sch", `<schema xmlns="http://purl.oclc.org/dsdl/schematron"><pattern><rule context="pool"><assert test="host">no host</assert></rule></pattern></schema>`)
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
		p := w.Run(strings.Fields("validate --schema " + args)...).WantExit(want.exit)
		harness.WantText(t, args, p.Stdout.String()+p.Stderr.String(), want.text)
	}
}

func TestValidateHoldsEachVariantToItsOwnModel(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	w.Write("house.yang", houseModel)
	w.Write("wide.yang", strings.Replace(houseModel, "1..8", "1..20", 1))
	w.Write("inventory.yaml", `models: {vendor@1.0.0: house.yang, vendor@2.0.0: wide.yang}
groups: {edge: {models: house.yang}}
devices:
  r1: {host: 127.0.0.1, port: 1, groups: [edge]}
  rather-long: {host: 127.0.0.1, port: 2, groups: [edge]}
`)
	w.Write("name.xml", "<config>\n"+harness.System("\n<location>x</location>\n<hostname>{{ .name }}</hostname>")+"</config>")
	for variants, exit := range map[string]int{
		"{file: name.xml}":                                                               1,
		"{file: name.xml, schema_set: vendor@1.0.0}":                                     1,
		"{file: name.xml, schema_set: vendor@^1.0}":                                      1,
		"{file: name.xml, schema_set: vendor@2.0.0}":                                     0,
		"{file: name.xml, schema_set: other}":                                            0,
		"{file: name.xml, requires: [house@2030-01-01..]}, {config: set a, format: set}": 0,
		"{file: name.xml, requires: [house]}, {config: set a, format: set}":              1,
	} {
		w.Write("change.yaml", "edits:\n  - targets: [all]\n    variants: ["+variants+"]\n")
		if out := w.Run("validate", "change.yaml").WantExit(exit).Stdout.String(); exit == 1 {
			harness.WantText(t, variants, out, "r1: valid", "name.xml:4: error: /house:system/hostname", "rather-long: invalid")
		}
	}
	w.Write("change.yaml", "edits: [{targets: [r1], config: '"+harness.System("")+"'}, {targets: [r1, 'rath*'], file: name.xml}]")
	harness.WantText(t, "a device's first edit", w.Run("validate", "change.yaml").WantExit(1).Stdout.String(), "name.xml:4: error")
	w.Run("validate", "change.yaml", "--schema", "wide.yang").WantExit(0)
}

func TestModelsGuardATransaction(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		d := b.Devices[0]
		b.Write("house.yang", houseModel)
		b.Write("vendor.yang", "module vendor { oops")
		bind(b, "[house.yang, vendor.yang]")

		b.Write("change.yaml", harness.EditOf(harness.System("\n<hostname>far-too-long</hostname>")))
		harness.WantText(t, "the refusal", b.Run("apply", "change.yaml").WantExit(2).Stderr.String(), "change.yaml:5: device r1: /house:system/hostname")
		if n := d.Proxy.Connections(); n != 0 {
			t.Errorf("%d connections for a payload that breaks its model", n)
		}

		b.Write("change.yaml", harness.EditOf(harness.System("<location>old</location>")))
		for _, command := range []string{"plan", "apply"} {
			e := b.Entry(b.WantStatus(b.AsJSON(command, "change.yaml"), "rolled-back"), d).Error
			if e == nil || e.Phase != "validate" || e.Tag != "same-name" || e.Path != "/house:system" {
				t.Errorf("%s failed with %+v", command, e)
			}
		}
		if n := d.Count("commit"); n != 0 {
			t.Errorf("%d commits of a candidate that breaks its model", n)
		}
		b.WantSettled(d, d.Before)

		// Running lacks the mandatory contact, which is no fault of this change.
		search := func(content string) string { return harness.System("<dns-resolver>" + content + "</dns-resolver>") }
		b.Configure(d, search("<search>a.example</search>"))
		b.Write("change.yaml", harness.EditOf(search("<search"+harness.DeleteAttr+">a.example</search><search>b.example</search>")+harness.Interfaces("eth1", "new")))
		harness.WantText(t, "the plan", b.AsJSON("plan", "change.yaml").WantExit(0).Stdout.String(),
			"running already breaks its model", "contact", "vendor.yang is not checked", "search[.='a.example']", "search[.='b.example']")

		bind(b, "{files: [house.yang, vendor.yang], waive: [vend*]}")
		p := b.Apply()
		id := b.WantStatus(p, "committed").ID
		if strings.Contains(p.Stdout.String(), "vendor.yang") {
			t.Error("a waived module is warned of")
		}
		b.WantStatus(b.AsJSON("revert", id), "committed")
		b.WantSettled(d, d.Before)

		b.Configure(d, search("<search"+harness.DeleteAttr+">a.example</search><search>c.example</search>"))
		harness.WantText(t, "the drift", b.Run("drift").WantExit(5).Stdout.String(), "search[.='a.example']", "search[.='c.example']")
	})
}

func TestDSDLGuardsATransaction(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		b.Write("house.rnc", `default namespace = "urn:ietf:params:xml:ns:yang:ietf-system"
element system { element hostname { xsd:string { maxLength = "8" } } & element location { text } }`)
		b.Write("rules.sch", `<schema xmlns="http://purl.oclc.org/dsdl/schematron"><ns prefix="i" uri="urn:ietf:params:xml:ns:yang:ietf-interfaces"/>
<pattern><rule context="i:interfaces"><assert test="count(i:interface) = 1">one interface</assert></rule></pattern></schema>`)
		bind(b, "[house.rnc, rules.sch]")
		for payload, want := range map[string]struct {
			exit int
			text string
		}{
			harness.System("<hostname>new</hostname>"):              {0, `"old" -> "new"`},
			harness.System("\n<hostname>far-too-long</hostname>"):   {2, "change.yaml:5: "},
			harness.System("<location" + harness.DeleteAttr + "/>"): {1, "breaks the model"},
			harness.Interfaces("eth1", "new"):                       {1, "one interface"},
		} {
			b.Write("change.yaml", harness.EditOf(payload))
			p := b.Run("plan", "change.yaml").WantExit(want.exit)
			harness.WantText(t, payload, p.Stdout.String()+p.Stderr.String(), want.text)
		}
	})
}

func TestPullThenValidate(t *testing.T) {
	t.Parallel()
	// Only the real server has the published modules.
	t.Run("netconfd", func(t *testing.T) {
		b := harness.NewBed(t, rig.Netconfd, harness.Pair...)
		b.Run("schemas", "pull", "all", "--dir", "models").WantExit(0)
		var manifest struct {
			Modules []struct{ Name, File string }
		}
		harness.Must(t, json.Unmarshal([]byte(b.Read("models/r2.json")), &manifest))
		for _, m := range manifest.Modules {
			harness.WantText(t, m.File, b.Read("models/"+m.File), "module "+m.Name)
		}
		if copies, _ := filepath.Glob(filepath.Join(b.Dir, "models/modules/*/ietf-inet-types@*")); len(copies) != 1 {
			t.Errorf("two devices left these copies of an import: %q", copies)
		}

		b.Write("running.xml", b.Run("get", "r1").WantExit(0).Stdout.String())
		b.Run("validate", "--schema", "models/r1.json", "running.xml").WantExit(0)
		bind(b, `"models/{name}.json"`)
		harness.WantText(t, "the verdict", b.Run("validate", "change.yaml").WantExit(0).Stdout.String(), "r1: valid", "r2: valid")
		b.WantStatus(b.Apply(), "committed")
		b.Write("change.yaml", harness.EditOf(harness.System("<hostname>not a name</hostname>")))
		harness.WantText(t, "the verdict", b.Run("validate", "change.yaml").WantExit(1).Stdout.String(), "change.yaml:4: error: /ietf-system:system/hostname")
	})
}

func TestPullSurvivesABadDevice(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		b.Devices[0].Proxy.Intercept(func(rpc rig.RPC) rig.Fault {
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
		harness.WantText(t, "the warnings", b.Run("schemas", "pull", "r1", "--dir", "models").WantExit(0).Stderr.String(),
			`"ietf-interfaces@`, `"../../../out" was not fetched`)
		if _, err := os.Stat(filepath.Join(b.Dir, "out.yang")); err == nil {
			t.Error("a module was stored outside the directory")
		}
	})
}
