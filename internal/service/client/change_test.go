package client

import (
	"errors"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

func TestTheServiceSeesWhatALocalRunDoes(t *testing.T) {
	const good, bad = "<a xmlns=\"urn:a\">\n\n\t<b>x &amp; \"y\"</b>\n</a>\n", "<a xmlns=\"urn:a\">\n\n  <b>{{ .vars.absent }}</b></a>"
	const head = "# comment\ndescription: \"a: b\"\nedits:\n  - targets: [r1]\n    file: p.xml\n"
	for name, c := range map[string]struct{ change, payload, place string }{
		"good":            {head, good, ""},
		"leading space":   {head, "\n  " + good + "\n\n", ""},
		"carriage return": {head, strings.ReplaceAll(good, "\n", "\r\n"), ""},
		"in the payload":  {head, bad, "p.xml:3"},
		"in a target":     {head + "\n  - {targets: [r1, r9], file: p.xml}\n", good, "change.yaml:7:20"},
		"inline":          {head + "  - targets: [r1]\n    config: |\n      <a xmlns=\"urn:a\">\n      {{ .vars.absent }}</a>\n", good, "change.yaml:9"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for name, text := range map[string]string{"change.yaml": c.change, "p.xml": c.payload, "inventory.yaml": "devices: {r1: {host: localhost, username: u}}"} {
				must(t, os.WriteFile(name, []byte(text), 0o600))
			}
			inv, err := fleet.LoadInventory("inventory.yaml")
			must(t, err)
			own, err := change.LoadRequest("change.yaml")
			must(t, err)
			sent, err := LoadChange("change.yaml")
			must(t, err)
			taken, err := new(change.Policy).Parse(sent.Name, sent.body)
			must(t, err)
			want, wantErr := own.Render(inv)
			got, err := taken.Render(inv, change.Overrides{})
			fault, faulty := errors.AsType[*textfile.Error](err)
			if c.place == "" {
				if must(t, errors.Join(wantErr, err)); !reflect.DeepEqual(got[0].Edits[0][0].XML, want[0].Edits[0][0].XML) {
					t.Errorf("the payload is %q", got[0].Edits[0][0].XML)
				}
				return
			} else if !faulty {
				t.Fatalf("got %v", err)
			}
			err = sent.locate(&wire.Problem{Detail: err.Error(), Errors: []wire.Fault{{File: fault.File, Line: fault.Line, Column: fault.Column, Message: fault.Msg}}})
			if err.Error() != wantErr.Error() || !strings.HasPrefix(err.Error(), c.place) {
				t.Errorf("got  %v\nwant %v", err, wantErr)
			}
		})
	}
}

func TestALocalSecretIsNotSent(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("COMMUNITY", "hunter2")
	for source, sendable := range map[string]bool{"{env: COMMUNITY}": false, "hunter2": false, "{use: snmp, env: COMMUNITY}": true} {
		must(t, os.WriteFile("change.yaml", []byte("secrets: {c: "+source+"}\nedits: [{targets: [all], config: '<a xmlns=\"urn:a\">{{ .secrets.c }}</a>'}]"), 0o600))
		c, err := LoadChange("change.yaml")
		if (err == nil) != sendable || sendable && (strings.Contains(string(c.body), "hunter2") || strings.Contains(string(c.body), "COMMUNITY")) {
			t.Errorf("%s: %+v, %v", source, c, err)
		}
	}
}
