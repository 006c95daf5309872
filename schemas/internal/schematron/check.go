package schematron

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

const (
	// MaxWork bounds the XPath work on one document, in the units of xpath.Env.
	MaxWork           = 200_000_000
	maxValue          = 200 // characters of one value in a message
	operationVariable = "operation"
)

// Input is a document and how to check it.
type Input struct {
	Document *xpath.Document
	Stage    Stage
	// Shown returns the document that messages take their values from: a copy
	// of Document with the same structure, and its secrets hidden.
	Shown func() *xpath.Document
	// Operation gives $operation at a context node. It may be nil.
	Operation func(xpath.Node) string
	// Owned returns the nodes that a Piece's Owner stands for.
	Owned func(owner any) xpath.NodeSet
	// Report takes each failure, and returns whether to go on.
	Report func(Failure) bool
}

// A Failure is an assert that is false or a report that is true.
type Failure struct {
	At              xpath.Node
	Message, AppTag string
	Warning         bool
}

// Deletes reports whether an operation of edit-config takes its node away.
func Deletes(operation string) bool { return operation == "delete" || operation == "remove" }

// Check runs the schema, and says whether any rule's context matched.
func (s *Schema) Check(ctx context.Context, in Input) (matched bool, _ error) {
	r := &run{ctx: ctx, Input: in}
	global := r.bind(map[string]xpath.Value{operationVariable: ""}, s.lets, in.Document.Root())
	r.ownOperation = hasLet(s.lets, operationVariable)
	shownGlobal := sync.OnceValue(func() map[string]xpath.Value {
		return r.bind(map[string]xpath.Value{operationVariable: ""}, s.lets, in.Shown().Root())
	})
	for _, p := range s.patterns {
		shown := sync.OnceValue(func() map[string]xpath.Value { return r.bind(shownGlobal(), p.lets, in.Shown().Root()) })
		matched = r.pattern(p, r.bind(global, p.lets, in.Document.Root()), shown) || matched
	}
	return matched, r.err
}

// run is the state of one Check. After the first error it does nothing.
type run struct {
	Input
	ctx          context.Context
	ownOperation bool // the schema defines $operation itself
	spent        int
	stopped      bool
	err          error
}

func hasLet(lets []let, name string) bool {
	return slices.ContainsFunc(lets, func(l let) bool { return l.name == name })
}

func (r *run) eval(x *expr, at xpath.Node, variables map[string]xpath.Value) xpath.Value {
	if r.stopped {
		return ""
	}
	v, err := x.Eval(r.ctx, at, xpath.Env{Variables: variables, MaxWork: MaxWork, Spent: &r.spent})
	if err != nil {
		r.stopped, r.err = true, fmt.Errorf("%s:%d: %w", x.file, x.line, err)
		return ""
	}
	return v
}

// bind returns outer with the variables added. It leaves outer as it is.
func (r *run) bind(outer map[string]xpath.Value, lets []let, at xpath.Node) map[string]xpath.Value {
	if len(lets) == 0 {
		return outer
	}
	inner := maps.Clone(outer)
	r.spent += len(outer)
	for _, l := range lets {
		inner[l.name] = r.eval(l.value, at, inner)
	}
	return inner
}

// pattern gives each node to the first rule that matches it.
func (r *run) pattern(p pattern, variables map[string]xpath.Value, shown func() map[string]xpath.Value) bool {
	taken := map[xpath.Node]bool{}
	setOperation := r.Operation != nil && !r.ownOperation && !hasLet(p.lets, operationVariable)
	for _, ru := range p.rules {
		for _, at := range r.contexts(ru, variables) {
			if r.stopped {
				return true
			}
			if taken[at] {
				continue
			}
			taken[at] = true
			if setOperation {
				variables[operationVariable] = r.Operation(at)
			}
			r.rule(ru, at, variables, shown)
		}
		if setOperation {
			variables[operationVariable] = ""
		}
	}
	return len(taken) > 0
}

func (r *run) contexts(ru rule, variables map[string]xpath.Value) xpath.NodeSet {
	if ru.context == nil {
		return r.Owned(ru.owner)
	}
	set, _ := r.eval(ru.context, r.Document.Root(), variables).(xpath.NodeSet)
	return set
}

func (r *run) rule(ru rule, at xpath.Node, outer map[string]xpath.Value, shown func() map[string]xpath.Value) {
	var variables map[string]xpath.Value
	deleted := r.Operation != nil && Deletes(r.Operation(at))
	for _, a := range ru.assertions {
		if a.stage > r.Stage || deleted && !a.onEdit {
			continue
		}
		if variables == nil {
			variables = r.bind(outer, ru.lets, at)
		}
		if xpath.Boolean(r.eval(a.test, at, variables)) != a.report || r.stopped {
			continue
		}
		safe, twin := shown(), at.In(r.Shown())
		if !r.ownOperation && r.Operation != nil {
			safe[operationVariable] = r.Operation(at)
		}
		message := r.say(a, twin, r.bind(safe, ru.lets, twin))
		r.stopped = r.stopped || !r.Report(Failure{at, message, a.appTag, a.warning})
	}
}

func (r *run) say(a assertion, at xpath.Node, variables map[string]xpath.Value) string {
	var b strings.Builder
	for _, p := range a.message {
		if b.WriteString(p.text); p.value != nil {
			fmt.Fprintf(&b, "%.*s", maxValue, xpath.String(r.eval(p.value, at, variables)))
		}
	}
	r.spent += b.Len()
	if words := strings.Fields(b.String()); len(words) > 0 {
		return strings.Join(words, " ")
	}
	return fmt.Sprintf("%.200s is %t", strings.Join(strings.Fields(a.test.String()), " "), a.report)
}
