package xpath

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
)

var rounds = flag.Int("xmllint.rounds", 40, "random documents to compare with xmllint, 100 expressions each")

type generator struct{ *rand.Rand }

func (g generator) pick(from ...string) string { return from[g.IntN(len(from))] }

func (g generator) element(depth int) string {
	name := g.pick("a", "b", "c", "a", "b", "p:a")
	s := "<" + name + g.pick("", "", ` x="1"`, ` x="2" y="up"`, ` p:x="3"`, ` xml:lang="en-GB"`) + ">"
	if depth == 0 || depth < 3 && g.IntN(3) == 0 {
		return s + g.pick("", "1", "2", " 3 ", "-4", "2.5", "up", "é u  p") + "</" + name + ">"
	}
	for range 1 + g.IntN(4) {
		s += g.element(depth-1) + g.pick("", "", "", "t", "7")
	}
	return s + "</" + name + ">"
}

func (g generator) step(depth int) string {
	if g.IntN(8) == 0 {
		return g.pick(".", "..")
	}
	s := g.pick("", "", "", "", "ancestor::", "ancestor-or-self::", "descendant::", "descendant-or-self::", "following::",
		"following-sibling::", "parent::", "preceding::", "preceding-sibling::", "self::") +
		g.pick("a", "b", "c", "*", "*", "node()", "text()")
	for depth > 0 && g.IntN(3) == 0 {
		s += "[" + g.pick("1", "2", "last()", "position() > 1", g.any(depth-1), g.any(depth-1)) + "]"
	}
	return s
}

// set never goes on from an attribute by the following axis, where libxml2 skips the element's children.
func (g generator) set(depth int) string {
	if depth > 0 && g.IntN(5) == 0 {
		return "(" + g.set(depth-1) + " | " + g.set(depth-1) + ")" + g.pick("", "[2]", "[last()]", "/..")
	}
	s := g.pick("//", "//", "/*/", "") + g.step(depth)
	for range g.IntN(2) {
		s += g.pick("/", "/", "//") + g.step(depth)
	}
	return s + g.pick("", "", "", "", "", "", "/@x", "/@*", "/@*/..", "/@y/ancestor::*")
}

// fill replaces S with a set, A with anything, and T with anything but a number, which libxml2 prints its own way.
func (g generator) fill(depth int, forms ...string) string {
	var b strings.Builder
	for _, r := range g.pick(forms...) {
		switch r {
		case 'S':
			b.WriteString(g.set(depth))
		case 'A':
			b.WriteString(g.any(depth - 1))
		case 'T':
			b.WriteString(g.text(depth - 1))
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

func (g generator) text(depth int) string {
	if depth <= 0 {
		return g.fill(0, "'up'", "''", "'1'", "' 2 '", "'ép'", "S", "S")
	}
	return g.fill(depth, "S", "name(S)", "local-name(S)", "namespace-uri(S)", "string(T)", "concat(T, T)", "substring(T, A)",
		"substring(T, A, A)", "substring-before(T, T)", "substring-after(T, T)", "normalize-space(T)", "translate(T, T, T)")
}

func (g generator) any(depth int) string {
	switch {
	case depth <= 0:
		return g.fill(0, "0", "1", "2", "2.5", ".5", "true()", "false()", "T", "T", "string()", "name()", "lang('en')")
	case g.IntN(4) == 0:
		return g.text(depth)
	}
	return g.fill(depth, "A = A", "A != A", "A < A", "A <= A", "A > A", "A >= A", "(A or A)", "A and A", "S = S", "S != S", "S < S",
		"(S >= S)", "not(A)", "boolean(A)", "contains(T, T)", "starts-with(T, T)", "A + A", "(A - A)", "A * A", "A div A",
		"(A mod A)", "-(A)", "count(S)", "sum(S)", "number(A)", "floor(A)", "ceiling(A)", "round(A)", "string-length(T)")
}

// fingerprint returns an expression whose string tells apart the values of source.
func fingerprint(t *testing.T, source string) string {
	form := "string(#)"
	switch compile(t, source, Options{}).root.typ {
	case setType:
		form = "concat(count(#), name(#), ':', #, ':', (#)[2], ':', (#)[last()], ':', count((#)[last()]/ancestor::*))"
	case numberType:
		form = "concat(round((#) * 64) mod 100003, (#) > 0, (#) < 0)"
	}
	return strings.ReplaceAll(form, "#", source)
}

func TestAgreesWithXmllint(t *testing.T) {
	if _, err := exec.LookPath("xmllint"); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal("xmllint is missing; install libxml2-utils")
		}
		t.Skip("xmllint is missing")
	}
	for seed := range *rounds {
		g := generator{rand.New(rand.NewPCG(uint64(seed), 1))}
		doc := `<r xmlns:p="urn:p">` + g.element(3) + g.element(2) + "</r>"
		var sources, prints []string
		for i := range 100 {
			sources = append(sources, g.fill(1+i%2, "S", "A", g.any(2)))
			prints = append(prints, fingerprint(t, sources[i]))
		}
		cmd := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--xpath", "concat("+strings.Join(prints, ",'\n',")+")", "-")
		cmd.Stdin = strings.NewReader(doc)
		out, err := cmd.CombinedOutput()
		lines := strings.Split(string(out), "\n")
		if err != nil || len(lines) < len(prints) {
			t.Fatalf("seed %d: xmllint: %v: %.500s", seed, err, out)
		}
		root := parse(t, doc)
		for i, source := range sources {
			if got := fmt.Sprint(evaluate(t, root, prints[i], Options{})); got != lines[i] {
				t.Errorf("seed %d: %s\n got %q\nwant %q\n  on %s", seed, source, got, lines[i], doc)
			}
		}
	}
}
