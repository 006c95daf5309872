package xmledit

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// EachIgnored calls visit for the leaves of a configuration that the paths cover.
func EachIgnored(config *xmltree.Node, ignore xmldiff.Ignore, visit func(xmldiff.Path, *xmltree.Node)) {
	var walk func(n *node, path xmldiff.Path)
	walk = func(n *node, path xmldiff.Path) {
		positions := map[xmltree.Name]int{}
		for _, c := range n.Children {
			positions[c.Name]++
			step := xmldiff.Step{Name: c.Name, Position: positions[c.Name]}
			for _, key := range c.Children {
				if len(key.Children) == 0 {
					step.Keys = append(step.Keys, xmldiff.Key{Name: key.Local, Value: key.Text})
				}
			}
			below := append(slices.Clip(path), step)
			if len(c.Children) > 0 {
				walk(c, below)
			} else if len(ignore.Filter([]xmldiff.Change{{Kind: xmldiff.Modified, Path: below, After: c}})) == 0 {
				visit(below, c)
			}
		}
	}
	walk(config, nil)
}

// hashed matches crypt(3) and its imitations. RFC 7317 has $0$ for clear text.
var hashed = lazyre.New(`^(\$([1-9]\w{0,7}|[a-z]\w{0,7})\$|%[\^+@$]%)`)

// A Rewrite leads from an intended leaf to what the device made of it.
type Rewrite struct {
	xmldiff.Change
	// Written means that the change gives the leaf a new value. If not, it is ignored.
	Written bool
}

// Unrewrite puts the intended values back into seen where the device has hashed a
// secret that the change writes, or has rewritten an ignored value, and accept
// agrees. It returns where. A value that is still the checkpoint's has not been
// rewritten: it is no evidence that the change arrived.
func Unrewrite(checkpoint, intended, seen *xmltree.Node, ignore xmldiff.Ignore, accept func(Rewrite) bool) (at []xmldiff.Change) {
	differing := slices.DeleteFunc(xmldiff.Diff(intended, seen), func(c xmldiff.Change) bool {
		return c.Kind != xmldiff.Modified || len(c.Before.Children)+len(c.After.Children) > 0 || c.Before.Text == c.After.Text
	})
	if len(differing) == 0 {
		return nil
	}
	was := map[*node]*node{} // by each node that the change writes; nil for a new one
	var note func(n, old *node)
	note = func(n, old *node) {
		was[n] = old
		for _, c := range n.Children {
			note(c, nil)
		}
	}
	for _, c := range xmldiff.Diff(checkpoint, intended) {
		if c.Kind == xmldiff.Added || c.Kind == xmldiff.Modified && len(c.After.Children) == 0 {
			note(c.After, c.Before)
		}
	}
	ignored := map[*node]bool{}
	EachIgnored(seen, ignore, func(_ xmldiff.Path, leaf *node) { ignored[leaf] = true })
	for _, c := range differing {
		sent := c.Before.Value()
		old, written := was[c.Before]
		secret := strings.HasPrefix(sent, "$0$") || len(xmldiff.Secrets(c.Before)) > 0 && !hashed.MatchString(sent)
		rewritten := ignored[c.After] || written && secret && hashed.MatchString(c.After.Value())
		if rewritten && (old == nil || old.Text != c.After.Text) && accept(Rewrite{c, written}) {
			c.After.Text, at = c.Before.Text, append(at, c)
		}
	}
	return at
}

// RewriteWarning tells people what a verdict that rests on Unrewrite is worth.
func RewriteWarning(places string) string {
	return "the device rewrote the value at " + places + ", so it is only known to have changed"
}
