package xmldiff

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// maxPattern is the longest ignore path, in bytes.
const maxPattern = 4096

// Ignore selects parts of a configuration whose changes do not count. The zero
// value selects nothing.
type Ignore struct {
	patterns [][]test
	top      shape.Place
	dialect  Dialect
}

// A test is one step of an ignore path.
type test struct {
	deep     bool    // it follows "//"
	space    *string // nil for any
	local    string  // "*" for any
	keys     []Key
	position int
}

// ParseIgnore reads paths as Path.String writes them. Keys are optional, "*" is
// any name and "//" any number of steps. A path covers all that is below it.
func ParseIgnore(paths []string) (Ignore, error) {
	var ig Ignore
	for _, path := range paths {
		if len(path) > maxPattern {
			return Ignore{}, fmt.Errorf("an ignore path is longer than %d bytes", maxPattern)
		}
		p := patternParser{rest: strings.TrimSpace(path)}
		pattern, err := p.pattern()
		if err != nil {
			return Ignore{}, fmt.Errorf("ignore path %q, at character %d: %w", path, len([]rune(strings.TrimSpace(path)))-len([]rune(p.rest))+1, err)
		}
		ig.patterns = append(ig.patterns, pattern)
	}
	return ig, nil
}

type patternParser struct{ rest string }

func (p *patternParser) take(token string) (ok bool) {
	p.rest, ok = strings.CutPrefix(p.rest, token)
	return ok
}

func (p *patternParser) name() string {
	name := p.rest[:xmltree.NameLen(p.rest)]
	p.rest = p.rest[len(name):]
	return name
}

func (p *patternParser) pattern() (tests []test, err error) {
	for len(tests) == 0 || p.rest != "" {
		if !p.take("/") {
			return nil, errors.New("expected / or //, as in /system/clock or //last-changed")
		}
		t := test{deep: p.take("/"), local: "*"}
		if p.take("{") {
			space, err := p.until('}')
			if err != nil {
				return nil, err
			}
			t.space = &space
		}
		if !p.take("*") {
			if t.local = p.name(); t.local == "" {
				return nil, errors.New("expected a name or *")
			}
		}
		if strings.HasPrefix(p.rest, ":") {
			return nil, errors.New("a name takes no prefix: leave it out, or write {namespace}name")
		}
		for p.take("[") {
			if err := p.predicate(&t); err != nil {
				return nil, err
			}
		}
		tests = append(tests, t)
	}
	return tests, nil
}

func (p *patternParser) predicate(t *test) (err error) {
	digits, after, closed := strings.Cut(p.rest, "]")
	if n, err := strconv.Atoi(digits); closed && err == nil && n > 0 {
		t.position, p.rest = n, after
		return nil
	}
	key := Key{Name: "."}
	if !p.take(".") {
		key.Name = p.name()
	}
	switch {
	case key.Name != "" && p.take("='"):
		key.Value, err = p.until('\'')
	case key.Name != "" && p.take(`="`):
		key.Value, err = p.until('"')
	default:
		err = errors.New("expected a key, as in [name='eth0']")
	}
	switch {
	case err != nil:
		return err
	case key.Value == Hidden:
		return errors.New("this key is masked: give its real value, or leave it out")
	case !p.take("]"):
		return errors.New("expected ]")
	}
	t.keys = append(t.keys, key)
	return nil
}

