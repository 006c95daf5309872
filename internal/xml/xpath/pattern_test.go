package xpath

import (
	"errors"
	"testing"
)

func TestPatternsMatchAtAnyDepth(t *testing.T) {
	root := parse(t, state)
	for source, want := range map[string]int{"name": 2, "if[1]/name | use": 2, "/name": 0, "@id": 2, "/": 1, "*[1]": 5, "ifs//text()": 5} {
		x, err := CompilePattern(source, anySpace)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := x.Eval(t.Context(), root, Env{}); err != nil || len(got.(NodeSet)) != want {
			t.Errorf("%s: got %v, %v; want %d nodes", source, got, err, want)
		}
	}
}

func TestAnchors(t *testing.T) {
	names := evaluate(t, parse(t, state), "//name", anySpace).(NodeSet)
	for source, shared := range map[string]bool{
		"//if": true, "../../if": true, "../../if | /div": true,
		"../mtu": false, "//if[name = current()]": false, "/div | ..": false, "parent::*[mtu]/../if": false,
	} {
		if anchor := compile(t, source, anySpace).Anchor(); (anchor(names[0]) == anchor(names[1])) != shared {
			t.Errorf("%s: shared should be %t", source, shared)
		}
	}
}

func TestWorkAddsUpAcrossEvaluations(t *testing.T) {
	root, x, env := parse(t, state), compile(t, "//name", anySpace), Env{MaxWork: 100, Spent: new(int)}
	for i := range 100 {
		if _, err := x.Eval(t.Context(), root, env); err != nil {
			if i == 0 || !errors.Is(err, ErrTooMuchWork) {
				t.Fatalf("round %d: %v", i, err)
			}
			return
		}
	}
	t.Error("the limit was never reached")
}
