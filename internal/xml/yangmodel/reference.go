package yangmodel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Route goes some levels up the data tree, then down through nodes.
type Route struct {
	Up   int
	Down []*Node
}

// A Ref is the path of a leafref, as seen from one leaf.
type Ref struct {
	Route
	Text       string
	Predicates []Predicate
	// Index is the same for references that can share an index below one node.
	Index    string
	required bool
}

// A Predicate holds a key of a list on the way to a value that is found from the referring leaf.
type Predicate struct {
	Key   *Node
	Value Route
}

// link sets the members and defaults of a leaf, following leafrefs to their targets.
func (c *compiler) link(n *Node, depth int) {
	if c.linked[n] {
		return
	}
	c.linked[n] = true
	var members []Member
	for _, t := range c.typeIn(n.stmt, n.props).flat() {
		if t.builtin == "leafref" {
			members = append(members, c.follow(n, t, depth)...)
		} else {
			members = append(members, Member{Type: t})
		}
		if len(members) > maxMembers {
			c.fail(n.stmt, "%s has more than %d types", n.Local, maxMembers)
			members = []Member{{Type: unknown}}
			break
		}
	}
	n.Members = members
	c.defaults(n)
}

func (c *compiler) follow(n *Node, t *Type, depth int) (members []Member) {
	ref := &Ref{Text: strings.Join(strings.Fields(t.path.arg), ""), required: !t.optional}
	var target *Node
	if ref.Route, target = c.route(ref, ref.Text, n, t.path.src); target == nil {
		c.fail(t.path, "the path %.200q does not lead from %s to a leaf", t.path.arg, n.Local)
		return []Member{{Type: unknown}}
	}
	if depth < maxDepth {
		c.link(target, depth+1)
	}
	if target.Members == nil {
		c.fail(t.path, "the leafrefs from %s form a circle, or a chain of more than %d", n.Local, maxDepth)
		return []Member{{Type: unknown}}
	}
	if target.State && !n.State && ref.required {
		c.fail(t.path, "%s is configuration, so it cannot require state data", n.Local)
		ref.required = false
	}
	// Without the target's type or content, values cannot be compared.
	if target.vague() || slices.ContainsFunc(ref.Down, func(n *Node) bool { return n.Opaque }) {
		return []Member{{Type: unknown}}
	}
	ref.Index = strconv.Itoa(target.Order)
	for _, p := range ref.Predicates {
		ref.Index += " " + strconv.Itoa(p.Key.Order)
	}
	for _, m := range target.Members {
		members = append(members, Member{m.Type, ref})
	}
	return members
}

func (n *Node) vague() bool {
	return slices.ContainsFunc(n.Members, func(m Member) bool { return m.builtin == "" })
}

var (
	pathStep      = lazyre.New(`^/([^/\[\]]+)((?:\[[^\[\]]*\])*)`)
	pathPredicate = lazyre.New(`^\[([^=]+)=current\(\)/([^\]]+)\]`)
)

// route resolves a path without white space (RFC 7950, 9.9.2), and adds its predicates to ref.
func (c *compiler) route(ref *Ref, path string, from *Node, src *source) (r Route, leaf *Node) {
	at := from
	if strings.HasPrefix(path, "/") {
		for ; at != c.Root; at = at.up() {
			r.Up++
		}
	} else {
		for ; strings.HasPrefix(path, "../") && at != c.Root; at = at.up() {
			r.Up, path = r.Up+1, path[len("../"):]
		}
		path = "/" + path
	}
	child := func(name string) *Node {
		// In YANG 1.0, a typedef's names without a prefix are those of its own module.
		for _, unprefixed := range []*Module{from.Module, src.module} {
			if m, local := src.split(name, unprefixed); m != nil {
				if n := at.Data[xmltree.Name{Space: m.Namespace, Local: local}]; n != nil {
					return n
				}
			}
		}
		return nil
	}
	for path != "" {
		step := pathStep.FindStringSubmatch(path)
		if step == nil {
			return r, nil
		}
		if at = child(step[1]); at == nil {
			return r, nil
		}
		r.Down, path = append(r.Down, at), path[len(step[0]):]
		for rest := step[2]; rest != ""; {
			m := pathPredicate.FindStringSubmatch(rest)
			if m == nil {
				return r, nil
			}
			value, other := c.route(ref, m[2], from, src)
			key := child(m[1])
			if key == nil || key.Kind != Leaf || other == nil {
				return r, nil
			}
			ref.Predicates, rest = append(ref.Predicates, Predicate{key, value}), rest[len(m[0]):]
		}
	}
	if !at.HasValue() {
		return r, nil
	}
	return r, at
}