// until undoes escape.
func (p *patternParser) until(delimiter byte) (string, error) {
	var b strings.Builder
	for !p.take(string(delimiter)) {
		switch {
		case p.rest == "":
			return "", fmt.Errorf("the closing %c is missing", delimiter)
		case p.take(`\` + string(delimiter)):
			b.WriteByte(delimiter)
		default:
			r, _, rest, err := strconv.UnquoteChar(p.rest, 0)
			if err != nil {
				return "", errors.New(`write a backslash as \\`)
			}
			b.WriteRune(r)
			p.rest = rest
		}
	}
	return b.String(), nil
}

// A hop is a step, with its element if that is known. The element has the keys
// that a diff had no need to name.
type hop struct {
	Step
	node *xmltree.Node
}

func (t test) matches(h hop) bool {
	if t.local != "*" && t.local != h.Local || t.space != nil && *t.space != h.Space || t.position > 0 && t.position != h.Position {
		return false
	}
	for _, k := range t.keys {
		holder := h.node
		if k.Name != "." {
			holder = holder.Child(k.Name)
		}
		if !slices.Contains(h.Keys, k) && (holder == nil || holder.Text != k.Value) {
			return false
		}
	}
	return true
}

// selects reports whether a pattern matches the path or a leading part of it.
func (ig Ignore) selects(path []hop) bool {
	for _, pattern := range ig.patterns {
		reached := make([]bool, len(pattern)+1) // by how many tests are met
		reached[0] = true
		for _, h := range path {
			for i, t := range slices.Backward(pattern) {
				reached[i+1] = reached[i+1] || reached[i] && t.matches(h)
				reached[i] = reached[i] && t.deep
			}
			if reached[len(pattern)] {
				return true
			}
		}
	}
	return false
}

// selectsAll reports whether the path's element is selected, or holds only what is.
func (ig Ignore) selectsAll(path []hop) bool {
	if len(ig.patterns) == 0 {
		return false
	}
	n := path[len(path)-1].node
	return ig.selects(path) || len(n.Children) > 0 && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool {
		return !ig.selectsAll(append(path, hop{Step{Name: c.Name}, c}))
	})
}

// Filter returns the changes that are not ignored. It knows only the keys that
// their paths name, so prefer Diff where the configurations are at hand.
func (ig Ignore) Filter(changes []Change) []Change { return ig.filter(nil, changes, nil) }

// Diff is the package's Diff without the changes that are ignored.
func (ig Ignore) Diff(before, after *xmltree.Node) []Change { return ig.diffBelow(nil, before, after) }

func (ig Ignore) diffBelow(above []hop, before, after *xmltree.Node) []Change {
	at := below(ig.top, above)
	changes := diffAt(at, before, after)
	if len(changes) == 0 || len(ig.patterns) == 0 {
		return changes
	}
	parents := map[*xmltree.Node]*xmltree.Node{}
	link(parents, before)
	link(parents, after)
	changes = ig.filter(above, changes, parents)
	// An ignored entry that moves can make its neighbour seem to.
	if slices.ContainsFunc(changes, isMove) && !slices.ContainsFunc(diffAt(at, ig.prune(above, before), ig.prune(above, after)), isMove) {
		changes = slices.DeleteFunc(changes, isMove)
	}
	return changes
}

func isMove(c Change) bool { return c.Kind == Reordered }

func link(parents map[*xmltree.Node]*xmltree.Node, n *xmltree.Node) {
	if n == nil {
		return
	}
	for _, c := range n.Children {
		parents[c] = n
		link(parents, c)
	}
}

// prune returns n without what is selected.
func (ig Ignore) prune(path []hop, n *xmltree.Node) *xmltree.Node {
	if n == nil || len(n.Children) == 0 {
		return n
	}
	pruned := *n
	pruned.Children = nil
	for _, c := range n.Children {
		if below := append(path, hop{Step{Name: c.Name}, c}); !ig.selects(below) { //nolint:gocritic // path is a stack
			pruned.Children = append(pruned.Children, ig.prune(below, c))
		}
	}
	return &pruned
}

func (ig Ignore) filter(above []hop, changes []Change, parents map[*xmltree.Node]*xmltree.Node) (kept []Change) {
	for _, c := range changes {
		path := append(slices.Clone(above), make([]hop, len(c.Path))...)
		n := c.After
		if n == nil {
			n = c.Before
		}
		for i, step := range slices.Backward(c.Path) {
			path[len(above)+i], n = hop{step, n}, parents[n]
		}
		whole := c.Kind == Added || c.Kind == Removed
		if ignored := ig.selects(path) || whole && ig.selectsAll(path); !ignored {
			kept = append(kept, c)
		}
	}
	return kept
}

// Covers reports whether a change to the node at a path would be ignored.
func (ig Ignore) Covers(path Path, n *xmltree.Node) bool {
	return len(ig.Filter([]Change{{Kind: Modified, Path: path, After: n}})) == 0
}
