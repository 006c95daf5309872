package relaxng

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Validation starts with a reserve of steps, and each part of the document
// gives some back. So its time is linear in the document, whatever the schema.
const (
	workReserve = 500_000
	workPerExpr = 100 // adds to the reserve for a large schema
	workPerNode = 1000
	workPerWord = 50
)

var errEnough = errors.New("enough findings")

// Validate checks each of roots against the schema's start pattern. The error
// is a refusal, not a verdict: the schema is so ambiguous that following it
// takes over 1,000 steps for each element and attribute, and uses up a reserve
// of 500,000 steps, or up to 5,000,000 for a large schema.
func (s *Schema) Validate(roots []*xmltree.Node, opt Options) (*Result, error) {
	v := &validator{opt: opt, ambiguous: map[int]*expr{}}
	v.opt.MaxFindings = cmp.Or(max(opt.MaxFindings, 0), 1000)
	v.deriver = deriver{lax: opt.Lax, anyOrder: opt.AnyOrder, firsts: map[firstKey]*expr{}, memo: map[memoKey]*expr{}}
	v.builder = newBuilder(s.exprs, min(workReserve+workPerExpr*s.exprs, maxWork), func() {
		refuse(s.Root.File, 0, "the schema is too ambiguous to follow at line %d of the document (the limit is %d steps); "+
			"give its alternatives different names", v.line, v.tank)
	})
	err := v.run(s.start, roots)
	if v.Truncated = errors.Is(err, errEnough); err != nil && !v.Truncated {
		return nil, err
	}
	result := v.Result
	return &result, nil
}

type validator struct {
	deriver
	Result
	opt  Options
	line int
	open []track // backs the tracks of the elements being validated
	// ambiguous has the declarations that an element matches, by index into
	// Matches, where there are several.
	ambiguous map[int]*expr
	ends      []int // for each of Matches, the index that follows its subtree
}

// track follows one of the declarations that an element could match. A finding
// is made only when no track can go on, and leaves the tracks as they were.
type track struct{ decl, rest *expr }

func (v *validator) run(start *expr, roots []*xmltree.Node) (err error) {
	defer catch(&err)
	v.ends = make([]int, size(roots))
	v.Matches = make([]Match, 0, len(v.ends))
	for _, n := range roots {
		if set := v.candidates(start, n.Name, nameBit(opElement, n.Name)); set != notAllowed {
			self := len(v.Matches)
			if set = v.element(n, set, -1); set.op == opChoice {
				v.settle(self, set.alts[0])
			}
		} else {
			v.report(n, UnknownElement, "element %s is not allowed at the top level; expected %s",
				spell(n.Name, ""), v.expected([]track{{rest: start}}, nil))
		}
	}
	return nil
}

func size(nodes []*xmltree.Node) int {
	total := len(nodes)
	for _, n := range nodes {
		total += size(n.Children)
	}
	return total
}

func (v *validator) report(n *xmltree.Node, kind Kind, format string, args ...any) {
	if len(v.Findings) == v.opt.MaxFindings {
		panic(refusal{errEnough})
	}
	v.Findings = append(v.Findings, Finding{n, n.Line, kind, fmt.Sprintf(format, args...)})
}

// advance moves the tracks by next and drops those that end. If all would end,
// it changes nothing and returns false.
func advance(tracks *[]track, next func(*expr) *expr) bool {
	alive := 0
	for _, t := range *tracks {
		if t.rest = next(t.rest); t.rest != notAllowed {
			(*tracks)[alive] = t
			alive++
		}
	}
	if alive > 0 {
		*tracks = (*tracks)[:alive]
	}
	return alive > 0
}

// next returns the candidates for a name over all tracks.
func (v *validator) next(tracks []track, name xmltree.Name, bit mask) *expr {
	if len(tracks) == 1 {
		return v.candidates(tracks[0].rest, name, bit)
	}
	sets := make([]*expr, len(tracks))
	for i, t := range tracks {
		sets[i] = v.candidates(t.rest, name, bit)
	}
	return v.choice(sets)
}

func (v *validator) pass(tracks *[]track, set *expr, t task) bool {
	return advance(tracks, func(e *expr) *expr { return v.derive(e, set, t) })
}

// element validates n against the declarations in set, and returns those that
// it matches or, if it is invalid, those that it came closest to.
func (v *validator) element(n *xmltree.Node, set *expr, parent int) *expr {
	v.line = n.Line
	v.earn(workPerNode * (1 + len(n.Attrs)))
	v.forget()
	self := len(v.Matches)
	v.Matches = append(v.Matches, Match{n, set.members()[0].src.Element, parent})
	if v.opt.Skip == nil || !v.opt.Skip(n) {
		outer := len(v.open)
		for _, decl := range set.members() {
			v.open = append(v.open, track{decl, v.loosen(decl.a)})
		}
		tracks := v.content(n, v.attributes(n, v.open[outer:]), self)
		v.open = v.open[:outer]
		if set.op == opChoice {
			var matched []*expr
			for _, t := range tracks {
				matched = append(matched, t.decl)
			}
			set = v.choice(matched)
		}
	}
	if v.ends[self] = len(v.Matches); set.op == opChoice {
		v.ambiguous[self] = set
	} else {
		v.settle(self, set)
	}
	return set
}

