package xmledit

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// tree reads "DEL" as the delete operation.
func tree(t *testing.T, content string) *node {
	t.Helper()
	n, err := xmltree.ParseLenient([]byte(`<data xmlns="urn:x" xmlns:nc="` + netconfSpace + `">` + strings.ReplaceAll(content, "DEL", `nc:operation="delete"`) + `</data>`))
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestStripDeletesNeverDeletesMore(t *testing.T) {
	const have = `<a>1</a><l>1</l><l>2</l><c><x>1</x></c><e><name>p</name><x>1</x></e><e><name>q</name><x>2</x></e><m><name>p</name><k>1</k></m><m><name>p</name><k>2</k></m>`
	for name, c := range map[string]struct {
		earlier, edit, want string // want is empty if the edit stays
		inner               bool
	}{
		"leaf":             {edit: `<a DEL>1</a>`, want: `<a DEL/>`},
		"another value":    {edit: `<a DEL>2</a>`},
		"one of several":   {edit: `<l DEL>1</l>`},
		"added to earlier": {earlier: `<a>2</a>`, edit: `<a DEL>1</a>`},
		"added to beside":  {edit: `<c><x>2</x></c><c><x DEL>1</x></c>`},
		"within entries":   {edit: `<e><name>p</name><x>3</x></e><e><name>q</name><x DEL>2</x></e>`, want: `<e><name>p</name><x>3</x></e><e><name>q</name><x DEL/></e>`},
		"a person's keys":  {edit: `<c DEL><x>1</x></c>`},
		"container":        {edit: `<c DEL><x>1</x></c>`, want: `<c DEL/>`, inner: true},
		"entry":            {edit: `<e DEL><name>q</name><x>2</x></e>`, want: `<e DEL><name>q</name></e>`, inner: true},
		"second key":       {edit: `<m DEL><name>p</name><k>1</k></m>`, inner: true},
	} {
		edit, want := tree(t, c.edit), tree(t, c.edit)
		if c.want != "" {
			want = tree(t, c.want)
		}
		edits := []Edit{{Config: tree(t, c.earlier).Children}, {Config: edit.Children}}
		if !DeletesValues(edits) || DeletesValues(edits[:1]) {
			t.Errorf("%s: DeletesValues is wrong", name)
		}
		if StripDeletes(tree(t, have), edits, c.inner); !xmldiff.Same(shape.Place{}, edit, want) {
			t.Errorf("%s: got %s", name, edit.Bytes())
		}
	}
}

func TestOnlyASecretThatTheChangeWritesCanBeOurHash(t *testing.T) {
	checkpoint := `<a>0</a><password>clear</password>`
	for intended, want := range map[string]int{`<a>1</a><password>clear</password>`: 0, `<a>1</a><password>other</password>`: 1} {
		seen := tree(t, `<a>1</a><password>$6$salt$hash</password>`)
		if at := Unrewrite(tree(t, checkpoint), tree(t, intended), seen, xmldiff.Ignore{}, func(Rewrite) bool { return true }); len(at) != want {
			t.Errorf("%s: rewritten at %v", intended, at)
		}
	}
}
