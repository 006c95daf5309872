package xmldiff

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Format renders changes for a reader, with secrets hidden. Every line starts
// with "+ ", "- " or "~ " and ends with a newline, whatever the values hold.
func Format(changes []Change) string { return masked.format(changes) }

// FormatRevealed is Format with the secrets left in.
func FormatRevealed(changes []Change) string { return revealed.format(changes) }

// A style says whether secrets are shown.
type style bool

const masked, revealed style = false, true

func (st style) format(changes []Change) string {
	var b strings.Builder
	for _, c := range changes {
		switch c.Kind {
		case Added:
			note := ""
			if c.To > 0 {
				note = fmt.Sprintf(" (at position %d)", c.To)
			}
			st.writeSubtree(&b, "+ ", c.Path, c.After, note)
		case Removed:
			st.writeSubtree(&b, "- ", c.Path, c.Before, "")
		case Modified:
			st.writeModified(&b, c)
		case Reordered:
			fmt.Fprintf(&b, "~ %s: moved from position %d to %d\n", st.path(c.Path), c.From, c.To)
		}
	}
	return b.String()
}

// value is the only way by which a value reaches the output.
func (st style) value(trail []string, value string, quote rune) string {
	if st == masked {
		value = mask(trail, value)
	}
	return string(quote) + escape(value, quote) + string(quote)
}

// escape puts a backslash before delimiter and spells out what is not printable.
func escape(s string, delimiter rune) string {
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == delimiter || r == '\\':
			b.WriteString(`\` + s[:size])
		case r == utf8.RuneError || !strconv.IsPrint(r):
			quoted := strconv.Quote(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		default:
			b.WriteRune(r)
		}
		s = s[size:]
	}
	return b.String()
}

func (st style) writeSubtree(b *strings.Builder, sign string, path Path, n *xmltree.Node, note string) {
	var last Step
	if len(path) > 0 {
		last = path[len(path)-1]
	}
	trail := path.trail(n)
	b.WriteString(sign + st.path(path) + st.summary(trail, n, last) + note + "\n")
	st.writeChildren(b, sign+"  ", trail, n)
}

func (st style) writeChildren(b *strings.Builder, lead string, trail []string, n *xmltree.Node) {
	spaces, ambiguous := map[string]string{}, map[string]bool{}
	for _, c := range n.Children {
		if space, ok := spaces[c.Local]; ok && space != c.Space {
			ambiguous[c.Local] = true
		}
		spaces[c.Local] = c.Space
	}
	mixed := n.Mixed()
	for _, c := range n.Children {
		step := Step{Name: c.Name, Ambiguous: ambiguous[c.Local]}
		b.WriteString(lead + step.name() + st.summary(append(trail, c.Local), c, step) + "\n")
		st.writeChildren(b, lead+"  ", append(trail, c.Local), c)
		if mixed && c.Tail != "" {
			b.WriteString(lead + st.value(trail, c.Tail, '"') + "\n")
		}
	}
}

// summary is what follows an element's step on its line.
func (st style) summary(trail []string, n *xmltree.Node, step Step) string {
	out := ""
	if len(n.Attrs) > 0 {
		out = " " + st.attributes(trail, n, false)
	}
	inStep := len(step.Keys) == 1 && step.Keys[0].Name == "."
	layout := n.Value() == "" && (n.Text == "" || len(n.Children) > 0 || strings.Contains(n.Text, "\n"))
	if !inStep && !layout {
		out += ": " + st.value(trail, n.Text, '"')
	}
	return out
}

func (st style) writeModified(b *strings.Builder, c Change) {
	both := canonical(xmltree.New("", "", c.Before, c.After)).kids
	before, after := &both[0], &both[1]
	path, trail := st.path(c.Path), c.Path.trail(c.After)
	line := func(old, now string) {
		if old == now && strings.Contains(now, Hidden) {
			now += " (the secret changed)"
		}
		fmt.Fprintf(b, "~ %s: %s -> %s\n", path, old, now)
	}
	if before.attrs != after.attrs {
		resolved := revealed.attributes(trail, c.Before, false) == revealed.attributes(trail, c.After, false)
		line(st.attributes(trail, c.Before, resolved), st.attributes(trail, c.After, resolved))
	}
	switch {
	case before.leaf() && after.leaf():
		if before.attrs != after.attrs && before.text == after.text {
			return
		}
		old, now := st.value(trail, c.Before.Text, '"'), st.value(trail, c.After.Text, '"')
		if c.Before.Text == c.After.Text {
			old += namespaces(c.Before.Text, c.Before.Scope)
			now += namespaces(c.After.Text, c.After.Scope)
		}
		line(old, now)
	case !before.container() || !after.container():
		st.writeSubtree(b, "- ", c.Path, c.Before, "")
		st.writeSubtree(b, "+ ", c.Path, c.After, "")
	}
}

// attributes lists those of n, with the namespaces involved if resolved is set.
func (st style) attributes(trail []string, n *xmltree.Node, resolved bool) string {
	if len(n.Attrs) == 0 {
		return "(no attributes)"
	}
	var parts []string
	for _, a := range sortedAttrs(n) {
		part := "@" + Step{Name: a.Name, Ambiguous: resolved}.name() + "=" + st.value(append(trail, a.Local), a.Value, '"')
		if resolved && strings.Contains(a.Value, ":") {
			part += namespaces(a.Value, n.Scope)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, " ")
}

// namespaces tells apart two values that are spelled alike.
func namespaces(value string, scope *xmltree.Scope) string {
	var uris []string
	met := map[string]bool{}
	for ; scope != nil; scope = scope.Outer {
		used := !strings.Contains(value, ":")
		if scope.Prefix != "" {
			used = strings.Contains(value, scope.Prefix+":")
		}
		if used && !met[scope.Prefix] {
			uris = append(uris, escape(scope.URI, '}'))
		}
		met[scope.Prefix] = true
	}
	return " {" + strings.Join(uris, " ") + "}"
}
