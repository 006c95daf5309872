package change

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const nc = `"` + netconfSpace + `"`

func fleet() *inventory.Inventory {
	return &inventory.Inventory{Devices: []*inventory.Device{
		{Name: "r1", Host: "192.0.2.1", Groups: []string{"edge"}, Vars: map[string]any{
			"amp": `a&b<"]]>--`, "null": nil, "mtu": 1500, "no": "no", "off": false, "bell": "\a", "a-b": "dash",
			"list": []any{"x", "<"}, "holes": []any{nil}, "map": map[string]any{"k": "v"}, "own": "1",
		}},
		{Name: "r2", Host: "192.0.2.2", Groups: []string{"edge"}},
		{Name: "r3", Host: "192.0.2.3"},
	}}
}

func render(text string) ([]Target, error) {
	c, err := Parse("c.yaml", []byte(text), ".")
	if err != nil {
		return nil, err
	}
	return c.Render(fleet(), Overrides{})
}

// inline is a change for r1 whose payload starts on line 4.
func inline(payload string) string {
	return "edits:\n- targets: r1\n  config: |\n    " + strings.ReplaceAll(payload, "\n", "\n    ") + "\n"
}

func wantError(t *testing.T, input string, err error, place, part string) {
	t.Helper()
	if _, ok := errors.AsType[*textfile.Error](err); !ok || !strings.HasPrefix(err.Error(), place) || !strings.Contains(err.Error(), part) {
		t.Errorf("%s\ngot  %v\nwant %s ... %s", input, err, place, part)
	}
}

const amp = `a&amp;b&lt;"]]&gt;--`

var payloads = map[string]string{
	`<a>{{ .name }} {{ .host }} {{ index .groups 0 }}</a>`:                           `<a>r1 192.0.2.1 edge</a>`,
	`<a>{{ .vars.amp }}</a>`:                                                         `<a>` + amp + `</a>`,
	`<a>{{ .vars.amp | html | printf "%s" }}</a>`:                                    `<a>` + amp + `</a>`,
	`<a><![CDATA[<{{ .vars.amp }}]]]></a>`:                                           `<a>&lt;` + amp + `]</a>`,
	`<a><!-- it's -{{ .vars.amp }}- -->{{ "<" }}</a>`:                                `<a>&lt;</a>`,
	`<a b='>{{ .vars.amp }}'/>`:                                                      `<a b="&gt;a&amp;b&lt;&quot;]]&gt;--"/>`,
	`{{ define "d" }}{{ . }}{{ end }}<a>{{ template "d" .vars.amp }}</a>`:            `<a>` + amp + `</a>`,
	`{{ range $v := .vars.list }}<a>{{ if eq $v "<" }}lt{{ end }}</a>{{ end }}`:      `<a/><a>lt</a>`,
	`{{ range $k, $v := .vars.map }}<{{ $k }}>{{ $v }}</{{ $k }}>{{ end }}`:          `<k>v</k>`,
	`<a>{{ $n := len .vars.amp }}{{ $n }} {{ index .vars "a-b" }}</a>`:               `<a>10 dash</a>`,
	`<a>{{ if and (gt .vars.mtu 9) (not .vars.off) }}{{ .vars.no }}{{ end }}</a>`:    `<a>no</a>`,
	`<a>{{ has .vars "null" }} {{ has .groups "edge" }} {{ (.vars.map).k }}</a>`:     `<a>false true v</a>`,
	`<a>{{ printf "%05d%%%s" .vars.mtu "%!" }}</a>`:                                  `<a>01500%%!</a>`,
	`<?xml version="1.0" encoding="latin1"?><config><a>é</a><b/></config>`:           `<a>é</a><b/>`,
	`<config xmlns=` + nc + `><a><b/></a></config>`:                                  `<a><b/></a>`,
	`<x:config xmlns:x=` + nc + `><a xmlns="u" x:operation="delete"/></x:config>`:    `<a xmlns="u" xmlns:x=` + nc + ` x:operation="delete"/>`,
	`<a operation="remove"/>`:                                                        `<a xmlns:nc=` + nc + ` nc:operation="remove"/>`,
	`<config xmlns="u"><a/></config>`:                                                `<config xmlns="u"><a/></config>`,
	`<rpc-reply message-id="1"><data><a xmlns="u"/></data></rpc-reply>` + "\n]]>]]>": `<a xmlns="u"/>`,
}

