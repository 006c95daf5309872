package schemas_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/schemas"
)

// edits reads "a | b & needs:m ; c": edits part at ";" and variants at "|".
func edits(text string) (all [][]schemas.Want) {
	for edit := range strings.SplitSeq(text, ";") {
		var wants []schemas.Want
		for variant := range strings.SplitSeq(edit, "|") {
			var w schemas.Want
			for word := range strings.FieldsSeq(variant) {
				if module, ok := strings.CutPrefix(word, "needs:"); ok {
					w.Requires = append(w.Requires, module)
				} else if word == "lenient" {
					w.AllowVersionMismatch = true
				} else if word != "&" {
					w.SchemaSets = append(w.SchemaSets, word)
				}
			}
			wants = append(wants, w)
		}
		all = append(all, wants)
	}
	return all
}

func TestChoose(t *testing.T) {
	for _, c := range []struct {
		offer, change, want string
		several             bool
	}{
		{offer: "r@2.1.0 r@1.3.1 x@9.2.3", change: "r@2.1.0 | r@1.3.1", want: "[r@2.1.0] [0]"},
		{offer: "r@2.1.0 r@1.3.1", change: "r@1.3.1 | r@2.1.0", want: "[r@1.3.1] [0]"},
		{offer: "r@1.3.1", change: "r@2.1.0 | r@1.3.1", want: "[r@1.3.1] [1]"},
		{offer: "r@1.3.1", change: "", want: "[] [0]"},
		{offer: "r@1.0.0 r@2.0.0", change: "r", want: "[r@1.0.0] [0]"},
		{offer: "x r@1.0.0 r@2.0.0", change: "r", want: "[r@2.0.0] [0]"},
		{offer: "r@2.3.0", change: "r@2.1.0", want: "edit 1 wants r@2.1.0 (no schema-set r@2.1.0); the device offers the schema-sets r@2.3.0"},

		// The earlier draft's server that keeps one version of each major.
		{offer: "p@1.2.0 p@2.0.0 p@3.1.0", change: "p@^1.0.0", want: "[p@1.2.0] [0]"},
		{offer: "p@1.2.0 p@2.0.0 p@3.1.0", change: "p@^3.0.0", want: "[p@3.1.0] [0]"},
		{offer: "p@2.10.0 p@2.2.0 p@2.0.0", change: "p@^2.1", want: "[p@2.2.0] [0]"},
		{offer: "p@2.1.1_non_compatible p@2.1.2M p@2.2.0-beta p@3.0.0", change: "p@^2.1", want: "no variant matches"},
		{offer: "p@2.1.1_compatible", change: "p@^2.1", want: "[p@2.1.1_compatible] [0]"},
		{offer: "p@2.2.0", change: "p@^2.1.1_compatible", want: "no variant matches"},
		{offer: "p@0.3.0", change: "p@^0.2", want: "no variant matches"},

		{offer: "bgp@24.1", change: "bgp@24.0", want: "[bgp@24.1] [0]"},
		{offer: "bgp@24.0", change: "bgp@24.1", want: "no variant matches"},
		{offer: "bgp@25.0", change: "bgp@24.0", want: "no variant matches"},
		{offer: "bgp@24.0", change: "bgp@24.1 lenient", want: "[bgp@24.0] [0] warned"},
		{offer: "bgp@25.0", change: "bgp@24.0 lenient", want: "[bgp@25.0] [0] warned"},
		{offer: "r@1.0.0", change: "r@2.0.0 lenient | r@1.0.0 lenient", want: "[r@1.0.0] [1]"},
		{offer: "x@1.0.0", change: "r@1.0.0 lenient", want: "no variant matches"},

		{offer: "r@2.0.0 r@1.0.0", change: "r@2.0.0 | r@1.0.0 ; r@1.0.0 ; ", want: "[r@1.0.0] [1 0 0]"},
		{offer: "r@2.1.0 r@2.5.0", change: "r@^2.1 ; r@^2.4", want: "[r@2.5.0] [0 0]"},
		{offer: "a b", change: "a ; b", want: "no one selection"},
		{offer: "a b", change: "a ; b", several: true, want: "[a b] [0 0]"},
		{offer: "a b", change: "a & b", want: "one schema-set at a time"},
		{offer: "a b", change: "a & b", several: true, want: "[a b] [0]"},
		{offer: "r@1.0.0 r@2.0.0", change: "r@1.0.0 ; r@2.0.0", several: true, want: "no one selection"},

		{offer: "sealed a", change: "sealed | a", want: "[a] [1]"},
		{offer: "sealed a", change: "", want: "schema-set sealed is read-only"},

		{change: "r@1.0.0 | needs:m", want: "[] [1]"},
		{change: "r@1.0.0", want: "offers no schema-sets"},
		{change: "needs:m@2018-02-20+f", want: "[] [0]"},
		{change: "needs:m@2019-01-01.. | needs:m@..2018-01-01 | needs:m@2018-02-20..2018-02-20", want: "[] [2]"},
		{change: "needs:m+g lenient", want: "m@2018-02-20 without the feature g"},
		{change: "needs:m@2019-01-01 lenient", want: "[] [0] warned"},
		{change: "needs:undated@..2020-01-01 | needs:undated", want: "[] [1]"},
		{offer: "a b", change: "needs:of-b | b & needs:of-b", want: "[b] [1]"},
		{offer: "a b", change: "b & needs:none | needs:of-b", want: "no variant matches"},
	} {
		offer := schemas.Offer{Selectable: strings.Fields(c.offer), Several: c.several, ReadOnly: []string{"sealed"}}
		offer.Default, _, _ = strings.Cut(c.offer, " ")
		offer.Modules = func(sets []string) ([]schemas.Module, error) {
			if !strings.Contains(c.change, "needs:") {
				t.Errorf("%s: modules are read for nothing", c.change)
			}
			return []schemas.Module{{Name: "m", Revision: "2018-02-20", Features: []string{"f"}}, {Name: "undated"}, {Name: "of-" + strings.Join(sets, "")}}, nil
		}
		s, err := schemas.Choose(edits(c.change), offer)
		var indexes []int
		for _, choice := range s.Choices {
			indexes = append(indexes, choice.Index)
		}
		got := fmt.Sprint(s.Sets, indexes) + strings.Repeat(" warned", len(s.Warnings))
		if err == nil && got != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q on %q: got %s, %v; want %s", c.change, c.offer, got, err, c.want)
		}
	}
}