// A Step is one level of an instance-identifier.
type Step struct {
	Node *Node
	// Entry picks from a list or a leaf-list, in the form of Join.
	Entry string
}

// Join makes one comparable string of values. XML cannot hold the separator.
func Join(values []string) string { return strings.Join(values, "\x00") }

var (
	instanceStep      = lazyre.New(`^/([^/\[\]\s:]+:[^/\[\]\s]+)`)
	instancePredicate = lazyre.New(`^\[\s*(?:([^\s=\]]+)\s*=\s*('[^']*'|"[^"]*")|[1-9]\d*)\s*\]`)
)

// parseInstance reads an instance-identifier (RFC 7950, 9.13).
func (m *Model) parseInstance(v *Value, in Context) *Fault {
	var steps []Step
	var canonical strings.Builder
	at := m.Root
	for rest := xmltree.Trim(v.Text); rest != "" || steps == nil; {
		step := instanceStep.FindStringSubmatch(rest)
		if step == nil {
			return &Fault{Reason: "is not an absolute path with a prefix on each name"}
		}
		name, ok := in.qualify(step[1])
		next := at.Data[name]
		if ok && (next == nil && m.MayLack(at, name.Space, in.Partial) || next != nil && next.Opaque) {
			return nil
		}
		if at = next; !ok || at == nil || at.Off != "" {
			return &Fault{Reason: "names a node that the model lacks"}
		}
		given := map[*Node]string{}
		for rest = rest[len(step[0]):]; strings.HasPrefix(rest, "["); {
			p := instancePredicate.FindStringSubmatch(rest)
			if p == nil || p[1] == "" && !at.State {
				return &Fault{Reason: "has a predicate that does not give the value of a key"}
			}
			if rest = rest[len(p[0]):]; p[1] == "" {
				continue
			}
			key := at
			if p[1] != "." {
				name, _ := in.qualify(p[1])
				key = at.Data[name]
			}
			if _, twice := given[key]; twice || !slices.Contains(at.Identifiers(), key) {
				return &Fault{Reason: "has a predicate that does not give the value of a key"}
			}
			value, fault := m.Parse(key.Members, p[2][1:len(p[2])-1], in)
			if fault != nil {
				return &Fault{Reason: "has a key that " + fault.Reason}
			}
			given[key] = value.Text
		}
		fmt.Fprintf(&canonical, "/%s:%s", at.Module.prefix, at.Local)
		var values []string
		for _, key := range at.Identifiers() {
			value, ok := given[key]
			if !ok && !at.State {
				return &Fault{Reason: "does not say which entry of " + at.Local + " it means"}
			}
			values = append(values, value)
			fmt.Fprintf(&canonical, "[%s:%s=%q]", key.Module.prefix, key.Local, value)
		}
		steps = append(steps, Step{at, Join(values)})
	}
	v.Text, v.Steps = canonical.String(), steps
	return nil
}

// Identifiers returns the leaves whose values tell the instances of n apart.
func (n *Node) Identifiers() []*Node {
	if n.Kind == LeafList {
		return []*Node{n}
	}
	return n.Keys
}

// MayLack reports whether a child of n in a namespace can be right although the model lacks it.
func (m *Model) MayLack(n *Node, namespace string, partial bool) bool {
	if module := m.Modules[namespace]; module != nil && module.Implemented {
		return n.Open || module.Incomplete
	}
	return n.Open || partial
}
