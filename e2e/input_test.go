package e2e

import (
	"strings"
	"testing"
)

func TestBadInputStopsBeforeAnyConnection(t *testing.T) {
	edit := func(old, with string) string { return strings.Replace(change, old, with, 1) }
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
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		for _, c := range cases {
			b.write("change.yaml", change)
			b.writeInventory()
			b.write(c.file, c.content)
			for _, command := range []string{"apply", "plan"} {
				p := b.run(command, "change.yaml").wantExit(2)
				wantText(t, command+"'s error for "+c.name, p.stderr.String(), c.want...)
			}
		}
		for _, d := range b.devices {
			if n := d.proxy.Connections(); n != 0 {
				t.Errorf("%s got %d connections", d.Name, n)
			}
		}
	})
}

func TestBadUsage(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	for args, want := range map[string]string{
		"aply":                               "aply",
		"apply":                              "CHANGE",
		"apply change.yaml --colour":         "--colour",
		"apply change.yaml --output xml":     "xml",
		"apply change.yaml --retry-for soon": "soon",
	} {
		p := w.run(strings.Fields(args)...).wantExit(2)
		wantText(t, "the error for "+args, p.stderr.String(), want)
		if out := p.stdout.String(); out != "" {
			t.Errorf("%s printed a result: %s", args, out)
		}
	}
}
