package states

import (
	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Rules are what sets one driver's verdicts apart from another's.
type Rules struct {
	Edits []xmledit.Edit
	// Predicted means that the intended state is a guess, so a state is held to the edits.
	Predicted bool
	// Ignore has the values that the device rewrites.
	Ignore xmldiff.Ignore
	// Accept says whether a rewritten value stands for the intended one.
	Accept func(xmledit.Rewrite) bool
	// Stable, if set, returns the part of a configuration that counts.
	Stable func(*xmltree.Node) *xmltree.Node
	// Ours, if set, replaces the rule that a state is explained by the edits, or is the intended one.
	Ours func(checkpoint, intended, seen *xmltree.Node) bool
	// Named is how many paths a message names.
	Named int
}

// Written accepts only values that the change writes. It suits a driver whose
// restore spares nothing, and so must never take another value for its own.
func Written(r xmledit.Rewrite) bool { return r.Written }

// Judge is driver.Session.Judge. It adds to warnings if the verdict rests on a rewritten value.
func (r Rules) Judge(change driver.Change, state driver.State, warnings *[]string) (v driver.Verdict, _ error) {
	c, err := Decode(change.Checkpoint, change.Intended, state)
	if err != nil {
		return v, err
	}
	checkpoint, intended, seen := c[0], c[1], c[2]
	rewritten := xmledit.Unrewrite(checkpoint, intended, seen, r.Ignore, r.Accept)
	if r.Stable != nil {
		checkpoint, intended, seen = r.Stable(checkpoint), r.Stable(intended), r.Stable(seen)
	}
	if r.Ours != nil {
		v.Ours = r.Ours(checkpoint, intended, seen)
	} else {
		v.Ours = xmledit.Explains(checkpoint, seen, r.Edits) || len(xmldiff.Diff(intended, seen)) == 0
	}
	var missing []xmldiff.Path
	if r.Predicted {
		missing = xmledit.Missing(checkpoint, seen, r.Edits)
	} else {
		missing = xmldiff.Places(xmldiff.Holds(checkpoint, intended, seen))
	}
	v.Holds, v.Missing = len(missing) == 0, xmldiff.NameSome(missing, r.Named)
	if v.Holds && len(rewritten) > 0 {
		*warnings = append(*warnings, xmledit.RewriteWarning(xmldiff.NameSome(xmldiff.Places(rewritten), r.Named)))
	}
	return v, nil
}