func TestPayloads(t *testing.T) {
	for payload, want := range payloads {
		targets, err := render(inline(payload))
		if err != nil {
			t.Errorf("%s: %v", payload, err)
		} else if got := string(targets[0].Edits[0][0].XML); got != want {
			t.Errorf("%s\ngot  %s\nwant %s", payload, got, want)
		}
	}
}

func TestPayloadErrors(t *testing.T) {
	edit := func(option string) string { return "<edit-config>\n" + option + "<config><a/></config></edit-config>" }
	for _, c := range []struct {
		payload string
		line    int
		part    string
	}{
		{"<a>\n{{ .vars.nope }}</a>", 5, "device r1: .vars.nope is missing"},
		{"<a>\n\n{{ index .vars \"nope\" }}</a>", 6, `"nope" is missing`},
		{`<a>{{ index .vars.list 2 }}</a>`, 4, "missing from a list of 2"},
		{`<a>{{ .vars.null }}</a>`, 4, ".vars.null is null"},
		{`<a>{{ .vars.null.x }}</a>`, 4, ".vars.null.x is missing"},
		{`<a>{{ if .vars.null }}{{ end }}</a>`, 4, "is null"},
		{`<a>{{ range .vars.holes }}{{ . }}{{ end }}</a>`, 4, "is null"},
		{`<a>{{ .nam }}</a>`, 4, "starts from .name"},
		{`<a>{{ .vars.a-b }}</a>`, 4, "index .vars"},
		{`<a>{{ .vars.map }}</a>`, 4, "whole map"},
		{`<a>{{ print .groups }}</a>`, 4, "whole list"},
		{`<a>{{ .vars.bell }}</a>`, 4, "U+0007"},
		{`<a>{{ if .vars.no }}{{ end }}</a>`, 4, "would count as true"},
		{`<a>{{ not .vars.no }}</a>`, 4, "would count as true"},
		{`<a>{{ printf "%d" .name }}</a>`, 4, "does not fit"},
		{`<a>{{ printf "%999999d" 1 }}</a>`, 4, "widths"},
		{`<{{ "a/" }}>`, 4, "must be a name"},
		{"<a>\n{{ nope }}</a>", 5, "invalid template"},
		{"<a>\n{{ .name\n\n", 5, "unclosed action"},
		{`<a>{{ _write 0 1 }}</a>`, 4, "not defined"},
		{`{{ define "d" }}{{ template "d" }}{{ end }}{{ template "d" }}`, 4, "recursion"},
		{`{{ $s := "x" }}{{ range 99 }}{{ $s = print $s $s }}{{ end }}`, 4, "64 MiB"},
		{"{{ range 9 }}\n<a/>\n{{ end -}}\n\n<b>\n</c>", 9, "of line 8"},
		{strings.Repeat("{{ if 1 }}", 101) + strings.Repeat("{{ end }}", 101), 4, "100 deep"},
		{"{{ range 9999 }}{{ $x := or 1" + strings.Repeat(" 1", 9999) + " }}{{ end }}", 4, "steps"},
		{"<a>\n\n<b></a>", 6, "of line 6"},
		{"<a/>\nhello", 5, "text outside"},
		{"<config>hello<a/></config>", 4, "text outside"},
		{"<!-- -->", 4, "empty"},
		{"<config/>", 4, "empty"},
		{"{{ if false }}<a/>{{ end }}", 4, "device r1: the payload is empty"},
		{"<a/>\n<config><b/></config>", 5, "wrap the whole"},
		{"<a>\n<b operation=\"delte\"/></a>", 5, `"delte"`},
		{`<a xmlns:n="urn:ietf:params:xml:ns:netconf:base:1.1" n:operation="delete"/>`, 4, "belongs in"},
		{`<config operation="replace"><a/></config>`, 4, "would not reach"},
		{"<rpc>\n<get/></rpc>", 5, "only <edit-config>"},
		{edit("<default-operation>replace</default-operation>"), 5, "merge or none"},
		{edit("<test-option>test-only</test-option>"), 5, "test-only"},
		{edit("<error-option>continue-on-error</error-option>"), 5, "continue-on-error"},
		{edit("<target><startup/></target>"), 5, "<target>"},
		{edit("<url>x</url>"), 5, "<url>"},
		{edit("<config><b/></config>"), 5, "second <config>"},
	} {
		_, err := render(inline(c.payload))
		wantError(t, c.payload, err, fmt.Sprintf("c.yaml:%d: ", c.line), c.part)
	}
}