func TestFailedReadIsNotAMismatch(t *testing.T) {
	lost := errors.New("lost")
	_, err := schemas.Choose(edits("needs:m | "), schemas.Offer{Modules: func([]string) ([]schemas.Module, error) { return nil, lost }})
	if !errors.Is(err, lost) {
		t.Errorf("got %v", err)
	}
}

func TestPreference(t *testing.T) {
	change := edits("r@^2.0 | r@1.3.1 | a & b | needs:m ; r@1.3.1")
	if got := schemas.Preference(change, schemas.Offer{}); !slices.Equal(got, []string{"r@1.3.1"}) {
		t.Errorf("at first: %v", got)
	}
	if got := schemas.Preference(change, schemas.Offer{Selectable: []string{"r@1.3.1", "r@2.1.0"}}); !slices.Equal(got, []string{"r@2.1.0", "r@1.3.1"}) {
		t.Errorf("remembering: %v", got)
	}
}

func TestCheckRefuses(t *testing.T) {
	for _, text := range []string{
		"a,b", "a@", "@1.0.0", "a@^x", "a@>=2", "a@~2.1", "a@1.0.0 a@2.0.0", strings.Repeat("a", 256),
		"needs:", "needs:m@", "needs:m@..", "needs:m@2018-13-01", "needs:m@2019-01-01..2018-01-01", "needs:m+",
	} {
		if edits(text)[0][0].Check() == nil {
			t.Errorf("%q passes", text)
		}
	}
}

func FuzzWant(f *testing.F) {
	f.Add("r@^2.1", "m@2018-02-20..+f")
	f.Add("r@2.1.1_compatible", "m")
	f.Fuzz(func(t *testing.T, set, module string) {
		w := schemas.Want{SchemaSets: []string{set}, Requires: []string{module}}
		if w.Check() != nil {
			return
		}
		name := strings.Replace(set, "^", "", 1)
		s, err := schemas.Choose([][]schemas.Want{{{SchemaSets: w.SchemaSets}}}, schemas.Offer{Selectable: []string{name}})
		if err != nil || !slices.Equal(s.Sets, []string{name}) || strings.ContainsAny(name, ",&? ") {
			t.Errorf("%q against itself: %v, %v", set, s.Sets, err)
		}
	})
}

func ExampleChoose() {
	s, err := schemas.Choose(
		[][]schemas.Want{{{SchemaSets: []string{"vendor@^3.0"}}, {SchemaSets: []string{"vendor@^2.1"}}}},
		schemas.Offer{Selectable: []string{"vendor@2.4.0", "vendor@1.4.5"}})
	fmt.Println(s.Choices[0].Why, err)
	// Output: the device offers schema-set vendor@2.4.0, which serves vendor@^2.1 (not variant 1: no schema-set vendor@^3.0) <nil>
}
