package xpath

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const state = `<ifs xmlns="urn:if" xmlns:v="urn:v">
<if id="1" v:id="9"><name>eth0</name><oper-status>down</oper-status><v:mtu>1500</v:mtu></if>
<if><name>eth1</name><oper-status>up</oper-status></if></ifs><div><mod>6</mod><use>eth1</use></div>`

var anySpace = Options{AnyNamespace: true, Namespaces: map[string]string{"x": "urn:v"}}

func parse(t testing.TB, doc string) Node {
	t.Helper()
	roots, err := xmltree.ParseFragment([]byte(doc))
	if err != nil {
		t.Fatal(err)
	}
	return NewDocument(roots...).Root()
}

func compile(t testing.TB, source string, opts Options) *Expr {
	t.Helper()
	x, err := Compile(source, opts)
	if err != nil {
		t.Fatalf("%.200s: %v", source, err)
	}
	return x
}

func evaluate(t testing.TB, at Node, source string, opts Options) Value {
	t.Helper()
	v, err := compile(t, source, opts).Eval(t.Context(), at, Env{})
	if err != nil {
		t.Fatalf("%.200s: %v", source, err)
	}
	return v
}

// These are the cases that the comparison with xmllint does not reach.
func TestValues(t *testing.T) {
	root := parse(t, state)
	for source, want := range map[string]string{
		"count(/*)": "2", "/div/following-sibling::* or /div/preceding-sibling::ifs": "true",
		"div/mod div 2": "3", "div/mod mod 4": "2", "div/* * 2": "12", "count(/ | /)": "1", "2 + 3 * 4 - -1": "15",
		"//x:mtu": "1500", "name(//x:*)": "v:mtu", "count(//@id)": "2", "//@x:id": "9", "//x:name": "",
		"name(//@id/following::*)": "name", "count(//@id/preceding::*)": "0", "count(//@id/following-sibling::node())": "0",
		"count(/ifs/namespace::*)": "3", "/ifs/namespace::v": "urn:v", "name(/ifs/namespace::v/..)": "ifs",
		"count(//comment() | //processing-instruction('a') | id('1'))": "0",
		"1 div 3": "0.3333333333333333", "-0": "0", "1 div round(-0.5)": "-Infinity", "round(0.49999999999999994)": "0",
		"100000000000 * 100000000000": "10000000000000000000000", "number('1e3')": "NaN", "number('+1')": "NaN",
		"number('-')": "NaN", "number('1.2.3')": "NaN", "number('1.')": "1", "-5 mod 2": "-1",
		"substring('12345', 1.5, 2.6)": "234", "substring('12345', -1 div 0, 1 div 0)": "", "substring('12345', -42, 1 div 0)": "12345",
	} {
		if got := String(evaluate(t, root, source, anySpace)); got != want {
			t.Errorf("%s = %q, want %q", source, got, want)
		}
	}
}

func TestDefaultNamespaceIsForElementsOnly(t *testing.T) {
	root := parse(t, state)
	const source = "concat(count(//if), count(//mtu), count(/div), count(//@id))"
	for space, want := range map[string]string{"": "0011", "urn:if": "2001"} {
		if got := evaluate(t, root, source, Options{DefaultNamespace: space}); got != want {
			t.Errorf("in %q: got %v, want %s", space, got, want)
		}
	}
}

