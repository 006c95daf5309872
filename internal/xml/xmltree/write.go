package xmltree

import (
	"slices"
	"strconv"
)

// A parser turns a raw CR into LF, and raw white space in an attribute into a
// space. Escaping > keeps the NETCONF 1.0 delimiter out of every value.
var (
	textEscapes = [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '\r': "&#13;"}
	attrEscapes = [256]string{
		'&': "&amp;", '<': "&lt;", '>': "&gt;", '\r': "&#13;",
		'"': "&quot;", '\'': "&apos;", '\n': "&#10;", '\t': "&#9;",
	}
	// quotedEscapes suit double quotes. clixon does not decode the &apos; in an insert's key.
	quotedEscapes = func(escapes [256]string) [256]string { escapes['\''] = ""; return escapes }(attrEscapes)
)

// Escape makes s safe in text and in an attribute with either kind of quote.
// Characters that XML cannot hold are left for Parse to refuse.
func Escape(s string) string { return string(appendEscaped(nil, s, &attrEscapes)) }

func appendEscaped(dst []byte, s string, escapes *[256]string) []byte {
	done := 0
	for i := range len(s) {
		if e := escapes[s[i]]; e != "" {
			dst = append(append(dst, s[done:i]...), e...)
			done = i + 1
		}
	}
	return append(dst, s[done:]...)
}

// Bytes returns n as a document of its own, with every declaration that is in
// scope at n and without n's Tail. A nil node is empty.
func (n *Node) Bytes() []byte { return n.AppendTo(nil) }

// AppendTo appends Bytes to dst.
func (n *Node) AppendTo(dst []byte) []byte {
	if n == nil {
		return dst
	}
	w := writer{out: dst}
	w.element(n, inherited{}, compact)
	return w.out
}

// Indented is Bytes with an element on each line and a final newline. Leaves
// and mixed content are unchanged.
func (n *Node) Indented() []byte {
	if n == nil {
		return nil
	}
	var w writer
	w.element(n, inherited{}, 0)
	return append(w.out, '\n')
}

// compact is the indentation level that stands for none.
const compact = -1

type writer struct {
	out      []byte
	ns       bindings  // in force in out
	pending  []binding // for the tag being written
	invented int       // numbers the prefixes that the writer makes up
}

// inherited is a scope whose prefixes are all in force in the output, with its
// default namespace, which may not be.
type inherited struct {
	scope      *Scope
	unprefixed string
}

func (w *writer) element(n *Node, outer inherited, level int) {
	declared := w.ns.count()
	prefix, inner := w.startTag(n, outer)
	if n.Text == "" && len(n.Children) == 0 {
		w.out = append(w.out, "/>"...)
	} else {
		w.out = append(w.out, '>')
		w.content(n, inner, level)
		w.out = append(w.out, "</"...)
		w.name(prefix, n.Local)
		w.out = append(w.out, '>')
	}
	w.ns.rewind(declared)
}

func (w *writer) content(n *Node, inner inherited, level int) {
	if level == compact || len(n.Children) == 0 || n.Mixed() {
		w.out = appendEscaped(w.out, n.Text, &textEscapes)
		for _, c := range n.Children {
			w.element(c, inner, compact)
			w.out = appendEscaped(w.out, c.Tail, &textEscapes)
		}
		return
	}
	for _, c := range n.Children {
		w.newline(level + 1)
		w.element(c, inner, level+1)
	}
	w.newline(level)
}

// startTag writes all of the start tag but its closing bracket.
func (w *writer) startTag(n *Node, outer inherited) (prefix string, inner inherited) {
	w.pending = w.pending[:0]
	inner = w.adopt(n.Scope, outer)
	if n.Space == "" || n.Prefix == "" && n.Space != XMLSpace {
		w.declare("", n.Space)
	} else {
		if n.Scope != nil {
			w.declare("", inner.unprefixed)
		}
		prefix = w.prefixFor(n.Space, n.Prefix)
	}
	w.out = append(w.out, '<')
	w.name(prefix, n.Local)
	w.flushDeclarations()
	for _, a := range n.Attrs {
		attrPrefix := ""
		if a.Space != "" {
			attrPrefix = w.prefixFor(a.Space, a.Prefix)
			w.flushDeclarations()
		}
		w.attribute(attrPrefix, a.Local, a.Value)
	}
	return prefix, inner
}

// adopt declares the prefixes of scope that the output lacks. It leaves the
// default namespace alone, since the element's own name may need it.
func (w *writer) adopt(scope *Scope, outer inherited) inherited {
	if scope == outer.scope {
		return outer
	}
	inner := inherited{scope: scope}
	seen := map[string]bool{}
	s := scope
	for ; s != nil && s != outer.scope; s = s.Outer {
		switch {
		case seen[s.Prefix]:
		case s.Prefix == "":
			inner.unprefixed = s.URI
		case s.URI != "":
			w.declare(s.Prefix, s.URI)
		}
		seen[s.Prefix] = true
	}
	if s != nil && !seen[""] {
		inner.unprefixed = outer.unprefixed
	}
	return inner
}

// prefixFor returns a prefix for space. It never rebinds one, because a value
// may depend on it.
func (w *writer) prefixFor(space, prefix string) string {
	if space == XMLSpace {
		return "xml"
	}
	for {
		if prefix != "" && prefix != "xmlns" {
			if bound := w.ns.get(prefix); bound == "" || bound == space {
				w.declare(prefix, space)
				return prefix
			}
		}
		w.invented++
		prefix = "ns" + strconv.Itoa(w.invented)
	}
}

func (w *writer) declare(prefix, uri string) {
	if w.ns.bind(prefix, uri) {
		w.pending = append(w.pending, binding{prefix, uri})
	}
}

// flushDeclarations goes backward, as a Scope runs against document order.
func (w *writer) flushDeclarations() {
	for _, d := range slices.Backward(w.pending) {
		if d.prefix == "" {
			w.attribute("", "xmlns", d.uri)
		} else {
			w.attribute("xmlns", d.prefix, d.uri)
		}
	}
	w.pending = w.pending[:0]
}

func (w *writer) attribute(prefix, local, value string) {
	w.out = append(w.out, ' ')
	w.name(prefix, local)
	w.out = append(w.out, `="`...)
	w.out = append(appendEscaped(w.out, value, &quotedEscapes), '"')
}

func (w *writer) name(prefix, local string) {
	if prefix != "" {
		w.out = append(append(w.out, prefix...), ':')
	}
	w.out = append(w.out, local...)
}

func (w *writer) newline(level int) {
	w.out = append(w.out, '\n')
	for range level {
		w.out = append(w.out, "  "...)
	}
}

// Fragment writes the nodes one after another.
func Fragment(nodes []*Node) (out []byte) {
	for _, n := range nodes {
		out = n.AppendTo(out)
	}
	return out
}
