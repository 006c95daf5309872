package xmldiff

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Format renders changes for a reader. Every line starts with "+ ", "- " or
// "~ " and ends with a newline, whatever the values hold.
func Format(changes []Change) string {
	var b strings.Builder
	for _, c := range changes {
		switch c.Kind {
		case Added:
			note := ""
			if c.To > 0 {
				note = fmt.Sprintf(" (at position %d)", c.To)
			}
			writeSubtree(&b, "+ ", c.Path, c.After, note)
		case Removed:
			writeSubtree(&b, "- ", c.Path, c.Before, "")
		case Modified:
			writeModified(&b, c)
		case Reordered:
			fmt.Fprintf(&b, "~ %s: moved from position %d to %d\n", c.Path, c.From, c.To)
		}
	}
	return b.String()
}

// renderValue is the only way by which a value reaches the output. Its first
// argument is the local name of the leaf or attribute that holds the value.
func renderValue(_, value string, quote rune) string {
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

func writeSubtree(b *strings.Builder, sign string, path Path, n *xmltree.Node, note string) {
	var last Step
	if len(path) > 0 {
		last = path[len(path)-1]
	}
	b.WriteString(sign + path.String() + summary(n, last) + note + "\n")
	writeChildren(b, sign+"  ", n)
}

func writeChildren(b *strings.Builder, lead string, n *xmltree.Node) {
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
		b.WriteString(lead + step.String() + summary(c, step) + "\n")
		writeChildren(b, lead+"  ", c)
		if mixed && c.Tail != "" {
			b.WriteString(lead + renderValue(n.Local, c.Tail, '"') + "\n")
		}
	}
}

// summary is what follows an element's step on its line.
func summary(n *xmltree.Node, step Step) string {
	out := ""
	if len(n.Attrs) > 0 {
		out = " " + attributes(n, false)
	}
	inStep := len(step.Keys) == 1 && step.Keys[0].Name == "."
	layout := n.Value() == "" && (n.Text == "" || len(n.Children) > 0 || strings.Contains(n.Text, "\n"))
	if !inStep && !layout {
		out += ": " + renderValue(n.Local, n.Text, '"')
	}
	return out
}

func writeModified(b *strings.Builder, c Change) {
	both := canonical(xmltree.New("", "", c.Before, c.After)).kids
	before, after := &both[0], &both[1]
	if before.attrs != after.attrs {
		resolved := attributes(c.Before, false) == attributes(c.After, false)
		fmt.Fprintf(b, "~ %s: %s -> %s\n", c.Path, attributes(c.Before, resolved), attributes(c.After, resolved))
	}
	switch {
	case before.leaf() && after.leaf():
		if before.attrs != after.attrs && before.text == after.text {
			return
		}
		old, now := renderValue(c.Before.Local, c.Before.Text, '"'), renderValue(c.After.Local, c.After.Text, '"')
		if c.Before.Text == c.After.Text {
			old += namespaces(c.Before.Text, c.Before.Scope)
			now += namespaces(c.After.Text, c.After.Scope)
		}
		fmt.Fprintf(b, "~ %s: %s -> %s\n", c.Path, old, now)
	case !before.container() || !after.container():
		writeSubtree(b, "- ", c.Path, c.Before, "")
		writeSubtree(b, "+ ", c.Path, c.After, "")
	}
}

// attributes lists those of n, with the namespaces involved if resolved is set.
func attributes(n *xmltree.Node, resolved bool) string {
	if len(n.Attrs) == 0 {
		return "(no attributes)"
	}
	var parts []string
	for _, a := range sortedAttrs(n) {
		part := "@" + Step{Name: a.Name, Ambiguous: resolved}.String() + "=" + renderValue(a.Local, a.Value, '"')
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
