package instance

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A finding gets its path last, when the keys above it are known.
type finding struct {
	schemas.Finding
	at *node
}

func (v *validator) report(at *node, appTag, format string, args ...any) {
	if len(v.findings) < maxFindings {
		v.findings = append(v.findings, finding{schemas.Finding{Line: at.elem.Line, Message: fmt.Sprintf(format, args...), AppTag: appTag}, at})
	}
}

// explain puts a module's own message before ours.
func explain(f *yangmodel.Fault, ours string) string {
	if f.Message == "" {
		return ours
	}
	return strings.Join(strings.Fields(f.Message), " ") + " (" + ours + ")"
}

func (v *validator) results() (all []schemas.Finding) {
	for _, f := range v.findings {
		f.Path = "/" + strings.Join(f.at.path(), "/")
		all = append(all, f.Finding)
	}
	slices.SortStableFunc(all, func(a, b schemas.Finding) int { return a.Line - b.Line })
	if len(all) == maxFindings {
		all = append(all, schemas.Finding{Message: fmt.Sprintf("checking stopped after %d findings", maxFindings), Warning: true})
	}
	return all
}

// path names a module wherever it changes, as RFC 7951 does.
func (n *node) path() []string {
	if n.parent == nil {
		return nil
	}
	if n.schema == nil {
		return append(n.parent.path(), n.elem.Local)
	}
	step := n.schema.Local
	if n.schema.Module != n.parent.schema.Module {
		step = n.schema.Module.Name + ":" + step
	}
	for _, key := range n.schema.Keys {
		if found := n.all(key); len(found) > 0 {
			step += "[" + key.Local + "=" + found[0].shown() + "]"
		}
	}
	return append(n.parent.path(), step)
}

// shown quotes the value of a leaf, cut short and without secrets.
func (n *node) shown() string {
	const longest = 80
	text := masked(n.schema, n.value.Text)
	// An instance-identifier can quote a key that is a secret.
	if start, _, keyed := strings.Cut(text, "["); keyed && n.mayPoint() {
		text = start + "[…"
	}
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest]) + "…"
	}
	return strconv.Quote(text)
}

// masked hides the secrets in a value of s, which is as secret as any leaf that s refers to.
func masked(s *yangmodel.Node, text string) string {
	if s.Secret {
		return xmldiff.Hidden
	}
	for i, m := range s.Members {
		if m.Ref != nil && (i == 0 || m.Ref != s.Members[i-1].Ref) {
			text = masked(m.Ref.Down[len(m.Ref.Down)-1], text)
		}
	}
	chain := xmltree.Leaf("", s.Local, text)
	for above := s.Parent; above.Parent != nil; above = above.Parent {
		if !above.Transparent() {
			chain = xmltree.New("", above.Local, chain)
		}
	}
	for chain = xmldiff.Mask(chain); len(chain.Children) > 0; {
		chain = chain.Children[0]
	}
	return chain.Text
}

func (n *node) mayPoint() bool {
	return slices.ContainsFunc(n.schema.Members, func(m yangmodel.Member) bool { return yangmodel.Value{Member: &m}.Is("instance-identifier") })
}
