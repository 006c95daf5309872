package main

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

func TestExampleJobsRun(t *testing.T) {
	command := regexp.MustCompile(`(?m)(?:run:|exec|-) lockstep ([^>\n]+)`)
	for _, name := range []string{"github-actions.yaml", "gitlab-ci.yaml"} {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join("..", "..", "examples", "ci", name))
			if err == nil {
				_, err = yamlfile.Parse(name, text)
			}
			if err != nil {
				t.Fatal(err)
			}
			b := newBench(t)
			t.Chdir(b.dir)
			commands := command.FindAllStringSubmatch(string(text), -1)
			if len(commands) != 3 {
				t.Fatalf("found %q", commands)
			}
			for _, c := range commands {
				b.expect(0, strings.Fields(c[1])...)
			}
			contains(t, b.Devices[0].Running(), "<hostname>r1</hostname>")
		})
	}
}

func TestBadInputReachesTheCIReport(t *testing.T) {
	b := newBench(t)
	for format, want := range map[string]string{"junit": `errors="1"`, "markdown": "### Lockstep: bad input"} {
		out, _ := b.expect(2, "apply", "absent.yaml", "--output", format)
		contains(t, out, want, "absent.yaml")
	}
}

func TestCompletion(t *testing.T) {
	var out strings.Builder
	a := newBench(t).app(&out, io.Discard)
	if code := a.run(t.Context(), a.root(), []string{"__complete", "plan", "--output", ""}); code != 0 {
		t.Fatalf("exit %d", code)
	}
	contains(t, out.String(), "junit\n")
}

func TestAFormatIsHonouredOrRefused(t *testing.T) {
	b := newBench(t)
	out, _ := b.expect(0, "recover", "--output", "junit")
	if !strings.HasPrefix(out, "<?xml") || !strings.HasSuffix(out, "</testsuites>\n") {
		t.Errorf("recover prints %q", out)
	}
	_, complaint := b.expect(2, "history", "--output", "junit")
	contains(t, complaint, "history prints text or json")
}

func TestAnAbsentModelIsBadInput(t *testing.T) {
	b := newBench(t)
	path := b.env["LOCKSTEP_INVENTORY"]
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, model := range []string{"absent.json", "absent.rnc"} {
		write(t, path, strings.Replace(string(text), "defaults: {", "defaults: {models: "+model+", ", 1))
		for _, command := range []string{"plan", "validate"} {
			_, complaint := b.expect(2, command, b.change)
			contains(t, complaint, model)
		}
	}
}
