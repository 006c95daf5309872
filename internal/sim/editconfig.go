package sim

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// option returns an enumerated parameter, whose default is the first of values.
func option(op *xmltree.Node, name string, values ...string) (string, *refusal) {
	n := op.Child(name)
	if n == nil {
		return values[0], nil
	}
	if !slices.Contains(values, n.Value()) {
		return "", refuse("invalid-value", "%s must be one of %s", name, strings.Join(values, ", "))
	}
	return n.Value(), nil
}

// editConfig follows RFC 6241 section 7.2. As there, stop-on-error undoes
// nothing: only an edit that fails its test is refused whole.
func (p *peer) editConfig(op *xmltree.Node) []*xmltree.Node {
	q := p.config.Quirks
	tests := []string{"test-then-set", "set"}
	if p.config.Kind != Base10 {
		tests = append(tests, "test-only")
	}
	target, badTarget := p.place(op.Child("target"))
	def, badDefault := option(op, "default-operation", datastore.Merge, datastore.Replace, datastore.None)
	test, badTest := option(op, "test-option", tests...)
	onError, badOnError := option(op, "error-option", "stop-on-error", "continue-on-error", "rollback-on-error")
	if onError == "rollback-on-error" && p.omits("rollback-on-error:1.0") {
		badOnError = refuse("invalid-value", "rollback-on-error is not supported")
	}
	if q.NoTestOptions && target == candidate && test != tests[0] {
		badTest = refuse("operation-not-supported", "the only test-option is %s", tests[0])
	}
	if r := cmp.Or(badTarget, badDefault, badTest, badOnError); r != nil {
		return result(r)
	}
	if r := p.mayWrite(target); r != nil {
		return result(r)
	}
	if target != running && target != candidate {
		return result(refuse("invalid-value", "%s cannot be edited", target))
	}
	config, spare := op.Child("config"), q.ReplaceKeepsAbsent
	if config == nil {
		var r *refusal
		if _, config, r = p.source(element("source", op.Child("url"))); r != nil {
			return result(r)
		}
		if q.URLEditReplaces {
			def, spare = datastore.Replace, true
		}
	}

	if r := p.mayEdit(config); r != nil {
		return result(r)
	}

	next, errs := datastore.Edit(p.store(target), config, datastore.Options{
		Default: def, Continue: onError == "continue-on-error",
		KeepAbsent: spare, NoRemove: !p.chunked, IgnoreInsert: q.IgnoresInsert, InsertReplaces: q.InsertReplaces,
	})
	for _, n := range p.store(target).Children {
		// A replace reaches no further than the session's schema.
		if p.hidden(n) && !slices.Contains(next.Children, n) {
			next.Children = append(next.Children, n)
		}
	}
	keep := test != "test-only"
	if len(errs) > 0 && onError != "continue-on-error" {
		wellFormed := errs[0].Tag == "data-exists" || errs[0].Tag == "data-missing"
		keep = keep && onError == "stop-on-error" && (wellFormed || test == "set")
	}
	if test != "set" && !q.ValidatesLate || target == running {
		if err := datastore.Validate(next); err != nil {
			if keep = false; len(errs) == 0 {
				errs = append(errs, err)
			}
		}
	}
	var r *refusal
	if keep {
		r = p.write(target, next)
	}
	if len(errs) == 0 {
		if keep {
			p.markWrite(target)
		}
		return result(r)
	}
	body := make([]*xmltree.Node, len(errs))
	for i, err := range errs {
		body[i] = refused(err).rpcError()
	}
	return body
}
