package relaxng

import (
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

// deriver takes derivatives in two steps. candidates finds the leaves that an
// element, attribute or text could match; the caller tries each; derive moves
// past those that did match. Neither step depends on a value or on ancestors,
// so both are memoised, and every entry of a list takes the same few lookups.
type deriver struct {
	builder
	lax, anyOrder bool
	firsts        map[firstKey]*expr
	memo          map[memoKey]*expr
}

type firstKey struct {
	e    *expr
	name xmltree.Name
	bit  mask
}

type memoKey struct {
	e, set *expr
	task   task
}

type task int

const (
	deriving task = iota
	skipping      // deriving, past what is required and missing
	closing
	forgiving // closing, as if the missing attributes were there
	loosening
)

// maxMemo bounds the tables, which a wide interleave fills with states that never recur.
const maxMemo = 1 << 18

// forget empties full tables. Expressions stay valid, and only lose sharing.
func (d *deriver) forget() {
	if len(d.memo)+len(d.firsts) > maxMemo {
		clear(d.memo)
		clear(d.firsts)
		clear(d.pairs)
		clear(d.choices)
	}
}

// candidates returns the set of leaves that can come next in e and have the
// name. bit is the name's; or textBit; or elementBits, for any element.
func (d *deriver) candidates(e *expr, name xmltree.Name, bit mask) *expr {
	if e.mask&bit == 0 {
		return notAllowed
	}
	if e.op >= opText {
		if bit == textBit || bit == elementBits || e.src.names.has(name) {
			return e
		}
		return notAllowed
	}
	// Where there is one way to go, going is cheaper than looking it up.
	if e.op != opChoice && e.b.mask&bit == 0 {
		return d.candidates(e.a, name, bit)
	}
	if e.op == opInterleave && e.a.mask&bit == 0 {
		return d.candidates(e.b, name, bit)
	}
	if len(e.alts) == 2 && e.alts[0] == empty {
		return d.candidates(e.alts[1], name, bit)
	}
	key := firstKey{e, name, bit}
	set := d.firsts[key]
	if set != nil {
		return set
	}
	d.spend(1)
	if e.op == opChoice {
		set = d.rebuild(e, func(alt *expr) *expr { return d.candidates(alt, name, bit) })
	} else if set = d.candidates(e.a, name, bit); e.op != opGroup || e.a.nullable || bit&attributeBits != 0 {
		set = d.or(set, d.candidates(e.b, name, bit))
	}
	d.firsts[key] = set
	return set
}

// derive returns what is left of e after something that matches the leaves in set.
func (d *deriver) derive(e, set *expr, t task) *expr {
	switch {
	case e.mask&set.mask == 0, e.op >= opText && !set.has(e):
		return notAllowed
	case e == anyText:
		return e
	case e.op > opText:
		return empty
	}
	key := memoKey{e, set, t}
	rest := d.memo[key]
	if rest != nil {
		return rest
	}
	d.spend(1)
	switch e.op {
	case opChoice:
		rest = d.rebuild(e, func(alt *expr) *expr { return d.derive(alt, set, t) })
	case opOneOrMore:
		rest = d.pair(opGroup, d.derive(e.a, set, t), d.or(e, empty))
	default:
		rest = d.pair(e.op, d.derive(e.a, set, t), e.b)
		if e.op == opInterleave || set.mask&attributeBits != 0 {
			rest = d.or(rest, d.pair(e.op, e.a, d.derive(e.b, set, t)))
		} else if e.a.nullable || t == skipping {
			rest = d.or(rest, d.derive(e.b, set, t))
		}
	}
	d.memo[key] = rest
	return rest
}

// close returns what is left of e when no more attributes come.
func (d *deriver) close(e *expr, t task) *expr {
	switch {
	case e.mask&attributeBits == 0:
		return e
	case e.op == opAttribute && t == forgiving:
		return empty
	case e.op == opAttribute:
		return notAllowed
	}
	key := memoKey{e: e, task: t}
	rest := d.memo[key]
	if rest == nil {
		d.spend(1)
		rest = d.rebuild(e, func(operand *expr) *expr { return d.close(operand, t) })
		d.memo[key] = rest
	}
	return rest
}

// loosen applies Options.Lax and Options.AnyOrder to an element's content.
func (d *deriver) loosen(e *expr) *expr {
	if !d.lax && !d.anyOrder || e.mask&^textBit == 0 {
		return e
	}
	key := memoKey{e: e, task: loosening}
	loose := d.memo[key]
	switch {
	case loose != nil:
		return loose
	case e.op >= opText && d.lax:
		loose = d.or(e, empty)
	case e.op >= opText:
		loose = e
	case e.op == opOneOrMore && d.lax:
		// A round may be any one part, so the parts come in any order and number.
		loose = d.or(d.oneOrMore(d.choice(d.leaves(e, within(^mask(0))))), empty)
	case e.op == opGroup && d.anyOrder:
		loose = d.pair(opInterleave, d.loosen(e.a), d.loosen(e.b))
	default:
		loose = d.rebuild(e, d.loosen)
	}
	d.memo[key] = loose
	return loose
}

// filter returns the members of set that keep is true of.
func (d *deriver) filter(set *expr, keep func(*expr) bool) *expr {
	if set.op == opChoice {
		return d.rebuild(set, func(leaf *expr) *expr { return d.filter(leaf, keep) })
	}
	if set != notAllowed && keep(set) {
		return set
	}
	return notAllowed
}

func (d *deriver) textCandidates(e *expr) *expr { return d.candidates(e, xmltree.Name{}, textBit) }

// text returns what is left of e after a piece of text.
func (d *deriver) text(e *expr, text string, scope *xmltree.Scope) *expr {
	return d.derive(e, d.filter(d.textCandidates(e), func(leaf *expr) bool { return d.accepts(leaf, text, scope) }), deriving)
}

// whole returns what is left of e after text that is all of its content.
func (d *deriver) whole(e *expr, text string, scope *xmltree.Scope) *expr {
	if e.nullable && xmltree.Trim(text) == "" {
		return empty
	}
	return d.text(e, text, scope)
}

func (d *deriver) accepts(leaf *expr, text string, scope *xmltree.Scope) bool {
	switch leaf.op {
	case opText:
		return true
	case opList:
		rest := leaf.a
		for _, word := range xsd.Fields(text) {
			d.earn(workPerWord)
			rest = d.text(rest, word, scope)
		}
		return rest.nullable
	}
	value, err := leaf.src.datum.Parse(text, scope)
	if err != nil || leaf.op == opValue {
		return err == nil && value == leaf.src.datum.value
	}
	if leaf.a == notAllowed {
		return true
	}
	d.spend(1) // exceptions can nest and branch
	return !d.text(leaf.a, text, scope).nullable
}
