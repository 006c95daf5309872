package models

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const module = `module m { namespace "urn:m"; prefix m; feature f;
  container c {
    list user { key name; leaf name { type string; } leaf password { type string { length "1..6"; } } leaf uid { type int8; mandatory true; } }
    leaf extra { if-feature f; type string; }
  }
}`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pulled stores the module as two devices' own, and loads each one's manifest.
func pulled(t *testing.T, missing ...string) (sets []Set) {
	t.Helper()
	dir, cache := t.TempDir(), new(sync.Map)
	for _, device := range []string{"r1", "../r2"} {
		file, err := Store(dir, schemas.Module{Name: "m"}, module)
		must(t, err)
		manifest, err := Manifest{Device: device, Missing: missing, Modules: []Stored{{Module: schemas.Module{Name: "m"}, File: file, Implemented: true}}}.Save(dir)
		must(t, err)
		if filepath.Dir(manifest) != dir {
			t.Errorf("the manifest is at %s", manifest)
		}
		set, err := Load(Spec{Files: []string{manifest}}, cache)
		must(t, err)
		sets = append(sets, set)
	}
	return sets
}

func TestDevicesShareACompiledModelWithTheirFeatures(t *testing.T) {
	sets := pulled(t)
	if sets[0][0].compiled != sets[1][0].compiled {
		t.Error("the same modules were compiled twice")
	}
	findings, err := sets[0].Payload(t.Context(), []byte(`<c xmlns="urn:m"><user><name>a</name></user><extra>x</extra></c>`), true)
	if err != nil || len(findings) != 1 || findings[0].Line != 3 {
		t.Errorf("a leaf of a feature that is off gives %+v, %v", findings, err)
	}
}

func TestAMissingModuleIsNoWall(t *testing.T) {
	set := pulled(t, "other@2020-01-01")[0]
	findings, err := set.Payload(t.Context(), []byte(`<c xmlns="urn:m"><added xmlns="urn:other"/></c>`), set[0].pulled)
	if err != nil || len(findings) != 1 || !findings[0].Warning || len(set.Problems()) != 1 {
		t.Errorf("findings %+v, problems %+v, %v", findings, set.Problems(), err)
	}
}

func TestCandidateTellsNewFaultsFromOldAndHidesSecrets(t *testing.T) {
	config := func(users string) *xmltree.Node {
		n, err := xmltree.Parse([]byte(`<data><c xmlns="urn:m">` + users + `</c></data>`))
		must(t, err)
		return n
	}
	// The new password is also a word in the old fault's path.
	const faulty = "<user><name>operator</name></user>"
	fresh, old, err := pulled(t)[0].Candidate(t.Context(), config(faulty), config("<user><name>b</name><password>operator</password><uid>1</uid></user>"+faulty))
	if err != nil || len(fresh) != 1 || len(old) != 1 || !strings.HasSuffix(fresh[0].Path, "/password") || strings.Contains(fresh[0].Message, "operator") {
		t.Errorf("fresh %+v, old %+v, %v", fresh, old, err)
	}
}

func TestNothingIsStoredWhereItShouldNotBe(t *testing.T) {
	dir := t.TempDir()
	for _, m := range []schemas.Module{{Name: "../m"}, {Name: `a\b`}, {Name: "m", Revision: "../x"}, {Name: ""}, {Name: "m\n"}} {
		if file, err := Store(dir, m, module); err == nil {
			t.Errorf("%q was stored in %s", m, file)
		}
	}
	must(t, os.WriteFile(filepath.Join(dir, "inventory.json"), []byte("{}"), 0o600))
	if _, err := (Manifest{Device: "inventory"}).Save(dir); err == nil {
		t.Error("a file that is no manifest was overwritten")
	}
}

func FuzzReadHeader(f *testing.F) {
	f.Add(module)
	f.Add(`submodule s { import a { prefix a; revision-date 2020-01-01; } deviation /a:b { deviate not-supported; } }`)
	f.Fuzz(func(t *testing.T, text string) {
		if h, err := ReadHeader(text); err == nil && Storable(h.Module) && strings.ContainsAny(h.String(), `/\:`) {
			t.Errorf("%q passes for a file's name", h.Module)
		}
	})
}
