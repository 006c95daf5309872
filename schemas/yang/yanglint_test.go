package yang_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

const debian = "/usr/share/yuma/modules/ietf"

func need(t testing.TB, err error, debianPackage string) {
	t.Helper()
	if err != nil && os.Getenv("CI") != "" {
		t.Fatalf("install %s: %v", debianPackage, err)
	} else if err != nil {
		t.Skipf("install %s: %v", debianPackage, err)
	}
}

func ietf(t *testing.T, patterns ...string) (files []string) {
	_, err := os.Stat(debian)
	need(t, err, "netconfd")
	for _, p := range patterns {
		found, _ := filepath.Glob(filepath.Join(debian, p+"@*.yang"))
		if found == nil {
			t.Fatalf("%s has no %s", debian, p)
		}
		files = append(files, found...)
	}
	return files
}

func TestIETFModulesLoad(t *testing.T) {
	if _, err := yang.Load(ietf(t, "*"), yang.Options{}); err != nil {
		t.Fatal(err)
	}
}

func TestAgreesWithYanglintOnEveryFeature(t *testing.T) {
	t.Parallel()
	judge(t, load(t, campusFiles, campusOptions), "add -F campus:power "+strings.Join(campusFiles, " "), "campus.xml", strings.Fields(
		`0 1 +1 01 -1 2 7 8 10 20 80 100 101 128 1499 1500 1501 4094 4095 65536 18446744073709551616 0.49 0.5 1.0 2.00 90.001 1e1
		true false True p1 p2 p3 p9 lab tmp1 Upper abcdefghijklm none low high half up tagged boosted ZZ9 aGVsbG8= aQ== a*b
		m:wired m:medium m:fast m:radio m:copper m:fibre x:radio radio k:nothing
		/k:campus/k:name /k:campus/k:port /k:campus/k:port[k:name='p3']/k:mtu /k:campus/k:port[k:name='p3']/k:slot /campus /k:nowhere`),
		"uptime", "dial", "telnet", "size", "port", "wait", "level", "audit", "drop", "uplink", "channel", "duplex", "native", "shield", "mtu")
}

func TestAgreesWithYanglintOnIETFModules(t *testing.T) {
	t.Parallel()
	files := ietf(t, "ietf-interfaces", "iana-if-type", "ietf-ip", "ietf-system", "ietf-routing", "ietf-ipv4-unicast-routing",
		"ietf-netconf-acm", "iana-hardware", "ietf-hardware")
	judge(t, load(t, files, yang.Options{}), "add "+strings.Join(files, " "), "ietf.xml", strings.Fields(
		`0 1 33 67 68 129 -1501 65536 true no eth0 lo box * a..b 192.0.2.1 192.0.2.2 192.0.2.256 192.0.2.1%z 2001:DB8:0::1 2001:db8::2 ::g
		198.51.100.7/24 0.0.0.0/0 10.0.0.0/33 t:other t:nothing r:direct r:static s:local-users h:cpu deny read peer $1$x`),
		"enabled", "timezone-name", "netmask", "prefix-length", "oper-status", "description", "next-hop-address", "notification-name", "mtu")
}

// judge compares verdicts on mutations of a valid document.
func judge(t *testing.T, schema *yang.Schema, add, seed string, values []string, extras ...string) {
	const count = 1000
	_, err := exec.LookPath("yanglint")
	need(t, err, "libyang2-tools")
	tops, err := xmltree.ParseFragment([]byte(sample(t, seed)))
	if err != nil {
		t.Fatal(err)
	}
	random, dir := rand.New(rand.NewPCG(7950, 1)), t.TempDir()
	script, seen := add+"\n", map[string]bool{}
	var stories []string
	var ours [][]schemas.Finding
	// Mutations build on earlier valid ones, to reach beyond the neighbours of the seed.
	parents := []*xmltree.Node{xmltree.New("", "", tops...)}
	for len(ours) < count {
		root, doc := parents[random.IntN(len(parents))].Clone(), ""
		story := mutate(random, root, values, extras)
		for _, top := range root.Children {
			doc += string(top.Bytes())
		}
		if !seen[doc] && doc != "" {
			script += "data -t config " + write(t, dir, fmt.Sprintf("%d.xml", len(ours)), doc) + "\n"
			seen[doc], stories = true, append(stories, story)
			found := validate(t, schema, doc, schemas.Full)
			if ours = append(ours, found); found == nil {
				parents = append(parents, root)
			}
		}
	}
	// Only the interactive mode goes on after an invalid document.
	cmd := exec.CommandContext(t.Context(), "yanglint")
	cmd.Stdin = strings.NewReader(script)
	said, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("yanglint: %v\n%s", err, said[max(0, len(said)-1000):])
	}
	valid := 0
	for i, found := range ours {
		before, _, refused := bytes.Cut(said, fmt.Appendf(nil, "%c%d.xml\"", filepath.Separator, i))
		if refused != (len(found) > 0) {
			t.Errorf("%s: we found %v; yanglint refused: %v", stories[i], found, refused)
			if refused {
				t.Logf("%s", before[max(0, len(before)-400):])
			}
		}
		if !refused {
			valid++
		}
	}
	if t.Logf("%d of %d are valid", valid, count); valid < count/5 || valid > count*4/5 {
		t.Error("each verdict should have a fifth of the documents")
	}
}

func mutate(random *rand.Rand, root *xmltree.Node, values, extras []string) string {
	var pairs [][2]*xmltree.Node
	var collect func(*xmltree.Node)
	collect = func(parent *xmltree.Node) {
		for _, n := range parent.Children {
			pairs = append(pairs, [2]*xmltree.Node{parent, n})
			collect(n)
		}
	}
	if collect(root); pairs == nil {
		return "nothing"
	}
	pair := pairs[random.IntN(len(pairs))]
	parent, n := pair[0], pair[1]
	at, value := slices.Index(parent.Children, n), values[random.IntN(len(values))]
	where := parent.Local + "/" + n.Local
	switch kind := random.IntN(12); {
	case kind == 0:
		parent.Children = slices.Insert(parent.Children, at, n.Clone())
		return "repeat " + where
	case kind == 1 && parent != root:
		extra := xmltree.Leaf(parent.Space, extras[random.IntN(len(extras))], value)
		parent.Children = append(parent.Children, extra)
		return fmt.Sprintf("add %s/%s = %q", parent.Local, extra.Local, value)
	case kind < 6 && len(n.Children) == 0:
		n.Text = value
	case kind < 8 && n.Text != "":
		n.Text = n.Text[:len(n.Text)-1] + string(rune('0'+random.IntN(10)))
	default:
		parent.Children = slices.Delete(parent.Children, at, at+1)
		return "remove " + where
	}
	return fmt.Sprintf("set %s = %q", where, n.Text)
}
