package relaxng

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type op uint8

const (
	opNotAllowed op = iota
	opEmpty
	opChoice
	opGroup
	opInterleave
	opOneOrMore
	// The rest are leaves: each matches one thing in an element.
	opText
	opData
	opValue
	opList
	opAttribute
	opElement
)

// expr is a pattern in the simple syntax of section 5, immutable once compiled.
type expr struct {
	op       op
	nullable bool
	id       int
	depth    int
	mask     mask
	// a and b are the operands. In a leaf, a is the content or the exception.
	a, b *expr
	alts []*expr  // of a choice: two or more, by id, none a choice
	src  *Pattern // of a leaf other than text
}

// mask is a Bloom filter of an expression's leaves. It lets a derivative pass
// over the parts that cannot match.
type mask uint64

const (
	textBit       mask = 1
	attributeBits mask = 0xFE
	elementBits        = ^(textBit | attributeBits)
)

var nameSeed = maphash.MakeSeed()

func nameBit(kind op, name xmltree.Name) mask {
	h := maphash.String(nameSeed, name.Local)
	if kind == opAttribute {
		return 2 << (h % 7)
	}
	return 256 << (h % 56)
}

var (
	notAllowed = &expr{op: opNotAllowed, id: 0}
	empty      = &expr{op: opEmpty, id: 1, nullable: true}
	anyText    = &expr{op: opText, id: 2, nullable: true, mask: textBit}
)

// members returns the alternatives of e. A choice of leaves serves as a set.
func (e *expr) members() []*expr {
	switch e.op {
	case opNotAllowed:
		return nil
	case opChoice:
		return e.alts
	}
	return []*expr{e}
}

func byID(a, b *expr) int { return cmp.Compare(a.id, b.id) }

func (e *expr) has(leaf *expr) bool {
	_, found := slices.BinarySearchFunc(e.alts, leaf, byID)
	return found || e == leaf
}

// maxExprDepth bounds the recursion over an expression.
const maxExprDepth = 5000

// builder interns expressions, simplified as in sections 4.20 and 4.21.
type builder struct {
	lastID     int
	fuel, tank int    // the steps left, and the most that there can be
	exhausted  func() // does not return
	pairs      map[step]*expr
	choices    map[string]*expr
}

// step is an operation and its operands, as the key of a table.
type step struct {
	op   op
	a, b *expr
}

func newBuilder(lastID, tank int, exhausted func()) builder {
	return builder{lastID, tank, tank, exhausted, map[step]*expr{}, map[string]*expr{}}
}

func (b *builder) earn(work int) { b.fuel = min(b.fuel+work, b.tank) }

func (b *builder) spend(work int) {
	if b.fuel -= work; b.fuel < 0 {
		b.exhausted()
	}
}

func (b *builder) add(e *expr, operands ...*expr) *expr {
	b.spend(1)
	b.lastID++
	e.id = b.lastID
	for _, o := range operands {
		e.mask, e.depth = e.mask|o.mask, max(e.depth, o.depth+1)
	}
	if e.depth > maxExprDepth {
		b.exhausted()
	}
	return e
}

func (b *builder) leaf(kind op, src *Pattern, content *expr) *expr {
	e := b.add(&expr{op: kind, src: src, a: content}, content)
	if e.mask = textBit; src.names == nil {
		return e
	}
	if e.mask = 0; src.names.wildcards != nil {
		if e.mask = elementBits; kind == opAttribute {
			e.mask = attributeBits
		}
	}
	for _, name := range src.names.exact {
		e.mask |= nameBit(kind, name)
	}
	return e
}

func (b *builder) or(x, y *expr) *expr {
	if x == notAllowed || x == y {
		return y
	}
	if y == notAllowed {
		return x
	}
	return b.choice([]*expr{x, y})
}

func (b *builder) choice(operands []*expr) *expr {
	if len(operands) == 1 {
		return operands[0]
	}
	var alts []*expr
	for _, o := range operands {
		alts = append(alts, o.members()...)
	}
	b.spend(len(alts))
	slices.SortFunc(alts, byID)
	switch alts = slices.Compact(alts); len(alts) {
	case 0:
		return notAllowed
	case 1:
		return alts[0]
	}
	key, nullable := make([]byte, 0, 64), false
	for _, alt := range alts {
		key, nullable = binary.AppendUvarint(key, uint64(alt.id)), nullable || alt.nullable
	}
	e := b.choices[string(key)]
	if e == nil {
		e = b.add(&expr{op: opChoice, alts: alts, nullable: nullable}, alts...)
		b.choices[string(key)] = e
	}
	return e
}

// pair returns a group or an interleave.
func (b *builder) pair(kind op, x, y *expr) *expr {
	switch {
	case x == notAllowed || y == empty:
		return x
	case y == notAllowed || x == empty:
		return y
	}
	return b.intern(kind, x, y)
}

func (b *builder) oneOrMore(x *expr) *expr {
	if x == notAllowed || x == empty || x.op == opOneOrMore {
		return x
	}
	return b.intern(opOneOrMore, x, empty)
}

func (b *builder) intern(kind op, x, y *expr) *expr {
	e := b.pairs[step{kind, x, y}]
	if e == nil {
		e = b.add(&expr{op: kind, a: x, b: y, nullable: x.nullable && y.nullable}, x, y)
		b.pairs[step{kind, x, y}] = e
	}
	return e
}

// join builds a balanced tree, so that a derivative rebuilds few nodes.
func (b *builder) join(kind op, operands []*expr) *expr {
	if kind == opChoice || len(operands) == 1 {
		return b.choice(operands)
	}
	half := len(operands) / 2
	return b.pair(kind, b.join(kind, operands[:half]), b.join(kind, operands[half:]))
}

// rebuild returns e, which is not a leaf, with f applied to its operands.
func (b *builder) rebuild(e *expr, f func(*expr) *expr) *expr {
	switch e.op {
	case opChoice:
		var alts []*expr
		for _, alt := range e.alts {
			if alt = f(alt); alt != notAllowed {
				alts = append(alts, alt)
			}
		}
		return b.choice(alts)
	case opOneOrMore:
		return b.oneOrMore(f(e.a))
	}
	return b.pair(e.op, f(e.a), f(e.b))
}

// leaves returns the leaves of e, in the schema's order, that descend leads to.
func (b *builder) leaves(e *expr, descend func(*expr) bool) []*expr {
	var found []*expr
	seen := map[*expr]bool{}
	var walk func(*expr)
	walk = func(e *expr) {
		if e.op <= opEmpty || seen[e] || !descend(e) {
			return
		}
		b.spend(1)
		switch seen[e] = true; {
		case e.op >= opText:
			found = append(found, e)
		case e.op == opChoice:
			for _, alt := range e.alts {
				walk(alt)
			}
		default:
			walk(e.a)
			walk(e.b)
		}
	}
	walk(e)
	return found
}

// within makes leaves find those of the kinds in m.
func within(m mask) func(*expr) bool { return func(e *expr) bool { return e.mask&m != 0 } }
