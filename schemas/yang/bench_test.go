package yang_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

const hosts = `container hosts { list host { key name;
	leaf name { type string { pattern 'h[0-9]+'; } }
	leaf rack { type uint32; mandatory true; }
	leaf peer { type leafref { path "/hosts/host/name"; } } } }`

func hostList(entries int) string {
	var b strings.Builder
	for i := range entries {
		fmt.Fprintf(&b, "<host><name>h%d</name><rack>%d</rack><peer>h%d</peer></host>\n", i, i%500, (i*7+1)%entries)
	}
	return `<hosts xmlns="urn:m">` + b.String() + `</hosts>`
}

func BenchmarkReferences(b *testing.B) {
	schema := load(b, module(b, hosts), yang.Options{})
	for _, entries := range []int{10_000, 100_000} {
		doc := hostList(entries)
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if found := validate(b, schema, doc, schemas.Full); found != nil {
					b.Fatal(found[0])
				}
			}
		})
	}
}

// BenchmarkProcess times whole processes. Ours is this test binary, running BenchmarkChild.
func BenchmarkProcess(b *testing.B) {
	_, err := exec.LookPath("yanglint")
	need(b, err, "libyang2-tools")
	file := module(b, hosts)[0]
	for _, entries := range []int{10_000, 100_000} {
		doc := write(b, b.TempDir(), "hosts.xml", hostList(entries))
		for name, command := range map[string][]string{
			"lockstep": {os.Args[0], "-test.run=^$", "-test.bench=^BenchmarkChild$", "-test.benchtime=1x", file, doc},
			"yanglint": {"yanglint", "-t", "config", file, doc},
		} {
			b.Run(fmt.Sprint(name, "/", entries), func(b *testing.B) {
				for b.Loop() {
					if said, err := exec.CommandContext(b.Context(), command[0], command[1:]...).CombinedOutput(); err != nil {
						b.Fatalf("%v: %s", err, said)
					}
				}
			})
		}
	}
}

func BenchmarkChild(b *testing.B) {
	if flag.NArg() != 2 {
		b.Skip("BenchmarkProcess runs this with a module and a document")
	}
	doc := check(os.ReadFile(flag.Arg(1)))(b)
	if found := validate(b, load(b, flag.Args()[:1], yang.Options{}), string(doc), schemas.Full); found != nil {
		b.Fatal(found[0])
	}
}