func TestAnEmptyLoopCostsSteps(t *testing.T) {
	tmpl, bad := compile(source{text: "<a>{{ range 1000 }}{{ end }}</a>"})
	if bad != nil {
		t.Fatal(bad)
	}
	if _, bad := tmpl.render(map[string]any{"vars": fleet().Devices[0].Vars}, nil); bad != nil || tmpl.steps < 1000 {
		t.Errorf("got %d steps, %v", tmpl.steps, bad)
	}
}

func TestDefaultOperationIsHonoured(t *testing.T) {
	targets, err := render(inline(`<rpc xmlns=` + nc + ` message-id="1"><edit-config><target><candidate/></target>
<default-operation>none</default-operation><config><a xmlns="u"/></config></edit-config></rpc>`))
	if err != nil {
		t.Fatal(err)
	}
	if p := targets[0].Edits[0][0]; p.DefaultOperation != "none" || string(p.XML) != `<a xmlns="u"/>` {
		t.Errorf("got %q, %s", p.DefaultOperation, p.XML)
	}
}

func TestOrderAndSharing(t *testing.T) {
	targets, err := render(`{"edits": [{"targets": ["r2"], "config": "<a>{{.name}}</a>"}, {"targets": ["r2", "edge"], "config": "<b/>"}]}`)
	if err != nil {
		t.Fatal(err)
	}
	got := ""
	for _, target := range targets {
		got += target.Device.Name
		for _, variants := range target.Edits {
			got += fmt.Sprintf("[%s]", variants[0].XML)
		}
	}
	if want := "r1[<b/>]r2[<a>r2</a>][<b/>]"; got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
	if &targets[0].Edits[0][0].XML[0] != &targets[1].Edits[1][0].XML[0] {
		t.Error("a payload without actions is held once for each device")
	}
}

