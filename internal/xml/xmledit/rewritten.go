package xmledit

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
			} else if ignore.Covers(below, c) {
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
	// Padded means that only the white space around the value differs.
	Padded bool
}

// Hashed reports whether a device's leaf looks like the hash of a secret that was sent in clear.
func Hashed(sent, stored *xmltree.Node) bool {
	secret := strings.HasPrefix(sent.Value(), "$0$") || len(xmldiff.Secrets(sent)) > 0 && !hashed.MatchString(sent.Value())
	return secret && hashed.MatchString(stored.Value())
}

// Unrewrite puts the intended values back into seen where the device has padded or
// trimmed a value that the change writes. It does so too, if accept agrees, where it
// has hashed such a secret or rewritten an ignored value; there a value that is still
// the checkpoint's is no evidence that the change arrived. It returns where.
func Unrewrite(checkpoint, intended, seen *xmltree.Node, ignore xmldiff.Ignore, accept func(Rewrite) bool) (at []Rewrite) {
	plain := ignore.Nothing()
	differing := slices.DeleteFunc(plain.Diff(intended, seen), func(c xmldiff.Change) bool {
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
	for _, c := range plain.Diff(checkpoint, intended) {
		if c.Kind == xmldiff.Added || c.Kind == xmldiff.Modified && len(c.After.Children) == 0 {
			note(c.After, c.Before)
		}
	}
	ignored := map[*node]bool{}
	EachIgnored(seen, ignore, func(_ xmldiff.Path, leaf *node) { ignored[leaf] = true })
	for _, c := range differing {
		old, written := was[c.Before]
		r := Rewrite{c, written, written && c.Before.Value() == c.After.Value()}
		rewritten := ignored[c.After] || written && Hashed(c.Before, c.After)
		if r.Padded || rewritten && (old == nil || old.Text != c.After.Text) && accept(r) {
			r.After = c.After.Clone()
			c.After.Text, at = c.Before.Text, append(at, r)
		}
	}
	return at
}

// RewriteWarnings tell people what a verdict that rests on Unrewrite is worth.
func RewriteWarnings(rewrites []Rewrite) (warnings []string) {
	const most = 5
	var opaque []xmldiff.Path
	for _, r := range rewrites {
		if !r.Padded {
			opaque = append(opaque, r.Path)
		} else if len(warnings) < most {
			spelling := strings.TrimSpace(strings.TrimPrefix(xmldiff.Format([]xmldiff.Change{r.Change}), "~"))
			warnings = append(warnings, "the device stores another spelling of "+spelling)
		}
	}
	if len(opaque) > 0 {
		warnings = append(warnings, "the device rewrote the value at "+xmldiff.NamePaths(opaque)+", so it is only known to have changed")
	}
	return warnings
}
