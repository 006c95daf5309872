package yang_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

// text is a module whose body starts on line 2.
func text(name, body string) string {
	return fmt.Sprintf("module %s { yang-version 1.1; namespace urn:%[1]s; prefix %[1]s;\n%s\n}", name, body)
}

func module(t testing.TB, body string) []string {
	return []string{write(t, t.TempDir(), "m.yang", text("m", body))}
}

// chain repeats a format with the numbers i and i+1.
func chain(n int, format string) (s string) {
	for i := range n {
		s += fmt.Sprintf(format, i, i+1)
	}
	return s
}

func TestBrokenPartsAreErrorsOrUnchecked(t *testing.T) {
	for _, c := range []struct{ body, want, doc string }{
		{`import gone { prefix g; } leaf a { type g:t; } leaf b { type int8; must "../a = 1"; }`, "search path", `<a>01</a><b>1</b>`},
		{`container a { uses gone; must "b = 1"; choice c { mandatory true; case d { uses gone; } } }`, "not defined", `<a><e/></a>`},
		{`leaf a { type string { pattern "("; } }`, "pattern is unusable", `<a>x</a>`},
		{`leaf a { type int8 { range "5..1"; } }`, "not a range", `<a>3</a>`},
		{`leaf a { type int8; must "1 +"; }`, "unusable", `<a>3</a>`},
		{`leaf a { type int8; when "nope()"; mandatory true; }`, "unusable", ``},
		{`leaf a { type int8; when "derived-from(., 'gone')"; }`, "names the identity", `<a>1</a>`},
		{`leaf a { type int8; if-feature gone; mandatory true; }`, "not defined", ``},
		{`leaf a { type int8; default 300; } leaf b { type int8; must "../a"; }`, "out of range", `<b>1</b>`},
		{`leaf a { type leafref { path "../gone"; } }`, "does not lead", `<a>x</a>`},
		{`leaf a { type leafref { path "../b"; } } leaf b { type leafref { path "../a"; } }`, "circle", `<a>x</a>`},
		{`list a { key gone; }`, "no node", `<a/><a/>`},
		{`leaf a { type int8; } leaf a { type string; }`, "twice", `<a>x</a>`},
		{`container a; augment /a/gone { leaf b { type int8; } }`, "no node", `<a><gone><b>1</b></gone></a>`},
		{`include gone;`, "search path", `<a/>`},
		{`typedef t { type t; } leaf a { type t; }`, "itself", `<a>x</a>`},
		{`grouping g { container a { uses g; } } uses g;`, "itself", `<a><a/></a>`},
		{`feature f { if-feature f; } leaf a { if-feature f; type int8; }`, "itself", `<a>1</a>`},
		{`identity i { base i; } identity j; leaf a { type identityref { base j; } }`, "itself", `<a>i</a>`},
		{chain(200, "typedef t%d { type t%d; }") + "leaf a { type t0; }", "chain of more than 128", `<a>x</a>`},
		{chain(40, "typedef t%d { type union { type t%d; type t%[2]d; } }") + "typedef t40 { type int8; } leaf a { type t0; }", "256 members", `<a>1</a>`},
		{chain(40, "grouping g%d { uses g%d; uses g%[2]d; }") + "grouping g40; container a { uses g0; }", "1000000 nodes", `<a><b/></a>`},
	} {
		files := module(t, "leaf sound { type int8; } "+c.body)
		if _, err := yang.Load(files, yang.Options{}); err == nil || !strings.Contains(err.Error(), "m.yang:2: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.80s: got %v, want %q on line 2", c.body, err, c.want)
		}
		schema := load(t, files, yang.Options{Lenient: true})
		if p := schema.Problems(); len(p) == 0 || !p[0].Warning {
			t.Errorf("%.80s: the problems are %v", c.body, p)
		}
		found := validate(t, schema, `<data xmlns="urn:m"><sound>x</sound>`+c.doc+`</data>`, schemas.Full)
		if len(found) != 1 || found[0].Path != "/m:sound" {
			t.Errorf("%.80s: got %v, want only the sound leaf's finding", c.body, found)
		}
	}
}

