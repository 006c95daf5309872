package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

func TestExampleConfiguration(t *testing.T) {
	t.Setenv("TACACS_KEY", "a key")
	t.Setenv("WEBHOOK_KEY", "another key")
	c, err := Load("../../../examples/service/server.yaml")
	if err != nil || len(c.Tokens) != 3 || !c.Approval || c.Policy.Secrets["tacacs"] != "a key" || len(c.Webhooks) != 1 {
		t.Fatalf("%+v, %v", c, err)
	}
}

var goodHash = "hash: '" + access.Hash("a") + "'"

var badConfigurations = map[string]string{
	"tokens: {a: {" + goodHash + "}}":                                                   "needs a role",
	"tokens: {a: {role: admin, hash: hunter2}}":                                         "not the token",
	"tokens: {a: {role: admin, groups: [], " + goodHash + "}}":                          "empty",
	"tokens: {a: {role: admin, groups: , " + goodHash + "}}":                            "server.yaml:1",
	"tokens: {'(service)': {role: admin, " + goodHash + "}}":                            "not a token's name",
	"tokens: {a: {role: admin, " + goodHash + "}, b: {role: viewer, " + goodHash + "}}": "same name or hash",
	"secrets: {a: hunter2}":                                                             "does not belong",
	"secrets: {a: {groups: [edge]}}":                                                    "one of env and file",
	"checks: {a: {command: [./absent]}}":                                                "cannot run",
	"webhooks: {a: {url: 'https://hooks.example/hunter2'}}":                             "needs a secret",
	"webhooks: {a: {url: hunter2}}":                                                     "needs a url",
	"tls: {client_ca: ca.pem}":                                                          "needs cert and key",
	"approvals: true":                                                                   `"approval"`,
}

func TestBadConfigurationIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "server.yaml")
	for text, want := range badConfigurations {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzConfiguration(f *testing.F) {
	for text := range badConfigurations {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		root, err := yamlfile.Parse("server.yaml", []byte(text))
		c, _ := Load("")
		if err != nil || (reader{c, t.TempDir()}).decode(root) != nil {
			return
		}
		for hash, who := range c.Tokens {
			if (access.Tokens{}).Admit(who, hash) != nil {
				t.Errorf("admitted %+v", who)
			}
		}
	})
}
