package schematron

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	python  = "/usr/bin/python3"
	network = `<net xmlns="urn:net" budget="60"><uplink>a1</uplink>
<port kind="core" state="up"><name>a1</name><mtu>9000</mtu><watts>20</watts></port>
<port state="up"><name>b2</name><mtu>1500</mtu><watts>15.5</watts><note>desk</note></port>
<port state="down"><name>c3</name><watts>10</watts><note>spare</note></port>
<vlan id="1"><member>a1</member><member>b2</member></vlan><vlan id="20"><member>b2</member></vlan></net>`
)

func mutate(r *rand.Rand, root *xmltree.Node) {
	values := []string{"", "a1", "b2", "c3", "x", " a1 ", "1", "20", "1501", "9000", "9216", "-4", "0.5", "up", "down", "core"}
	parent := root
	if c := root.Children; len(c) > 0 && r.IntN(3) > 0 {
		parent = c[r.IntN(len(c))]
	}
	if len(parent.Children) == 0 {
		return
	}
	i, j := r.IntN(len(parent.Children)), r.IntN(len(parent.Children))
	n, value := parent.Children[i], values[r.IntN(len(values))]
	switch choice := r.IntN(7); {
	case choice == 0:
		parent.Children = slices.Delete(parent.Children, i, i+1)
	case choice == 1:
		parent.Children = slices.Insert(parent.Children, j, n.Clone())
	case choice == 2:
		parent.Children[i], parent.Children[j] = parent.Children[j], n
	case choice == 3:
		n.Local = parent.Children[j].Local
	case len(n.Attrs) > 0:
		n.Attrs[r.IntN(len(n.Attrs))].Value = value
	default:
		n.Text = value
	}
}

// Each message must agree, and not only the verdict.
func TestAgreesWithLxml(t *testing.T) {
	if exec.CommandContext(t.Context(), python, "-c", "import lxml.isoschematron").Run() != nil {
		if os.Getenv("CI") != "" {
			t.Fatal("lxml is missing; install python3-lxml")
		}
		t.Skip("lxml is missing")
	}
	const file = "testdata/judged.sch"
	phases, schemas := []string{"", "values", "#ALL"}, map[string]*Schema{}
	for _, phase := range phases {
		s, err := Load(file, Options{Phase: phase})
		if err != nil {
			t.Fatal(err)
		}
		schemas[phase] = s
	}
	type job struct{ Phase, Doc string }
	var jobs []job
	for r, seen := rand.New(rand.NewPCG(1, 2)), map[string]bool{}; len(jobs) < 1500; {
		root := parse(t, network)
		for range 1 + r.IntN(3) {
			mutate(r, root)
		}
		if doc := string(root.Bytes()); !seen[doc] {
			seen[doc], jobs = true, append(jobs, job{phases[len(jobs)%3], doc})
		}
	}
	input, err := json.Marshal(jobs)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), python, "testdata/judge.py", file)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), os.Stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	var answers [][]string
	if err := json.Unmarshal(output, &answers); err != nil || len(answers) != len(jobs) {
		t.Fatalf("%d answers: %v", len(answers), err)
	}
	valid := 0
	for i, j := range jobs {
		got, err := messages(t, schemas[j.Phase], j.Doc, Full)
		if slices.Sort(got); err != nil || !slices.Equal(got, answers[i]) {
			t.Fatalf("phase %q, %s\n got %q, %v\nlxml %q", j.Phase, j.Doc, got, err, answers[i])
		}
		if len(got) == 0 {
			valid++
		}
	}
	if t.Logf("%d valid, %d invalid", valid, len(jobs)-valid); valid < len(jobs)/4 || valid > len(jobs)*3/4 {
		t.Error("the verdicts are too one-sided to show agreement")
	}
}
