package restconf

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// This file reads from the access rules (RFC 8341) where a read may leave something
// out. It does not know the account's groups, so anyone's rule counts.

const acmModule = "ietf-netconf-acm"

type access struct {
	// known means that the device has such rules, and opaque that they may hide anything.
	known, opaque bool
	denied        []denial
}

// A denial is a rule against reading a module's nodes, or those on a path.
type denial struct {
	// space is empty for any module.
	space string
	// path has local names only.
	path xmldiff.Path
}

func (l library) accessIn(running *xmltree.Node) access {
	rules := running.Child("nacm")
	if !slices.ContainsFunc(l.Implemented, func(m schemas.Module) bool { return m.Name == acmModule }) || rules.Child("enable-nacm").Value() == "false" {
		return access{known: rules != nil}
	}
	a := access{known: true, opaque: rules == nil || rules.Child("read-default").Value() == "deny"}
	for _, list := range rules.All("rule-list") {
		for _, rule := range list.All("rule") {
			operations := cmp.Or(rule.Child("access-operations").Value(), "*")
			if rule.Child("action").Value() == "deny" && rule.Child("rpc-name") == nil && rule.Child("notification-name") == nil &&
				(operations == "*" || strings.Contains(operations, "read")) {
				a.denied = append(a.denied, denial{l.namespaces[rule.Child("module-name").Value()], parseRulePath(rule.Child("path").Value())})
			}
		}
	}
	return a
}

// parseRulePath stops at what it cannot read, and so covers more, never less.
func parseRulePath(text string) (path xmldiff.Path) {
	for strings.HasPrefix(text, "/") {
		end := strings.IndexAny(text[1:]+"/", "/[") + 1
		name := text[strings.LastIndexAny(text[:end], "/:")+1 : end]
		if !xmltree.IsName(name) {
			break
		}
		step := xmldiff.Step{Name: xmltree.Name{Local: name}}
		for text = text[end:]; predicate.MatchString(text); {
			m := predicate.FindStringSubmatch(text)
			if text = text[len(m[0]):]; !strings.HasPrefix(m[2]+m[3], "$") {
				step.Keys = append(step.Keys, xmldiff.Key{Name: m[1], Value: m[2] + m[3]})
			}
		}
		path = append(path, step)
	}
	return path
}

// meets reports whether the denial is at a path, above it or below it.
func (d denial) meets(path xmldiff.Path) bool {
	for i, step := range d.path[:min(len(d.path), len(path))] {
		other := func(k xmldiff.Key) bool {
			return slices.ContainsFunc(path[i].Keys, func(own xmldiff.Key) bool {
				return own.Name == k.Name && own.Value != k.Value && !strings.Contains(k.Value, ":") // which has many spellings
			})
		}
		if step.Local != path[i].Local || slices.ContainsFunc(step.Keys, other) {
			return false
		}
	}
	return d.space == "" || len(d.path) > 0 || slices.ContainsFunc(path, func(s xmldiff.Step) bool { return s.Space == d.space })
}

// bars reports whether a read may leave out what is at a path, or a part of that.
func (a access) bars(path xmldiff.Path) bool {
	return a.opaque || slices.ContainsFunc(a.denied, func(d denial) bool { return d.meets(path) })
}

// names reports whether a rule is for the very node at a path, or one above it, and may
// well be this account's: running shows nothing that it denies.
func (a access) names(path xmldiff.Path, running *xmltree.Node) bool {
	return slices.ContainsFunc(a.denied, func(d denial) bool { return len(d.path) <= len(path) && d.meets(path) && !shows(running, d.path) })
}

// barsEntry reports whether a rule names an entry below a path, which the node there does not show.
func (a access) barsEntry(path xmldiff.Path, n *xmltree.Node) bool {
	return slices.ContainsFunc(a.denied, func(d denial) bool {
		return len(d.path) > len(path) && len(d.path[len(d.path)-1].Keys) > 0 && d.meets(path) && !shows(n, d.path[len(path):])
	})
}

func shows(n *xmltree.Node, path xmldiff.Path) bool {
	return len(path) == 0 || slices.ContainsFunc(n.All(path[0].Local), func(c *xmltree.Node) bool {
		return hasKeys(c, path[0]) && shows(c, path[1:])
	})
}

func hasKeys(n *xmltree.Node, step xmldiff.Step) bool {
	return !slices.ContainsFunc(step.Keys, func(k xmldiff.Key) bool { return n.Child(k.Name).Value() != k.Value })
}
