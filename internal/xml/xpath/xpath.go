// Package xpath evaluates XPath 1.0 over xmltree elements, with the current() of XSLT
// and YANG. The tree holds no comments, processing instructions or IDs, so comment(),
// processing-instruction() and id() select nothing.
package xpath

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

const (
	maxLength   = 64 << 10 // bytes in an expression
	maxDepth    = 128      // of brackets, arguments and signs
	defaultWork = 200_000_000
	lookEvery   = 4096 // units of work between looks at the context
)

// ErrTooMuchWork is returned when an evaluation passes Env.MaxWork.
var ErrTooMuchWork = errors.New("the expression takes too much work on this document; use narrower paths")

// Options give the names in an expression their meaning.
type Options struct {
	Namespaces       map[string]string   // by prefix
	DefaultNamespace string              // of element names without a prefix
	AnyNamespace     bool                // a name without a prefix matches in every namespace
	Variables        []string            // the names that Env will bind, as written after $
	Functions        map[string]Function // by name as written; a core function wins
}

// Function is an extra function. Call may run in many goroutines at once.
type Function struct {
	MinArgs, MaxArgs int
	Call             func(at Node, args []Value) (Value, error)
}

// Env is what one evaluation adds. The zero value is ready to use.
type Env struct {
	Variables map[string]Value
	MaxWork   int // roughly nodes visited plus bytes built; 0 is 200 million
	// Spent, if set, sums the work of many calls of Eval, and MaxWork bounds the sum.
	Spent *int
}

// SyntaxError says what is wrong with an expression, at an offset in bytes.
type SyntaxError struct {
	Offset int
	Msg    string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("at offset %d: %s", e.Offset, e.Msg) }

// Expr is a compiled expression, safe for use by many goroutines.
type Expr struct{ root *term }

// Compile parses an expression. Its errors are *SyntaxError.
func Compile(source string, opts Options) (_ *Expr, err error) {
	defer catch(&err)
	if len(source) > maxLength {
		return nil, &SyntaxError{0, "the expression is longer than 64 KiB"}
	}
	p := &parser{scanner: scanner{src: source}, opts: opts}
	p.next()
	root := p.expr()
	if p.tok.kind != endToken {
		p.expected("an operator or the end")
	}
	return &Expr{root}, nil
}

// String returns the expression as it was written.
func (x *Expr) String() string { return x.root.source }

// Eval evaluates x with at as the context node and as current().
func (x *Expr) Eval(ctx context.Context, at Node, env Env) (_ Value, err error) {
	defer catch(&err)
	e := start(ctx, at, env)
	if env.Spent != nil {
		e.work = *env.Spent
		defer func() { *env.Spent = e.work }()
	}
	return e.eval(x.root, focus{at, 1, 1}), nil
}

// evaluator is the state of one evaluation.
type evaluator struct {
	ctx                   context.Context
	current               Node
	variables             map[string]Value
	work, limit, nextLook int
}

func start(ctx context.Context, at Node, env Env) *evaluator {
	return &evaluator{ctx: ctx, current: at, variables: env.Variables, limit: cmp.Or(env.MaxWork, defaultWork)}
}

func (e *evaluator) spend(units int) {
	if e.work += units; e.work >= e.nextLook {
		e.look()
	}
}

func (e *evaluator) look() {
	if err := e.ctx.Err(); err != nil {
		fail(err)
	}
	if e.work > e.limit {
		fail(ErrTooMuchWork)
	}
	e.nextLook = min(e.work+lookEvery, e.limit)
}

// failure carries an error up the recursion to catch. It never leaves the package.
type failure struct{ err error }

func fail(err error) { panic(failure{err}) }

func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case failure:
		*err = r.err
	default:
		panic(r)
	}
}
