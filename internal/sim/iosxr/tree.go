package iosxr

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// cliOnly holds the commands that have no XML schema. No Get shows it.
const cliOnly = "CLIOnly"

// arrayMember has no key. An array is one value, and is set whole.
const arrayMember = "Entry"

func element(name string, children ...*node) *node { return xmltree.New("", name, children...) }

func leaf(name, text string) *node { return xmltree.Leaf("", name, text) }

func with(n *node, pairs ...string) *node {
	for i := 0; i < len(pairs); i += 2 {
		n.SetAttr("", "", pairs[i], pairs[i+1])
	}
	return n
}

func fail(n *node, code, condition string) *node {
	return with(n, "ErrorCode", code, "ErrorMsg", "'XML Service Library' detected the 'warning' condition '"+condition+"'")
}

// step names an element among its siblings.
func step(n *node) string {
	naming := n.Child("Naming")
	if naming == nil {
		return n.Local
	}
	return n.Local + "[" + strings.ReplaceAll(strings.Join(lines(naming, ""), ","), " = ", "=") + "]"
}

// content returns the children of n other than its Naming.
func content(n *node) []*node {
	return slices.DeleteFunc(slices.Clone(n.Children), func(c *node) bool { return c.Local == "Naming" })
}

// named returns an element that stands for n, with nothing in it.
func named(n *node) *node { return element(n.Local, n.Child("Naming").Clone()) }

// selects reports whether a request's element means have. Without Naming it means every entry.
func selects(asked, have *node) bool {
	return asked.Local == have.Local && (asked.Child("Naming") == nil || step(asked) == step(have))
}

func lines(n *node, path string) (all []string) {
	for i, c := range content(n) {
		at := path + step(c)
		if c.Local == arrayMember {
			at += "#" + strconv.Itoa(i+1)
		}
		if len(content(c)) == 0 {
			all = append(all, at+" = "+c.Text)
		} else {
			all = append(all, lines(c, at+"/")...)
		}
	}
	slices.Sort(all)
	return all
}

// An edit is a Set or a Delete in a session's buffer.
type edit struct {
	content *node
	deletes bool
}

func (e edit) applyTo(config *node) *node {
	switch config = config.Clone(); {
	case !e.deletes:
		set(config, e.content)
	case len(e.content.Children) == 0:
		config.Children = nil // as a router does
	default:
		remove(config, e.content)
	}
	return config
}

// set keeps each table in an order of the router's own.
func set(have, asked *node) {
	if asked.Child(arrayMember) != nil {
		have.Children = asked.Clone().Children
		return
	}
	for _, c := range content(asked) {
		at := slices.IndexFunc(have.Children, func(h *node) bool { return step(h) == step(c) })
		if at < 0 {
			at, have.Children = len(have.Children), append(have.Children, named(c))
		}
		if len(c.Children) == 0 {
			have.Children[at].Text = c.Text
		}
		set(have.Children[at], c)
	}
	if have.Child("Naming") == nil {
		slices.SortStableFunc(have.Children, func(a, b *node) int { return strings.Compare(step(a), step(b)) })
	}
}

// remove deletes at the innermost elements, and drops the containers that this empties.
func remove(have, asked *node) {
	for _, c := range content(asked) {
		have.Children = slices.DeleteFunc(have.Children, func(h *node) bool {
			if !selects(c, h) || len(content(c)) == 0 {
				return selects(c, h)
			}
			had := len(h.Children)
			remove(h, c)
			return had > 0 && len(h.Children) == 0
		})
	}
}

// filter returns what a Get asks for. What is absent is echoed as NotFound.
func filter(have, asked *node) *node {
	if len(content(asked)) == 0 {
		return have.Clone()
	}
	out := named(have)
	for _, c := range content(asked) {
		before := len(out.Children)
		for _, h := range have.Children {
			if selects(c, h) {
				out.Children = append(out.Children, filter(h, c))
			}
		}
		if len(out.Children) == before {
			out.Children = append(out.Children, with(named(c), "NotFound", "true"))
		}
	}
	return out
}

// cut splits a reply after every size values. Each block repeats the way down to its first.
func cut(reply *node, size int) (blocks []*node) {
	var copies map[*node]*node
	count := 0
	var visit func(way []*node)
	visit = func(way []*node) {
		if below := content(way[len(way)-1]); len(below) > 0 {
			for _, c := range below {
				visit(append(way, c))
			}
			return
		}
		if count++; (count-1)%size == 0 {
			copies = map[*node]*node{}
		}
		for i, n := range way {
			if copies[n] != nil {
				continue
			}
			copies[n] = named(n)
			if copies[n].Attrs, copies[n].Text = n.Attrs, n.Text; i == 0 {
				blocks = append(blocks, copies[n])
			} else {
				copies[way[i-1]].Children = append(copies[way[i-1]].Children, copies[n])
			}
		}
	}
	visit([]*node{reply})
	return blocks
}
