package examples

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

func schemaPath(kind string) string { return filepath.Join("..", "docs", "schema", kind+".json") }

// properties collects every key that a schema names.
func properties(n *yamlfile.Node, into map[string]bool) {
	for _, item := range n.Items {
		properties(item, into)
	}
	for _, p := range n.Pairs {
		if p.Key.Text == "properties" {
			for _, property := range p.Value.Pairs {
				into[property.Key.Text] = true
			}
		}
		properties(p.Value, into)
	}
}

// readerKeys collects the keys that packages decode: those of their yamlfile.Fields,
// and those in the table of check kinds.
func readerKeys(t *testing.T, patterns ...string) map[string]bool {
	keys := map[string]bool{}
	add := func(n ast.Node) bool {
		if lit, ok := n.(*ast.BasicLit); ok && lit.Kind == token.STRING {
			key, _ := strconv.Unquote(lit.Value)
			keys[key] = true
		}
		return true
	}
	for _, pattern := range patterns {
		files, _ := filepath.Glob(filepath.Join("..", "internal", pattern))
		for _, name := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			ast.Inspect(file, func(n ast.Node) bool {
				switch n := n.(type) {
				case *ast.CompositeLit:
					if typ, ok := n.Type.(*ast.SelectorExpr); ok && typ.Sel.Name == "Fields" {
						for _, e := range n.Elts {
							add(e.(*ast.KeyValueExpr).Key)
						}
					}
				case *ast.CallExpr:
					if strings.HasSuffix(types.ExprString(n.Fun), "SecretKeys") {
						name := strings.Trim(types.ExprString(n.Args[0]), `"`)
						keys[name+"_env"], keys[name+"_file"] = true, true
					}
				case *ast.IndexExpr:
					if id, ok := n.X.(*ast.Ident); ok && id.Name == "fields" {
						add(n.Index)
					}
				case *ast.ValueSpec:
					if n.Names[0].Name == "kinds" {
						ast.Inspect(n, add)
					}
				}
				return true
			})
		}
	}
	return keys
}

func TestSchemasNameTheReadersKeys(t *testing.T) {
	for kind, sources := range map[string][]string{
		"change": {"input/change/*.go", "input/check/*.go"}, "inventory": {"input/inventory/*.go", "transport/profile/*.go", "fleet/*.go"},
	} {
		root, err := yamlfile.Load(schemaPath(kind))
		if err != nil {
			t.Fatal(err)
		}
		inSchema, inReader := map[string]bool{}, readerKeys(t, sources...)
		properties(root, inSchema)
		// Ansible's format has no schema of ours.
		delete(inReader, "hosts")
		delete(inReader, "children")
		// This key is taken off a map before the map is decoded.
		delete(inSchema, "use")
		for _, key := range slices.Concat(slices.Collect(maps.Keys(inSchema)), slices.Collect(maps.Keys(inReader))) {
			if inSchema[key] != inReader[key] {
				t.Errorf("%s: in %s: %v, in the reader: %v", key, schemaPath(kind), inSchema[key], inReader[key])
			}
		}
	}
}

func TestSchemasAndReadersAgree(t *testing.T) {
	const edit = "edits: [{targets: all, config: <a/>}]\n"
	const device = "devices: {r1: {host: a}}\n"
	t.Setenv("TEST_SECRET", "value")
	cases := map[string]map[string]bool{
		"change": {
			edit + "confirm_timeout: 90\nrollout: {canary: [r1], batch: 25%, pause: 1m10s}\nstage_url: file:///":              true,
			edit + "mode: best-effort\nretries: 0\nreconnect_check: false\nsecrets: {a: {env: TEST_SECRET}}":                  true,
			edit + "before: [{command: [a, b], timeout: 5}]\nchecks: [{xpath: /a, within: 30s}, {http: 'https://a.example'}]": true,
			"edits: [{targets: [a, b], variants: [{schema_set: a@1.0.0, config: x}, {requires: [m], config: y}]}]":            true,
			edit + "secrets: {a: {use: a, env: TEST_SECRET}}\nchecks: [{use: probe, command: [a]}]":                           true,
			"description: only": false, "edits: [{config: x}]": false, "edits: [{targets: a}]": false,
			edit + "mode: fast": false, edit + "confirm_timeout: soon": false, edit + "allow_unprotected: yes": false,
			edit + "host: a": false, edit + "pause: 5": false, edit + "secrets: {a: b}": false,
			edit + "checks: [{name: a}]": false, edit + "checks: [{xpath: /a, command: b}]": false,
		},
		"inventory": {
			device + "defaults: {port: 22, vars: {a: [1]}, ignore: [/a/b], rpc_timeout: 5m}\ngroups: {g: {username: u}}": true,
			"devices: {r1: {host: a, transport: tls, groups: g}}\nmax_logins: 5":                                         true,
			device + "defaults: {port: 0}": false, device + "defaults: {password: p}": false, device + "port: 22": false,
			device + "defaults: {host_key_check: off}": false, "devices: {}": false,
		},
	}
	readers := map[string]func(string) error{
		"change":    func(path string) error { _, err := change.LoadRequest(path); return err },
		"inventory": func(path string) error { _, err := fleet.LoadInventory(path); return err },
	}
	for kind, texts := range cases {
		schema, err := jsonschema.NewCompiler().Compile(schemaPath(kind))
		if err != nil {
			t.Fatal(err)
		}
		files := map[string]bool{map[string]string{"change": "edge-loopbacks.yaml", "inventory": "inventory.yaml"}[kind]: true}
		for text, valid := range texts {
			path := filepath.Join(t.TempDir(), "file.yaml")
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			files[path] = valid
		}
		for path, valid := range files {
			root, err := yamlfile.Load(path)
			if err != nil {
				t.Fatal(err)
			}
			if bySchema, byReader := schema.Validate(root.Value()), readers[kind](path); (bySchema == nil) != valid || (byReader == nil) != valid {
				t.Errorf("%v: valid is %v\nschema: %v\nreader: %v", root.Value(), valid, bySchema, byReader)
			}
		}
	}
}
