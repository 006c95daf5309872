package netconf

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

func TestListToleratesWhiteSpace(t *testing.T) {
	c := newCatalog(ncrpc.NewCapabilities("\n  "+setsCapability+"?list=\n  a@2.1.0, a@1.3.1,\n\tb@9.2.3,\n"), "")
	if !slices.Equal(c.selectable, []string{"a@2.1.0", "a@1.3.1", "b@9.2.3"}) || c.standard() != "a@2.1.0" {
		t.Errorf("got %q, default %q", c.selectable, c.standard())
	}
}

func TestLibraryCountsWhatRunningImplements(t *testing.T) {
	for _, doc := range []string{
		`<modules-state><module><name>a</name></module><module><name>b</name><conformance-type>import</conformance-type></module></modules-state>`,
		`<yang-library><module-set><name>c</name><module><name>a</name></module><import-only-module><name>b</name></import-only-module></module-set>
		<module-set><name>s</name><module><name>counters</name></module></module-set>
		<schema><name>x</name><module-set>c</module-set></schema><schema><name>y</name><module-set>s</module-set></schema>
		<datastore><name>ds:running</name><schema>x</schema></datastore><datastore><name>ds:operational</name><schema>y</schema></datastore></yang-library>`,
	} {
		data, err := xmltree.Parse([]byte("<data>" + doc + "</data>"))
		if err != nil {
			t.Fatal(err)
		}
		if l := readLibrary(data); len(l.Implemented) != 1 || l.Implemented[0].Name != "a" || !slices.Equal(l.Imported, []string{"b"}) {
			t.Errorf("got %+v from %s", l, doc)
		}
	}
}

func TestRequiresOnRealCapabilities(t *testing.T) {
	variants := []schemas.Want{
		{SchemaSets: []string{"vendor@^2.0"}},
		{Requires: []string{"arista-cli@2021-01-01.."}},
		{Requires: []string{"arista-cli@2020-02-11", "openconfig-system"}},
		{Requires: []string{"ietf-yang-library", "openconfig-extensions@2022-01-01..2022-12-31"}},
	}
	for vendor, want := range map[string]int{"eos": 2, "srlinux": 3} {
		text, err := os.ReadFile("../../../shared/testdata/netconf/" + vendor + "-capabilities.yaml")
		if errors.Is(err, fs.ErrNotExist) {
			t.Skip("the captured capability lists are absent")
		}
		var entries []struct{ Name, Revision string }
		if err := errors.Join(err, yaml.Unmarshal(text, &entries)); err != nil {
			t.Fatal(err)
		}
		var uris []string
		for _, e := range entries {
			uris = append(uris, strings.TrimSuffix(e.Name+"&revision="+e.Revision, "&revision="))
		}
		got, err := schemas.Choose([][]schemas.Want{variants}, schemas.Offer{Modules: func([]string) ([]schemas.Module, error) {
			return states.ReadHello(ncrpc.NewCapabilities(uris...)).Implemented, nil
		}})
		if err != nil || got.Choices[0].Index != want {
			t.Errorf("%s: got %+v, %v", vendor, got, err)
		}
	}
}
