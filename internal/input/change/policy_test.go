package change

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/input/check"
)

func TestOneFileWorksLocallyAndThroughAService(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "change.yaml")
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("a.xml", "<a>{{ .secrets.k }}</a>")
	write("change.yaml", "edits: [{targets: all, file: a.xml}]\nsecrets: {k: {use: key, file: local.key}}\nchecks: [{use: smoke, command: [./smoke]}, {xpath: /a}]")
	body, err := Portable(path) // which does not need local.key
	if err != nil || strings.Contains(string(body), "local.key") || strings.Contains(string(body), "./smoke") {
		t.Fatalf("%s, %v", body, err)
	}
	policy := Policy{Checks: map[string]check.Check{"smoke": {}}, Secrets: map[string]string{"key": "the service's"}}
	sent, err := policy.Parse("change", body)
	if err != nil || sent.Secrets["k"] != "the service's" || len(sent.Checks) != 2 || !slices.Equal(sent.Uses(), []string{"key"}) {
		t.Fatalf("%+v, %v", sent, err)
	}
	write("local.key", "my own")
	if own, err := Load(path); err != nil || own.Secrets["k"] != "my own" || own.Checks[0].Name() != "./smoke" {
		t.Fatalf("%+v, %v", own, err)
	}

	plain := "# as it is\nedits: [{targets: all, config: <a/>}]\nchecks: [{use: smoke}]\n"
	write("change.yaml", plain)
	if body, err := Portable(path); err != nil || string(body) != plain {
		t.Errorf("%s, %v", body, err)
	}
	if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "change.yaml:3") {
		t.Errorf("a bare name, locally: %v", err)
	}
}

// Under an empty policy, a change that parses has nothing from outside its text.
func FuzzPolicy(f *testing.F) {
	for _, more := range []string{"", "checks: [{xpath: /a}]", "before: [{<<: {command: [a]}}]", "secrets: {a: {env: PATH}}", "stage_url: file:///"} {
		f.Add("edits: [{targets: all, config: <a/>}]\n" + more)
	}
	f.Add("edits: [{targets: all, file: policy.go}]")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := new(Policy).Parse("sent", []byte(text))
		if err != nil {
			return
		}
		outside := len(c.Secrets) > 0 || c.StageURL != "" ||
			slices.ContainsFunc(slices.Concat(c.Before, c.Checks), func(ch check.Check) bool { return !ch.OnDevices() })
		for _, e := range c.Edits {
			outside = outside || slices.ContainsFunc(e.variants, func(v variant) bool { return v.payload.file != "sent" })
		}
		if outside {
			t.Errorf("took %q", text)
		}
	})
}
