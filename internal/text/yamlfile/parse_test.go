package yamlfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

var documents = map[string]string{
	"":            `null`,
	"# nothing\n": `null`,
	"[010, 1.10, no, 0x1F, 1_0, +1, 1e3, True, .inf, 12:30, 2020-01-01]": `["010","1.10","no","0x1F","1_0","+1","1e3","True",".inf","12:30","2020-01-01"]`,
	"[10, -1, true, '10', !!str 10, ~, null, 'null']":                    `[10,-1,true,"10","10",null,null,"null"]`,
	"010: a\nnull: b\n": `{"010":"a","null":"b"}`,
	"{\n\t\"a\":\t[1,\"\\u00e9\\t\"],\n\t\"b\":{}\n}":                      `{"a":[1,"é\t"],"b":{}}`,
	"%YAML 1.2\n---\na: 1\nb: 2\n...\n":                                    `{"a":1,"b":2}`,
	"---\n---\na: 1\n---\n":                                                `{"a":1}`,
	"a: 1\t# note\nb:\t'x\ty'":                                             `{"a":1,"b":"x\ty"}`,
	"a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc:\n  x: 3\n  <<: [*a, *b]\n": `{"a":{"x":1,"y":1},"b":{"y":2,"z":2},"c":{"x":3,"y":1,"z":2}}`,
	"a:\n- b: 1\n  c:\n  d: |\n    x: 1\n  e: 2\n- f\ng:\n  h:\n  i: [\n    1]\nj: >\n  k\n  l\nm: n\n  o\np:": `{"a":[{"b":1,"c":null,"d":"x: 1\n","e":2},"f"],"g":{"h":null,"i":[1]},"j":"k l\n","m":"n o","p":null}`,
}

func TestValues(t *testing.T) {
	for text, want := range documents {
		for _, size := range []int{1, 2, pieceSize} {
			n, err := parse("f", text, size)
			if err != nil {
				t.Errorf("%q: %v", text, err)
			} else if got, _ := json.Marshal(n.Value()); string(got) != want {
				t.Errorf("%q in pieces of %d\ngot  %s\nwant %s", text, size, got, want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	bomb, chain, long := "a0: &a0 [x, x]\n", "a0: &a0 x\n", ""
	for i := range 300 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
		chain += fmt.Sprintf("a%d: &a%[1]d [*a%d]\n", i+1, i)
		long += fmt.Sprintf("k%d: 1\n", i)
	}
	for text, want := range map[string]string{
		"a: 1\n'a': 2":                     `f:2:1: duplicate key "a": it is also on line 1`,
		`{"a": 1, "a": 2}`:                 `f:1:10: duplicate key`,
		long + "k0: 2":                     `f:301:1: duplicate key`,
		"a: 1\n---\nb: 2":                  "f:3:1: a second YAML document",
		"a: 1\n---\n---\nb: 2":             "f:4:1: a second YAML document",
		"a: 1\n...\nb: 2":                  "f:3:1: a second YAML document",
		"a:\n\tb: 1":                       "f:2:1: a tab cannot indent",
		"a: x\ty":                          "a tab inside a value",
		"a: \"x\ty\"\nb: 1":                "a tab inside a value",
		`a: "C:\Users\operator"`:           "Windows path",
		"a: &a [*a]":                       "no complete anchor",
		"a: !vault x":                      "f:1:4: tags are not supported",
		"<<: 1":                            "merges a map",
		"a: [1":                            "invalid YAML",
		"a:\u00a01\nb: 2":                  "no-break space",
		strings.Repeat("---\n", 20):        "document markers",
		strings.Repeat("-\n", 21_000):      "without a value",
		"{" + strings.Repeat("a,", 21_000): "without a value",
		bomb:                               "aliases expand",
		chain:                              "64 levels",
		strings.Repeat("[", 1000):          "64 levels",
		strings.Repeat("- ", 1000):         "64 levels",
		strings.Repeat("[", 3e6):           "2,000,000",
		strings.Repeat("k", 300) + ": 1":   "256 bytes",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %s", text, err, want)
		}
	}
}

func TestLineAt(t *testing.T) {
	for _, scalar := range []string{
		"|\n  a\n\n  b X\n", "|- # note\n\n  a\n  X", ">\n  a\n\n  b\n  X\n  c\n", ">-\n\n  a\n    X\n", "a\n  b\n\n  X c\n",
		"\n  a\n  X\n", "'a ''b''\n  c\n  X'\n", `"a\nb\n\"X"`, "\"a\\n\\\"\\\n  b\n  X\"\n",
	} {
		for _, after := range []string{"", "\nz: 1\n"} {
			text := "# note\nj: |\n  x\nk: " + scalar + after
			root, err := Parse("f", []byte(text))
			if err != nil {
				t.Fatal(err)
			}
			n := root.Pairs[1].Value
			want := 1 + strings.Count(text[:strings.Index(text, "X")], "\n")
			if got := n.LineAt(strings.Index(n.Text, "X")); got != want {
				t.Errorf("%q: got line %d, want %d", text, got, want)
			}
		}
	}
}

// Splitting long maps must never change what a document means.
func FuzzParse(f *testing.F) {
	for text := range documents {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := textfile.Decode("f", data)
		if err != nil {
			return
		}
		whole, err := parse("f", string(text), math.MaxInt)
		if err != nil {
			if _, ok := errors.AsType[*textfile.Error](err); !ok {
				t.Fatalf("an error without a place: %v", err)
			}
			return
		}
		if pieces, err := parse("f", string(text), 1); err == nil && !reflect.DeepEqual(whole.Value(), pieces.Value()) {
			t.Errorf("whole %#v, in pieces %#v", whole.Value(), pieces.Value())
		}
	})
}
