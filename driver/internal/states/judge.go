package states

import (
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Rules are what sets one driver's verdicts apart from another's.
type Rules struct {
	Edits []xmledit.Edit
	// Predicted means that the intended state is a guess, so a state is held to the edits.
	Predicted bool
	// Accept says whether a rewritten value stands for the intended one.
	Accept func(xmledit.Rewrite) bool
	// Trimmed, if set, returns the gaps at which the device only leaves out a default.
	// Otherwise a model tells.
	Trimmed func(context.Context, []xmledit.Gap) ([]xmledit.Gap, error)
}

// Written accepts only values that the change writes. It suits a driver whose
// restore spares nothing, and so must never take another value for its own.
func Written(r xmledit.Rewrite) bool { return r.Written }

// Judge is driver.Session.Judge. It adds to warnings if the verdict rests on a rewritten value.
func (c *Comparer) Judge(r Rules, change driver.Change, state driver.State, warnings *Warnings) (v driver.Verdict, _ error) {
	// Judge has no context, and each request bounds its own waiting.
	ctx := context.Background()
	configs, err := Decode(change.Checkpoint, change.Intended, state)
	if err != nil {
		return v, err
	}
	checkpoint, intended, seen := configs[0], configs[1], configs[2]
	model := c.Bound
	if r.Predicted || c.turnsOnModel(intended, seen) {
		model = c.Model(ctx)
	}
	rules, edits := xmldiff.Ignore{}.With(model), xmledit.Under(model, r.Edits)
	unverified := slices.Concat(change.Intended.Unverified, state.Unverified)

	rewritten := xmledit.Unrewrite(checkpoint, intended, seen, c.Ignore.With(model), r.Accept)
	checkpoint, intended, seen = c.stable(checkpoint), c.stable(intended), c.stable(seen)
	// Each node is old or ours, however many of them are which.
	v.Ours = len(slices.DeleteFunc(rules.Holds(checkpoint, seen, intended), vanishedAt(unverified))) == 0 || xmledit.Explains(checkpoint, seen, edits)
	missing := xmldiff.Places(rules.Holds(checkpoint, intended, seen))
	if r.Predicted {
		gaps := slices.DeleteFunc(xmledit.Gaps(checkpoint, seen, edits), func(g xmledit.Gap) bool {
			return g.Kind == xmledit.Unremoved || g.Implied || g.Kind == xmledit.Absent && slices.Contains(unverified, g.Path.String())
		})
		trimmed := Defaults(gaps)
		if r.Trimmed != nil {
			if trimmed, err = r.Trimmed(ctx, gaps); err != nil {
				return v, err
			}
		}
		missing = xmledit.Places(Without(gaps, trimmed))
	}
	if v.Holds, v.Missing = len(missing) == 0, xmldiff.NamePaths(missing); v.Holds {
		warnings.Add(xmledit.RewriteWarnings(rewritten)...)
	}
	return v, c.Err()
}

// vanishedAt matches the loss of a lone leaf at one of the paths, as when a device trims a default.
func vanishedAt(paths []string) func(xmldiff.Change) bool {
	return func(c xmldiff.Change) bool {
		if c.Kind != xmldiff.Removed {
			return false
		}
		path, n := slices.Clone(c.Path), c.Before
		for ; len(n.Children) == 1; n = n.Children[0] {
			path = append(path, xmldiff.Step{Name: n.Children[0].Name})
		}
		return len(n.Children) == 0 && slices.Contains(paths, path.String())
	}
}

// turnsOnModel is false for a state that only has more than the intended one, or
// a value that is padded or hashed.
func (c *Comparer) turnsOnModel(intended, seen *xmltree.Node) bool {
	return slices.ContainsFunc(xmldiff.Diff(c.stable(intended), c.stable(seen)), func(d xmldiff.Change) bool {
		if d.Kind == xmldiff.Modified {
			return d.Before.Value() == "" || d.Before.Value() != d.After.Value() && !xmledit.Hashed(d.Before, d.After)
		}
		return d.Kind != xmldiff.Added || shape.Hollow(d.After)
	})
}

// Defaults returns the gaps at which, by the model, an absent leaf has the value that the edits give it.
func Defaults(gaps []xmledit.Gap) []xmledit.Gap {
	return slices.DeleteFunc(Only(gaps, xmledit.Absent), func(g xmledit.Gap) bool { return !g.At.Def().IsDefault(g.Edit) })
}