func TestUnreadableModules(t *testing.T) {
	for body, want := range map[string]string{
		`leaf a b c;`:                             "not YANG",
		`leef a;`:                                 "no statement",
		`container a { config no; }`:              "cannot have the argument",
		strings.Repeat("container a {", 100_000):  "nest 128 deep",
		"units " + strings.Repeat(`"a"+`, 10_000): "join 1000 strings",
	} {
		files := module(t, body)
		if _, err := yang.Load(files, yang.Options{}); err == nil || !strings.Contains(err.Error(), "m.yang:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q on line 2", body, err, want)
		}
		if found := validate(t, load(t, files, yang.Options{Lenient: true}), `<a xmlns="urn:m"/>`, schemas.Full); len(found) != 1 || !found[0].Warning {
			t.Errorf("%.40s: got %v, want a warning that nothing was checked", body, found)
		}
	}
}

func TestUnreadableDeviationsLiftTheirTargets(t *testing.T) {
	files := append(module(t, `container a { leaf b { type int8; mandatory true; } }`),
		write(t, t.TempDir(), "d.yang", text("d", `import m { prefix m; } deviation /m:a/m:b { deviate not-supported }`)))
	if found := validate(t, load(t, files, yang.Options{Lenient: true}), `<a xmlns="urn:m"/>`, schemas.Full); len(found) != 1 || !found[0].Warning {
		t.Errorf("got %v, want a warning that nothing was checked", found)
	}
}

func TestImportsAndFeatures(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "i@2020-01-01.yang", text("i", `description "an old \* escape"; typedef t { type int8; }`))
	write(t, dir, "i@2021-01-01.yang", text("i", `typedef t { type string; } leaf unused { type t; mandatory true; }`))
	for revision, want := range map[string]int{"": 0, "revision-date 2020-01-01;": 1} {
		files := module(t, `import i { prefix i; `+revision+` } feature f; leaf a { if-feature f; type i:t; }`)
		if found := validate(t, load(t, files, yang.Options{Path: []string{dir}}), `<a xmlns="urn:m">x</a>`, schemas.Full); len(found) != want {
			t.Errorf("%q: got %v, want %d findings", revision, found, want)
		}
		for _, features := range []map[string][]string{{"m": {"typo"}}, {"typo": nil}} {
			if _, err := yang.Load(files, yang.Options{Path: []string{dir}, Features: features}); err == nil || !strings.Contains(err.Error(), "typo") {
				t.Errorf("%v: got %v", features, err)
			}
		}
	}
}

// Changing bytes seldom gets past the parser, so this exchanges keywords and arguments.
func TestScrambledModulesAreReported(t *testing.T) {
	const count = 40
	random, dir, doc := rand.New(rand.NewPCG(6020, 1)), t.TempDir(), []byte(sample(t, "campus.xml"))
	statement := regexp.MustCompile(`([a-z-]+) ("[^"]*"|[^\s;{]+)(?:;| \{)`)
	broken := 0
	for range count {
		var files []string
		for _, name := range []string{"campus.yang", "campus-types.yang", "campus-site.yang", "campus-policy.yang"} {
			source := sample(t, name)
			for range random.IntN(3) {
				all, part := statement.FindAllStringSubmatchIndex(source, -1), 2+2*random.IntN(2)
				to, from := all[random.IntN(len(all))], all[random.IntN(len(all))]
				source = source[:to[part]] + source[from[part]:from[part+1]] + source[to[part+1]:]
			}
			files = append(files, write(t, dir, name, source))
		}
		schema := load(t, files, yang.Options{Lenient: true})
		broken += min(len(schema.Problems()), 1)
		if _, err := schema.Validate(t.Context(), doc, schemas.Full); err != nil {
			t.Error(err)
		}
	}
	if broken < count/2 {
		t.Errorf("only %d of %d have problems", broken, count)
	}
}

func FuzzLoad(f *testing.F) {
	dir, doc := f.TempDir(), []byte(sample(f, "campus.xml"))
	f.Add(sample(f, "campus.yang"))
	f.Add(sample(f, "campus-site.yang"))
	f.Add(sample(f, "campus-policy.yang"))
	f.Fuzz(func(t *testing.T, source string) {
		files := []string{write(t, dir, "fuzz.yang", source), filepath.Join("testdata", "campus-site.yang")}
		schema := load(t, files, yang.Options{Lenient: true})
		if _, err := yang.Load(files, yang.Options{}); (err != nil) != (len(schema.Problems()) > 0) {
			t.Errorf("strict loading gives %v, and lenient loading %v", err, schema.Problems())
		}
		_, _ = schema.Validate(t.Context(), doc, schemas.Full) // either outcome is fine, short of a panic
	})
}