func TestEveryProblemIsReported(t *testing.T) {
	_, err := render("edits:\n- targets: [all, egde]\n  config: <a>{{ .vars.own }}</a>\n- targets: r1\n  config: <a>\n")
	want := `c.yaml:2:18: target "egde" matches no device or group; the nearest name is "edge"
c.yaml:3: devices r2, r3: .vars.own is missing; add it to vars in the inventory
c.yaml:5: malformed XML: the input ends before <a> of line 5 is closed`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestKeys(t *testing.T) {
	for text, want := range map[string]time.Duration{"": 5 * time.Minute, "description:\nconfirm_timeout: 90\n": 90 * time.Second, "confirm_timeout: 2m\n": 2 * time.Minute} {
		if c, err := Parse("c.yaml", []byte(text+inline("<a/>")), "."); err != nil || c.ConfirmTimeout != want {
			t.Errorf("%q: got %v, %v", text, c, err)
		}
	}
	for text, part := range map[string]string{
		"":                                    "no edits",
		"confirm_timeout: 1500ms":             "whole seconds",
		"confirm_timeout: 0":                  "above zero",
		"allow_unprotected: yes":              "true or false",
		"stage_url: /tmp":                     "start of a URL",
		"stage_url: ftp://u:p@h/":             "cannot hold a user",
		"rollout: {batch: 101%}":              "1% to 100%",
		"secrets: {a: hunter2}":               "does not belong",
		"secrets: {a: {env: LOCKSTEP_UNSET}}": "is not set",
		"{retries: 2, edits: [{targets: r1, config: x}]}":                     "best-effort",
		"{mode: best-effort, rollout: {}, edits: [{targets: r1, config: x}]}": "needs mode: atomic",
		"{rollout: {pause: 5m}, edits: [{targets: r1, config: x}]}":           "cannot fit",
		"edits: [{targets: r1, variants: []}]":                                "at least one",
		"edits: [{targets: r1, config: x, variants: [{config: y}]}]":          "inside them",
		"edits: [{targets: r1, variants: [{config: x}, {config: y}]}]":        "no device would get",
		"edits: [{targets: r1, config: x, requires: []}]":                     "every device would match",
		"mode: fast":                                 "use atomic",
		"edits: {targets: r1}":                       "takes a list",
		"edits: [{target: r1}]":                      `"targets"`,
		"edits: [{config: x}]":                       "no targets",
		"edits: [{targets: r1}]":                     "no payload",
		"edits: [{targets: r1, config: x, file: y}]": "both",
		"edits: [{targets: r1, file: nope.xml}]":     "nope.xml: cannot read",
	} {
		_, err := render(text)
		wantError(t, text, err, "c.yaml:1", part)
	}
}

func TestPayloadFileHasItsOwnLines(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"c.yaml": "edits: [{targets: r1, file: p.xml}]", "p.xml": "\uFEFF<a>\r\n\r\n{{ .vars.x }}</a>"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Load(filepath.Join(dir, "c.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	_, err = c.Render(fleet(), Overrides{})
	wantError(t, "p.xml", err, filepath.Join(dir, "p.xml")+":3: ", ".vars.x")
}

func FuzzRender(f *testing.F) {
	for payload := range payloads {
		f.Add(inline(payload))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") {
			t.Skip("it could name any file of this machine")
		}
		targets, err := render(text)
		if err != nil {
			wantError(t, text, err, "c.yaml:", "")
		}
		for _, target := range targets {
			for _, p := range slices.Concat(target.Edits...) {
				if nodes, err := xmltree.ParseFragment(p.XML); err != nil || len(nodes) == 0 {
					t.Errorf("%s: %v", p.XML, err)
				}
			}
		}
	})
}

// Wherever a value lands, the device reads it exactly, or it is refused.
func FuzzValueStaysText(f *testing.F) {
	for _, seed := range []string{"", "]]>", "--><b/>", "'\"&amp;\r\n\t", "]"} {
		f.Add(seed)
	}
	c, err := Parse("c.yaml", []byte(inline(`<a b="{{.name}}"><!--{{.name}}-->{{.name}}<![CDATA[]{{.name}}]>]]></a>`)), ".")
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, value string) {
		c.Edits[0].targets[0].Text = "all"
		targets, err := c.Render(&inventory.Inventory{Devices: []*inventory.Device{{Name: value}}}, Overrides{})
		if err != nil {
			if _, plain := xmltree.Parse([]byte("<a>" + xmltree.Escape(value) + "</a>")); plain == nil {
				t.Fatal(err)
			}
			return
		}
		n, err := xmltree.Parse(targets[0].Edits[0][0].XML)
		if b, _ := n.Attr("", "b"); err != nil || b != value || n.Text != value+"]"+value+"]>" {
			t.Errorf("%q became %s (%v)", value, targets[0].Edits[0][0].XML, err)
		}
	})
}