func TestCurrentVariablesAndFunctions(t *testing.T) {
	root := parse(t, state)
	use := evaluate(t, root, "//use", anySpace).(NodeSet)[0]
	opts := Options{AnyNamespace: true, Variables: []string{"all"}, Functions: map[string]Function{
		"y:tag": {1, 1, func(at Node, args []Value) (Value, error) { return at.Element().Local + "=" + String(args[0]), nil }},
	}}
	x := compile(t, "y:tag($all[name = current()]/oper-status)", opts)
	env := Env{Variables: map[string]Value{"all": evaluate(t, root, "//if", anySpace)}}
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if got, err := x.Eval(t.Context(), use, env); got != "use=up" {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
	wg.Wait()
	for _, bad := range []Value{nil, 1, "text"} {
		if _, err := x.Eval(t.Context(), use, Env{Variables: map[string]Value{"all": bad}}); err == nil {
			t.Errorf("$all = %#v is accepted", bad)
		}
	}
}

func TestSyntaxErrors(t *testing.T) {
	for source, want := range map[string]string{
		"": "expression ends", "a[": "expression ends", "a b": "offset 2: expected an operator", "a == 1": `found "="`,
		"'a": "never closed", "a & b": "unexpected character", "q:a": "prefix", "$v": "unknown variable", "//": "ends",
		"matches(a)": "no function", "not()": "too few", "true(1)": "too many", "count(1)": "node-set", "1 | a": "node-set",
		"'a'[1]": "node-set", "up::a": "axis", "a/count(b)": "node()", "concat(1,)": `found ")"`, "1e3": "operator",
		strings.Repeat("(", 200): "deep", strings.Repeat("-", 200): "deep", strings.Repeat("a|", 40000): "64 KiB",
	} {
		if _, err := Compile(source, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", source, err, want)
		}
	}
}

func TestWorkIsBounded(t *testing.T) {
	root := parse(t, strings.Repeat("<a>1</a>", 5000))
	env := Env{MaxWork: 200_000}
	for source, want := range map[string]error{
		"//a[//a[//a]]": ErrTooMuchWork, "//a[string(/)]": ErrTooMuchWork, "//a/following::a": ErrTooMuchWork,
		"//a != //a": nil, "//a < //a": nil, "//a/preceding-sibling::a[1]": nil,
	} {
		if _, err := compile(t, source, Options{}).Eval(t.Context(), root, env); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", source, err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stop := Function{Call: func(Node, []Value) (Value, error) { cancel(); return true, nil }}
	x := compile(t, "stop() and //a[//a[//a]]", Options{Functions: map[string]Function{"stop": stop}})
	if _, err := x.Eval(ctx, root, Env{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after a cancel", err)
	}
}

func TestExplain(t *testing.T) {
	root := parse(t, state+"<n>1</n><n>1</n><n>2</n><n>3</n><n>4</n><long>"+strings.Repeat("é", 99)+"</long>")
	for source, want := range map[string]string{
		"//if[name='eth0']/oper-status = 'up'":  `oper-status was "down"`,
		`//if[name="eth9"]/oper-status = 'up'`:  `no node matched //if[name="eth9"]/oper-status`,
		"//mtu = 1500 and count(//if) > 2":      "count(//if) was 2",
		"//mtu < //mod or contains(//use, 'x')": `mtu was "1500"; mod was "6"; use was "eth1"`,
		"not(//oper-status != 'up')":            `oper-status was "down", "up" (2 nodes)`,
		"not(//if)":                             "2 nodes matched //if",
		"/ifs = 'x'":                            "1 node matched /ifs",
		"n = 9":                                 `n was "1", "2", "3", ... (5 nodes)`,
		"long = ''":                             `long was "` + strings.Repeat("é", 80) + `"...`,
		"1 = 2":                                 "1 = 2 was false",
		"a or b or c or d or e or f":            "no node matched a; no node matched b; no node matched c; no node matched d; and more",
	} {
		if got, err := compile(t, source, anySpace).Explain(t.Context(), root, Env{}); got != want {
			t.Errorf("%s: got %s, %v; want %s", source, got, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	for _, seed := range []string{"//if[name='eth0']/@x:id = 9 or -1 div 0", "(//*|/)[last()]/namespace::*/following::text()", "substring(., 1.5)"} {
		f.Add(seed)
	}
	root := parse(f, state)
	f.Fuzz(func(t *testing.T, source string) {
		x, err := Compile(source, anySpace)
		if err != nil {
			if bad, ok := errors.AsType[*SyntaxError](err); !ok || bad.Offset > len(source) {
				t.Fatalf("misplaced error %v", err)
			}
			return
		}
		env := Env{MaxWork: 100_000}
		v, err := x.Eval(t.Context(), root, env)
		seen, explainErr := x.Explain(t.Context(), root, env)
		if err := errors.Join(err, explainErr); err != nil && !errors.Is(err, ErrTooMuchWork) || len(seen) > 16<<10 {
			t.Fatalf("%v, with %d bytes of explanation", err, len(seen))
		}
		set, _ := v.(NodeSet)
		for i := 1; i < len(set); i++ {
			if documentOrder(set[i-1], set[i]) >= 0 {
				t.Fatal("the result is out of order")
			}
		}
	})
}

func BenchmarkIndexAndFindAmong10000(b *testing.B) {
	roots := parse(b, strings.Repeat(state, 5000)).entry().elem.Children
	x := compile(b, "//if[name='eth0']/oper-status = 'up'", anySpace)
	for b.Loop() {
		if _, err := x.Eval(b.Context(), NewDocument(roots...).Root(), Env{}); err != nil {
			b.Fatal(err)
		}
	}
}
