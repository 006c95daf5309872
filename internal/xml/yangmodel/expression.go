package yangmodel

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

// An Expr is a must or a when.
type Expr struct {
	Fault
	Text string // as written, on one line
	// OnParent means that the context node is the parent in the data tree (RFC 7950, 7.21.5).
	OnParent bool

	code      string
	names     []string // of the nodes that it mentions
	namespace string
	src       *source
}

// arities are those of the functions of RFC 7950, section 10, less current().
var arities = map[string]int{"re-match": 2, "deref": 1, "derived-from": 2, "derived-from-or-self": 2, "enum-value": 1, "bit-is-set": 2}

// Compile binds e to an implementation of the YANG functions.
func (e *Expr) Compile(call func(name string, args []xpath.Value) (xpath.Value, error)) (*xpath.Expr, error) {
	o := xpath.Options{DefaultNamespace: e.namespace, Namespaces: map[string]string{}, Functions: map[string]xpath.Function{}}
	for prefix, m := range e.src.prefixes {
		if m != nil {
			o.Namespaces[prefix] = m.Namespace
		}
	}
	for name, n := range arities {
		o.Functions[name] = xpath.Function{MinArgs: n, MaxArgs: n, Call: func(_ xpath.Node, args []xpath.Value) (xpath.Value, error) {
			return call(name, args)
		}}
	}
	return xpath.Compile(e.code, o)
}

// Identity returns the identity that a name means in e, or nil.
func (m *Model) Identity(e *Expr, name string) *Identity {
	return m.identity(e.src.split(name, e.src.module))
}

var tokens = lazyre.New(`'[^']*'|"[^"]*"|[A-Za-z_][\w.-]*(?::[A-Za-z_][\w.-]*)?|::|!=|\s+|(?s:.)`)

func isLiteral(token string) bool { return len(token) > 1 && (token[0] == '\'' || token[0] == '"') }

// expressions compiles each must and when of the configuration.
func (c *compiler) expressions() {
	named := map[string][]*Node{}
	c.Root.walk(func(n *Node) { named[n.Local] = append(named[n.Local], n) })
	type use struct {
		stmt   *stmt
		module *Module
	}
	compiled := map[use]*Expr{}
	c.Root.walk(func(n *Node) {
		for _, s := range n.props {
			if s.keyword != "must" && s.keyword != "when" || n.State || n.Off != "" {
				continue
			}
			e, done := compiled[use{s, n.Module}]
			if !done {
				e = c.expression(s, n, named)
				compiled[use{s, n.Module}] = e
			}
			switch {
			case e == nil:
				n.Unsure = n.Unsure || s.keyword == "when"
			case s.keyword == "must":
				n.Musts = append(n.Musts, e)
			default:
				n.Whens = append(n.Whens, e)
			}
		}
	})
	if len(c.Problems) > 0 {
		c.dropDoubtful(named)
	}
}

var operators = words("and or div mod")

func (c *compiler) expression(s *stmt, n *Node, named map[string][]*Node) *Expr {
	e := &Expr{
		Fault:    Fault{Message: argOf(s.subs, "error-message"), AppTag: argOf(s.subs, "error-app-tag")},
		Text:     strings.Join(strings.Fields(s.arg), " "),
		OnParent: s.keyword == "when" && (n.Transparent() || s.parent != n.stmt),
		code:     s.arg, namespace: n.Space, src: s.src,
	}
	if _, err := e.Compile(nil); err != nil {
		c.fail(s, "%s %.200q is unusable: %v", s.keyword, e.Text, err)
		return nil
	}
	all := tokens.FindAllString(s.arg, -1)
	var solid []int
	for i, token := range all {
		if strings.TrimSpace(token) != "" {
			solid = append(solid, i)
		}
	}
	at := func(i int) string {
		if i < 0 || i >= len(solid) {
			return ""
		}
		return all[solid[i]]
	}
	for i := range solid {
		token := at(i)
		if local := token[strings.LastIndex(token, ":")+1:]; xmltree.IsName(local) && !operators[token] && at(i+1) != "(" && at(i+1) != "::" {
			e.names = append(e.names, local)
		}
	}
	for i := range solid {
		if !isLiteral(at(i)) {
			continue
		}
		text := at(i)[1 : len(at(i))-1]
		id := c.Identity(e, text)
		switch {
		case id == nil && at(i-1) == "," && at(i+1) == ")" && strings.HasPrefix(at(opening(at, i)-1), "derived-from"):
			c.fail(s, "%s %.200q names the identity %.80q, which is not defined", s.keyword, e.Text, text)
			return nil
		case id == nil || !strings.HasSuffix(at(i-1), "=") && !strings.HasSuffix(at(i+1), "="):
		case strings.Contains(text, ":") || meansIdentity(id, slices.Concat(e.names, []string{n.Local}), named):
			// Identities are compared in canonical form, whichever prefixes the module and the document use.
			all[solid[i]] = "'" + id.canonical + "'"
		}
	}
	e.code = strings.Join(all, "")
	return e
}

// opening returns the place of the parenthesis that is open at a token.
func opening(at func(int) string, i int) int {
	for depth := 0; i >= 0; i-- {
		if at(i) == ")" {
			depth++
		} else if at(i) == "(" {
			if depth--; depth < 0 {
				break
			}
		}
	}
	return i
}

// meansIdentity reports whether a leaf with one of these names can hold id, and none an enum of its name.
func meansIdentity(id *Identity, names []string, named map[string][]*Node) (can bool) {
	for _, name := range names {
		for _, n := range named[name] {
			for _, m := range n.Members {
				if _, clash := m.names[id.stmt.arg]; clash {
					return false
				}
				can = can || len(m.bases) > 0 && id.ancestors[m.bases[0]]
			}
		}
	}
	return can
}

// dropDoubtful drops the rules that may read a broken part of the model, whose defaults
// and canonical values are unknown. Names are matched without their place, to err that way.
func (c *compiler) dropDoubtful(named map[string][]*Node) {
	doubtful := map[string]bool{}
	doubt := func(n *Node) {
		doubtful[n.Local] = true
		if n.Opaque || n.Unsure {
			n.walk(func(n *Node) { doubtful[n.Local] = true })
		}
	}
	c.Root.walk(func(n *Node) {
		if n.Open || n.Opaque || n.Unsure || n.vague() {
			doubt(n)
		}
	})
	incomplete := slices.ContainsFunc(c.all, func(m *Module) bool { return m.Incomplete })
	for changed := true; changed; {
		changed = false
		c.Root.walk(func(n *Node) {
			near := n.vague()
			for above := n; above != nil; above = above.Parent {
				near = near || above.Open
			}
			drop := func(e *Expr) bool {
				return near || slices.ContainsFunc(e.names, func(name string) bool { return doubtful[name] || incomplete && named[name] == nil })
			}
			n.Musts = slices.DeleteFunc(n.Musts, drop)
			if slices.ContainsFunc(n.Whens, drop) {
				n.Whens, n.Unsure, changed = nil, true, true
				doubt(n)
			}
			for _, m := range n.Members {
				if m.Ref != nil && m.Ref.reads(doubtful) {
					m.Ref.required = false
				}
			}
		})
	}
}

func (r *Ref) reads(names map[string]bool) bool {
	leaf := func(r Route) bool { return names[r.Down[len(r.Down)-1].Local] }
	return leaf(r.Route) || slices.ContainsFunc(r.Predicates, func(p Predicate) bool { return names[p.Key.Local] || leaf(p.Value) })
}