func BenchmarkInlinePayload(b *testing.B) {
	const line = "<entry><name>interface-0001</name><mtu>1500</mtu></entry>\n"
	for _, mb := range []int{3, 30} {
		text := inline("<a>\n" + strings.Repeat(line, mb*1e6/(len(line)+4)) + "</a>")
		b.Run(fmt.Sprint(mb, "MB"), func(b *testing.B) {
			for b.Loop() {
				if _, err := render(text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestOverrides(t *testing.T) {
	c, err := Parse("c.yaml", []byte(`edits: [{targets: all, config: "<a>{{.vars.own}} {{.vars.map.k}} {{.vars.map.n}} {{eq .vars.mtu 9}}</a>"}]`), ".")
	if err != nil {
		t.Fatal(err)
	}
	inv := fleet()
	// r2 and r3 lack .vars.own, but are not rendered.
	targets, err := c.Render(inv, Overrides{Only: map[string]bool{"r1": true}, Vars: []Var{{"map.n", "x"}, {"map.n", "010"}, {"mtu", "9"}}})
	if err != nil || len(targets) != 1 || string(targets[0].Edits[0][0].XML) != "<a>1 v 010 true</a>" {
		t.Fatalf("got %v, %v", targets, err)
	}
	if len(inv.Devices[0].Vars["map"].(map[string]any)) != 1 {
		t.Error("the inventory was changed")
	}
}

func TestBundleNeedsNoFilesAndHoldsNoSecrets(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TEST_SECRET", "hunter<2>")
	if err := os.WriteFile(filepath.Join(dir, "p.xml"), []byte("<a>\t{{ .secrets.s }} é \"\\</a>\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Parse("c.yaml", []byte(`{confirm_timeout: 90, reconnect_check: false, description: ~, secrets: {s: {env: TEST_SECRET}},
  edits: [{targets: r1, variants: [{requires: m, file: p.xml}, {config: <b/>}]}]}`), dir)
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := c.Bundle()
	if err != nil || strings.Contains(string(bundle), "hunter") {
		t.Fatalf("got %s, %v", bundle, err)
	}
	if c, err = Parse("bundle", bundle, t.TempDir()); err != nil || c.ReconnectCheck || c.ConfirmTimeout != 90*time.Second {
		t.Fatalf("got %+v, %v", c, err)
	}
	targets, err := c.Render(fleet(), Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	v := targets[0].Edits[0]
	if want := "<a>\thunter&lt;2&gt; é \"\\</a>"; len(v) != 2 || string(v[0].XML) != want || v[0].Want.Requires[0] != "m" {
		t.Errorf("got %q, want %q", v[0].XML, want)
	}
}

func TestWithheldVariableIsNeverTakenForAbsent(t *testing.T) {
	inv := fleet()
	inv.Devices[0].Withheld = map[string]error{"null": errors.New("it is in a vault")}
	for _, action := range []string{`.vars.null`, `index .vars "null"`, `has .vars "null"`} {
		c, err := Parse("c.yaml", []byte(inline("<a>{{ "+action+" }}</a>")), ".")
		if err != nil {
			t.Fatal(err)
		}
		_, err = c.Render(inv, Overrides{})
		wantError(t, action, err, "c.yaml:4", "in a vault")
	}
}

func TestValuesStayValuesInEveryFormat(t *testing.T) {
	for _, c := range []struct{ format, payload, value, want string }{
		{"set", `set a "{{.name}}"`, `x" ; delete \`, `set a "x\" ; delete \\"`},
		{"set", `set a {{.name}}`, `10.0.0.1/24`, `set a 10.0.0.1/24`},
		{"set", `set a {{.name}}`, `b c`, ""},
		{"set", `set a "{{.name}}"`, "b\ndelete system", ""},
		{"text", `a "q\"" {{.name}};`, `b;c`, ""},
		{"cli", `description {{.name}}`, `a <b>`, `description a <b>`},
		{"cli", `description {{.name}}`, "a\nno router bgp", ""},
		{"json", `{"m:a": "{{.name}}"}`, "\",\n", `{"m:a": "\",\n"}`},
		{"json", `{"m:a": {{.name}}}`, `15`, `{"m:a": 15}`},
		{"json", `{"m:a": {{.name}}}`, `1, "m:b": 2`, ""},
		{"json", `{"m:a": "{{.name}}",}`, `x`, ""},
		{"set", `<a>{{.name}}</a>`, `x`, ""},
	} {
		ch, err := Parse("c.yaml", []byte("edits:\n- targets: all\n  format: "+c.format+"\n  config: |-\n    "+c.payload+"\n"), ".")
		if err != nil {
			t.Fatal(err)
		}
		targets, err := ch.Render(&inventory.Inventory{Devices: []*inventory.Device{{Name: c.value}}}, Overrides{})
		if c.want == "" {
			wantError(t, c.payload, err, "c.yaml:5", "")
		} else if err != nil || string(targets[0].Edits[0][0].XML) != c.want || targets[0].Edits[0][0].Format != c.format {
			t.Errorf("%+v: got %v, %v", c, targets, err)
		}
	}
}

func Load(path string) (*Change, error) {
	r, err := LoadRequest(path)
	if err != nil {
		return nil, err
	}
	return r.File, nil
}
