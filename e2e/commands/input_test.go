package commands

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestBadInputStopsBeforeAnyConnection(t *testing.T) {
	edit := func(old, with string) string { return strings.Replace(harness.Change, old, with, 1) }
	cases := []struct {
		name, file, content string
		want                []string
	}{
		{"malformed YAML", "change.yaml", edit("60s", "60s: 2"), []string{"change.yaml:2"}},
		{"malformed XML", "change.yaml", edit("</description>", "</descr>"), []string{"change.yaml:7"}},
		{"unknown key", "change.yaml", edit("confirm_timeout", "confirm_timout"), []string{"change.yaml:2", "confirm_timout", "confirm_timeout"}},
		{"unknown target", "change.yaml", edit("[all]", "[r1, r9]"), []string{"change.yaml:4", "r9"}},
		{"missing variable", "change.yaml", edit(".vars.peer", ".vars.absent"), []string{"change.yaml:7", "absent"}},
		{"malformed inventory", "inventory.yaml", "devices:\n  r1:\n    host: 127.0.0.1\n    port: many\n", []string{"inventory.yaml:4"}},
	}
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		for _, c := range cases {
			b.Write("change.yaml", harness.Change)
			b.WriteInventory()
			b.Write(c.file, c.content)
			for _, command := range []string{"apply", "plan"} {
				p := b.Run(command, "change.yaml").WantExit(2)
				harness.WantText(t, command+"'s error for "+c.name, p.Stderr.String(), c.want...)
			}
		}
		for _, d := range b.Devices {
			if n := d.Proxy.Connections(); n != 0 {
				t.Errorf("%s got %d connections", d.Name, n)
			}
		}
	})
}

func TestBadUsage(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	for args, want := range map[string]string{
		"aply":                               "aply",
		"apply":                              "CHANGE",
		"apply change.yaml --colour":         "--colour",
		"apply change.yaml --output xml":     "xml",
		"apply change.yaml --retry-for soon": "soon",
	} {
		p := w.Run(strings.Fields(args)...).WantExit(2)
		harness.WantText(t, "the error for "+args, p.Stderr.String(), want)
		if out := p.Stdout.String(); out != "" {
			t.Errorf("%s printed a result: %s", args, out)
		}
	}
}
