package schematron

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

func parse(t testing.TB, doc string) *xmltree.Node {
	t.Helper()
	root, err := xmltree.Parse([]byte(doc))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func input(t testing.TB, doc string, stage Stage, into *[]string) Input {
	t.Helper()
	d := xpath.NewDocument(parse(t, doc))
	return Input{Document: d, Stage: stage, Shown: func() *xpath.Document { return d }, Report: func(f Failure) bool {
		*into = append(*into, strings.TrimSpace(f.Message+" "+f.AppTag))
		return true
	}}
}

func messages(t testing.TB, s *Schema, doc string, stage Stage) (all []string, err error) {
	t.Helper()
	_, err = s.Check(t.Context(), input(t, doc, stage, &all))
	return all, err
}

func wrap(body string) []byte {
	return []byte(`<schema xmlns="` + isoSpace + `" xmlns:dml="` + DML + `" xml:lang="en">` + body + `</schema>`)
}

func inRule(body string) string { return `<pattern><rule context="a">` + body + `</rule></pattern>` }

func TestMessages(t *testing.T) {
	diagnosed := inRule(`<let name="n" value="2"/><assert test="b" diagnostics="en fr">No b.</assert>`) +
		`<diagnostics><diagnostic id="en" xml:lang="en">Add one.</diagnostic>
		<diagnostic id="fr" xml:lang="fr-CA">Il en faut <value-of select="$n"/>.</diagnostic></diagnostics>`
	staged := `<pattern dml:phase="full"><rule context="a"><assert test="b" dml:phase="fragment">1</assert>
		<assert test="b" dml:phase="std">2</assert><assert test="b" dml:netconf-error-app-tag="tag">3</assert></rule></pattern>`
	for _, c := range []struct {
		body, language string
		stage          Stage
		want           string
	}{
		{diagnosed, "", Full, "No b. Add one."},
		{diagnosed, "de", Full, "No b. Add one."},
		{diagnosed, "fr_FR", Full, "Il en faut 2."},
		{diagnosed, "", Fragment, ""},
		{staged, "", Fragment, "1"},
		{staged, "", Standard, "1|2"},
		{staged, "", Full, "1|2|3 tag"},
		{inRule(`<assert test="b"/>`), "", Full, "b is false"},
		{`<pattern abstract="true" id="p"><rule context="$key-context"><assert test="$key">$key in $key-context.</assert></rule></pattern>
		<pattern is-a="p"><param name="key" value="b"/><param name="key-context" value="//a"/></pattern>`, "", Full, "b in //a."},
		{`<phase id="x"><let name="v" value="7"/><active pattern="p"/></phase><let name="operation" value="'mine'"/>` +
			inRule(`<report test="1"><value-of select="$operation"/></report>`) + `<pattern id="p"/>`, "", Full, "mine"},
	} {
		s, err := Parse("s.sch", wrap(c.body), Options{Language: c.language})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := messages(t, s, "<a/>", c.stage); err != nil || strings.Join(got, "|") != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.body, got, err, c.want)
		}
	}
}

func TestBadSchemasAreRefused(t *testing.T) {
	doubling := `<rule abstract="true" id="r0"><assert test="1"/></rule>`
	for i := range 30 {
		doubling += fmt.Sprintf(`<rule abstract="true" id="r%d"><extends rule="r%d"/><extends rule="r%[2]d"/></rule>`, i+1, i)
	}
	file := filepath.Join(t.TempDir(), "s.sch")
	for body, want := range map[string]string{
		"":                             "no pattern",
		`<patern/>`:                    "no <patern>",
		`<pattern><rule/></pattern>`:   "needs a context",
		`<pattern is-a="x"/>`:          "no abstract pattern",
		inRule(`<asert test="1"/>`):    "no <asert>",
		inRule(`<assert test="$x"/>`):  "unknown variable",
		inRule(`<assert test="p:a"/>`): "prefix",
		inRule(`<assert test="1" diagnostics="d"/>`): "no diagnostic",
		inRule(`<assert test="1" dml:phase="all"/>`): "no phase",
		`<pattern><rule context="1 = 1"/></pattern>`: "one or more paths",
		`<include href="s.sch#me" id="me"/>`:         "include itself",
		`<include href="absent.sch"/>`:               "cannot include",
		`<include href="http://127.0.0.1/a.sch"/>`:   "local file",
		`<pattern><rule abstract="true" id="r"><extends rule="r"/></rule></pattern>` + inRule(`<extends rule="r"/>`): "extend itself",
		"<pattern>" + doubling + "</pattern>" + inRule(`<extends rule="r30"/>`):                                      "expands to more",
	} {
		if err := os.WriteFile(file, wrap(body), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(file, Options{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "s.sch:1") {
			t.Errorf("%.80s: got %v, want %q", body, err, want)
		}
	}
	if _, err := Load("testdata/judged.sch", Options{Phase: "x"}); err == nil || !strings.Contains(err.Error(), "#ALL, links, values") {
		t.Errorf("an unknown phase: %v", err)
	}
}

func TestAnErrorIsNoVerdict(t *testing.T) {
	s, err := Parse("s.sch", wrap(inRule(`<let name="v" value="1"/><assert test="$v/b">failed</assert>`)), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got, err := messages(t, s, "<a/>", Full); len(got) > 0 || err == nil || !strings.Contains(err.Error(), "s.sch:1") {
		t.Errorf("got %q, %v", got, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Check(ctx, input(t, "<a/>", Full, new([]string))); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after a cancel", err)
	}
}

func FuzzParse(f *testing.F) {
	judged, err := os.ReadFile("testdata/judged.sch")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(strings.Replace(string(judged), `<include href="attributes.sch"/>`, `<pattern id="attributes"/>`, 1))
	f.Add(string(wrap(`<diagnostics><diagnostic id="d"><name/></diagnostic></diagnostics><pattern><rule context="*"><report test="." diagnostics="d"/></rule></pattern>`)))
	f.Fuzz(func(t *testing.T, source string) {
		if strings.Contains(source, "href") {
			t.Skip("it would read other files")
		}
		s, err := Parse("s.sch", []byte(source), Options{})
		if err != nil {
			if _, ok := errors.AsType[*textfile.Error](err); !ok {
				t.Fatalf("an error without a place: %v", err)
			}
			return
		}
		if _, err := messages(t, s, network, Full); err != nil && !strings.HasPrefix(err.Error(), "s.sch:") {
			t.Fatalf("an error without a place: %v", err)
		}
	})
}