func (v *validator) attributes(n *xmltree.Node, tracks []track) []track {
	for _, a := range n.Attrs {
		if v.opt.IgnoreAttr != nil && v.opt.IgnoreAttr(a.Name) {
			continue
		}
		set := v.next(tracks, a.Name, nameBit(opAttribute, a.Name))
		if set == notAllowed {
			v.report(n, UnknownAttribute, "attribute %s is not allowed on %s; expected %s",
				spell(a.Name, ""), label(n), v.expectedAttributes(tracks))
		} else if !v.pass(&tracks, v.valued(set, a.Value, n.Scope), deriving) {
			var contents []track
			for _, decl := range set.members() {
				contents = append(contents, track{rest: decl.a})
			}
			v.report(n, BadAttribute, "attribute %s of %s has an invalid value; expected %s",
				spell(a.Name, ""), label(n), list(v.expectedText(contents, a.Value, n.Scope), "or"))
			v.pass(&tracks, set, deriving)
		}
	}
	if !advance(&tracks, func(e *expr) *expr { return v.close(e, closing) }) {
		lacking := v.missing(tracks, "", func(e *expr) bool { return v.close(e, closing) == notAllowed })
		if lacking == "" {
			v.report(n, UnknownElement, "element %s is never valid: the schema gives it notAllowed", label(n))
			return tracks
		}
		v.report(n, MissingAttribute, "element %s lacks an attribute; expected %s", label(n), lacking)
		advance(&tracks, func(e *expr) *expr { return v.close(e, forgiving) })
	}
	return tracks
}

// valued returns the attribute declarations in set that allow a value.
func (v *validator) valued(set *expr, value string, scope *xmltree.Scope) *expr {
	return v.filter(set, func(decl *expr) bool { return v.whole(decl.a, value, scope).nullable })
}

func (v *validator) content(n *xmltree.Node, tracks []track, self int) []track {
	if tracks[0].rest == notAllowed {
		return tracks
	}
	before := len(v.Findings)
	if len(n.Children) > 0 {
		tracks = v.between(n, n.Text, tracks)
	} else if !advance(&tracks, func(e *expr) *expr { return v.whole(e, n.Text, n.Scope) }) {
		if v.next(tracks, xmltree.Name{}, textBit) != notAllowed {
			v.report(n, InvalidValue, "element %s has an invalid value; expected %s", label(n), v.expected(tracks, n))
			return tracks
		}
		tracks = v.between(n, n.Text, tracks)
	}
	for _, child := range n.Children {
		tracks = v.between(n, child.Tail, v.child(n, child, tracks, self))
	}
	if !advance(&tracks, func(e *expr) *expr {
		if e.nullable {
			return e
		}
		return notAllowed
	}) {
		// A child in the place of a value has been reported already.
		if len(v.Findings) == before || tracks[0].rest.mask&elementBits != 0 {
			v.report(n, MissingElement, "element %s is incomplete; expected %s", label(n),
				v.missing(tracks, n.Space, func(e *expr) bool { return !e.nullable }))
		}
	}
	return tracks
}

// between validates text next to the children of n.
func (v *validator) between(n *xmltree.Node, text string, tracks []track) []track {
	if text != "" && xmltree.Trim(text) != "" && !advance(&tracks, func(e *expr) *expr { return v.text(e, text, n.Scope) }) {
		v.report(n, InvalidValue, "text is not allowed here in %s; expected %s", label(n), v.expected(tracks, n))
	}
	return tracks
}

func (v *validator) child(parent, n *xmltree.Node, tracks []track, self int) []track {
	bit := nameBit(opElement, n.Name)
	if set := v.next(tracks, n.Name, bit); set != notAllowed {
		v.pass(&tracks, v.element(n, set, self), deriving)
		return tracks
	}
	// If the parent declares it elsewhere, its content is still worth checking.
	var later, anywhere []*expr
	named := func(e *expr) bool { return e.mask&bit != 0 && (e.op != opElement || e.src.names.has(n.Name)) }
	for _, t := range tracks {
		later, anywhere = append(later, v.leaves(t.rest, named)...), append(anywhere, v.leaves(t.decl.a, named)...)
	}
	kind, fault := UnknownElement, "is not allowed"
	if later != nil {
		kind, fault, anywhere = MissingElement, "comes too early", later
	} else if anywhere != nil {
		fault = "is repeated, out of order or excluded by a choice"
	}
	v.report(n, kind, "element %s %s in %s; expected %s", spell(n.Name, parent.Space), fault, label(parent), v.expected(tracks, parent))
	if anywhere != nil {
		v.pass(&tracks, v.element(n, v.choice(anywhere), self), skipping)
	}
	return tracks
}
