package relaxng

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

var values = []string{
	"", " ", "0", "1", " 10 ", "+010", "-1", "9", "1002", "4094", "4095", "99999", "100000", "1 2 3", "1 1002", "1.25", "1.255",
	"123.45", "12.50", "1e3", "INF", "NaN", "auto", " auto", "access", "trunk", "any", "true", "True", "xa", "é-1", "a_b", "abcdefghijklm",
	"v:a", "w:a", "0a", "0a0b", "0a0", "P364D", "P365D", "P13M", "-PT1.5S", "P", "2023-02-29", "2000-02-29Z", "2024-13-01",
	"2024-06-30T23:59:59.5+02:00", "2024-06-31T00:00:00", "2024-06-30T25:00:00",
}

func pickFrom[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func flatten(n *xmltree.Node) nodes {
	all := nodes{n}
	for _, child := range n.Children {
		all = append(all, flatten(child)...)
	}
	return all
}

// mutate makes one change to the tree.
func mutate(r *rand.Rand, root *xmltree.Node) {
	for {
		all := flatten(root)
		n, other := pickFrom(r, all), pickFrom(r, all)
		size := len(n.Children)
		i, j := r.IntN(max(size, 1)), r.IntN(max(size, 1))
		switch kind := r.IntN(10); {
		case kind == 0 && size > 0:
			n.Children = slices.Delete(n.Children, i, i+1)
		case kind == 1 && size > 0:
			n.Children = slices.Insert(n.Children, j, n.Children[i].Clone())
		case kind == 2 && i != j:
			n.Children[i], n.Children[j] = n.Children[j], n.Children[i]
		case kind == 3 && size > 0:
			n.Children = slices.Insert(n.Children, i, other.Clone())
		case kind == 4 && n.Name != other.Name && r.IntN(3) == 0:
			n.Name, n.Prefix = other.Name, other.Prefix
		case kind == 5 && len(n.Attrs) > 0:
			n.Attrs = slices.Delete(n.Attrs, i%len(n.Attrs), i%len(n.Attrs)+1)
		case kind == 6 && len(n.Attrs) > 0:
			n.Attrs[r.IntN(len(n.Attrs))].Value = pickFrom(r, values)
		case kind == 7 && len(other.Attrs) > 0 && r.IntN(3) == 0:
			n.SetAttr("", "", pickFrom(r, other.Attrs).Local, pickFrom(r, values))
		case kind == 8:
			n.Text = pickFrom(r, values)
		default:
			continue
		}
		return
	}
}

func jing(tb testing.TB) string {
	path, err := exec.LookPath("jing")
	if err != nil && os.Getenv("CI") == "" {
		tb.Skip("jing is not installed")
	} else if err != nil {
		tb.Fatal(err)
	}
	return path
}

func write(tb testing.TB, path string, data []byte) string {
	if err := os.WriteFile(path, data, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// site returns the schema and the valid document in testdata.
func site(tb testing.TB) (*Schema, *xmltree.Node) {
	s, err := Load("testdata/site.rnc", nil)
	if err != nil {
		tb.Fatal(err)
	}
	data, err := os.ReadFile("testdata/site.xml")
	if err != nil {
		tb.Fatal(err)
	}
	return s, parse(tb, string(data))[0]
}

func TestAgreesWithJing(t *testing.T) {
	t.Parallel()
	const count = 1500
	judge, dir, r := jing(t), t.TempDir(), rand.New(rand.NewPCG(1, 2))
	s, original := site(t)
	source, err := filepath.Abs("testdata/site.rnc")
	if err != nil {
		t.Fatal(err)
	}
	args := []string{"-i", "-c", source}

	// A valid mutant is mutated in its turn. Most changes break a document, so
	// invalid ones are dropped once they fill their share.
	var docs []string
	var findings [][]Finding
	pool := nodes{original}
	seen := map[string]bool{string(original.Bytes()): true}
	for try := 0; len(docs) < count; try++ {
		if try > 20*count {
			t.Fatal("too few mutants are valid")
		}
		doc := pickFrom(r, pool).Clone()
		mutate(r, doc)
		text := string(doc.Bytes())
		if seen[text] {
			continue
		}
		ours := validate(t, s, parse(t, text), Options{}).Findings
		if seen[text] = true; ours == nil {
			pool = append(pool, doc)
		} else if len(docs)-len(pool) >= count*2/3 {
			continue
		}
		name := fmt.Sprintf("m%d.xml", len(docs))
		write(t, filepath.Join(dir, name), []byte(text))
		docs, findings, args = append(docs, text), append(findings, ours), append(args, name)
	}
	cmd := exec.CommandContext(t.Context(), judge, args...)
	cmd.Dir = dir
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != 1 || strings.Contains(string(out), ": fatal:") || strings.Contains(string(out), ".rnc:") {
		t.Fatalf("jing: %v\n%.2000s", err, out)
	}
	complaints := map[string]string{}
	for line := range strings.Lines(string(out)) {
		if file, rest, ok := strings.Cut(line, ".xml:"); ok {
			complaints[filepath.Base(file)] += rest
		}
	}
	for i, doc := range docs {
		ours, theirs := findings[i], complaints[fmt.Sprint("m", i)]
		if (ours == nil) != (theirs == "") {
			t.Errorf("%s\nours: %v\njing: %s", doc, ours, theirs)
		}
	}
	invalid := len(complaints)
	if t.Logf("%d valid, %d invalid", count-invalid, invalid); min(invalid, count-invalid) < count/4 {
		t.Error("one verdict is too rare for the comparison to mean much")
	}
}

const listSchema = `element routes { element route {
	attribute id { xsd:unsignedInt }, (element prefix { xsd:string { pattern = "(\d{1,3}\.){3}\d{1,3}/\d{1,2}" } }
	& element via { xsd:NCName } & element metric { xsd:unsignedShort }?) }* }`

func routes(count int) []byte {
	doc := []byte("<routes>\n")
	for i := range count {
		doc = fmt.Appendf(doc, "<route id='%d'><via>eth%d</via><prefix>10.%d.%d.0/24</prefix><metric>%d</metric></route>\n", i, i%48, i>>8&255, i&255, i%999)
	}
	return append(doc, "</routes>"...)
}

// BenchmarkList compiles, parses and validates; jing does the same as a process.
func BenchmarkList(b *testing.B) {
	for _, count := range []int{10_000, 100_000} {
		doc := routes(count)
		b.Run(fmt.Sprint("lockstep/", count), func(b *testing.B) {
			for b.Loop() {
				if r := validate(b, schema(b, listSchema), parse(b, string(doc)), Options{}); r.Findings != nil {
					b.Fatal(r.Findings)
				}
			}
		})
		b.Run(fmt.Sprint("jing/", count), func(b *testing.B) {
			dir := b.TempDir()
			args := []string{"-c", write(b, filepath.Join(dir, "s.rnc"), []byte(listSchema)), write(b, filepath.Join(dir, "d.xml"), doc)}
			for b.Loop() {
				if out, err := exec.Command(jing(b), args...).CombinedOutput(); err != nil {
					b.Fatalf("%v: %s", err, out)
				}
			}
		})
	}
}
