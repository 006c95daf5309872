package iosxr

import (
	"slices"
	"strings"
)

// This file has what sets a Get apart from the configuration that a router holds.

// shown returns data without the hidden paths, and with an error on each that asked names.
func (r *Router) shown(data, asked *node, path string) *node {
	out := named(data)
	out.Attrs, out.Text = data.Attrs, data.Text
	for _, c := range content(data) {
		var inner *node
		if asked != nil {
			if i := slices.IndexFunc(asked.Children, func(a *node) bool { return step(a) == step(c) }); i >= 0 {
				inner = asked.Children[i]
			}
		}
		at := path + step(c)
		hidden := slices.Contains(r.config.Hidden, at)
		if hidden && inner != nil {
			out.Children = append(out.Children, fail(named(c), "0x4368b000", "The user is not authorized"))
		} else if kept := r.shown(c, inner, at+"/"); !hidden && (inner != nil || !emptied(c, kept)) {
			out.Children = append(out.Children, kept)
		}
	}
	return out
}

func emptied(before, after *node) bool { return len(before.Children) > 0 && len(after.Children) == 0 }

// trim returns a configuration without its defaults.
func (r *Router) trim(config *node) *node { return r.trimBelow(config.Clone(), "") }

func (r *Router) trimBelow(n *node, path string) *node {
	n.Children = slices.DeleteFunc(n.Children, func(c *node) bool {
		at, had := path+step(c), *c
		return slices.Contains(r.config.Defaults, at+" = "+c.Text) || c.Local != "Naming" && emptied(&had, r.trimBelow(c, at+"/"))
	})
	return n
}

// stored returns an edit with its values as the router keeps them.
func (r *Router) stored(n *node) *node {
	out := named(n)
	if out.Text = n.Text; r.config.Stores != nil && len(n.Children) == 0 {
		out.Text = r.config.Stores(n.Text)
	}
	for _, c := range content(n) {
		out.Children = append(out.Children, r.stored(c))
	}
	return out
}

func reverse(n *node) {
	if strings.HasSuffix(n.Local, "Table") {
		slices.Reverse(n.Children)
	}
	for _, c := range n.Children {
		reverse(c)
	}
}
