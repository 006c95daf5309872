package states

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Silence is where a loaded candidate reads as running does, although the edits
// ask for something else. "No difference" proves nothing there.
type Silence struct {
	// Unread has the paths that are unverified whatever the device may be asked.
	Unread driver.State
	// Absent are those of them that the edits write.
	Absent []xmledit.Gap
	// Defaults are absent leaves that the edits give their default, and Removals
	// what they remove and no read shows. Either may be hidden instead.
	Defaults, Removals []xmledit.Gap
	// Doubtful are visibly not as the edits want them. See Respelled.
	Doubtful []xmledit.Gap
}

// Sift holds a loaded candidate to the edits.
func (c *Comparer) Sift(ctx context.Context, running, candidate *node, edits []xmledit.Edit) (s Silence) {
	gaps := slices.DeleteFunc(xmledit.Gaps(running, candidate, xmledit.Under(c.Model(ctx), xmledit.Standard(edits))),
		func(g xmledit.Gap) bool { return !g.Stale || g.Implied || g.Padded() })
	s.Defaults, s.Removals = Defaults(gaps), Only(gaps, xmledit.Unremoved)
	s.Absent = Without(Only(gaps, xmledit.Absent), s.Defaults)
	Unverify(&s.Unread, s.Absent, true)
	s.Doubtful = c.Doubtful(gaps, &s.Unread)
	return s
}

// Doubtful returns the gaps that are visibly wrong. Those that a secret, a mask or an
// ignored path explains go into unread instead.
func (c *Comparer) Doubtful(gaps []xmledit.Gap, unread *driver.State) (doubtful []xmledit.Gap) {
	for _, g := range Only(gaps, xmledit.Wrong) {
		switch {
		case g.Valued() && (g.Secret() || xmledit.Hashed(g.Edit, g.Have) || c.Ignore.Covers(g.Path, g.Have)):
			Unverify(unread, []xmledit.Gap{g}, strings.HasPrefix(g.Have.Value(), "***"))
		case g.Valued() && masklike(g.Have.Value()):
			Unverify(unread, []xmledit.Gap{g}, true)
		default:
			doubtful = append(doubtful, g)
		}
	}
	return doubtful
}

// Starred reports whether a secret is shown as asterisks, which must never be written back.
func Starred(secret string) bool { return len(secret) >= 3 && strings.Trim(secret, "*") == "" }

// masklike reports whether a value may stand in for whatever is written, as <removed> or xxxx does.
func masklike(value string) bool {
	return value == "" || strings.ContainsAny(value[:1], "*<#/[(?") || len(value) > 2 && strings.Trim(value, value[:1]) == ""
}

// Bisect returns the gaps for which a device does not answer no. One question shows that
// there is none, as there is as a rule.
func Bisect(gaps []xmledit.Gap, ask func([]xmledit.Gap) (bool, error)) ([]xmledit.Gap, error) {
	if len(gaps) == 0 {
		return nil, nil
	}
	if some, err := ask(gaps); err != nil || !some {
		return nil, err
	} else if len(gaps) == 1 {
		return gaps, nil
	}
	first, err := Bisect(gaps[:len(gaps)/2], ask)
	if err != nil {
		return nil, err
	}
	second, err := Bisect(gaps[len(gaps)/2:], ask)
	return slices.Concat(first, second), err
}

// Respelled fails unless the device stores the doubtful values in words of its own:
// only then does it write those words again where they are gone. try makes one more
// edit in the candidate and reads it, so the candidate has to be loaded again.
func Respelled(doubtful []xmledit.Gap, try func(xmledit.Edit) (*node, error)) error {
	dropped := &driver.Error{Path: doubtful[0].Path.String(), Message: fmt.Sprintf(
		"the device takes the edit but shows no sign of it, at %s; write each value and key as `lockstep get` shows it", xmledit.Name(doubtful))}
	if slices.ContainsFunc(doubtful, func(g xmledit.Gap) bool { return !g.Valued() }) {
		return dropped
	}
	read := xmledit.AsRead(doubtful)
	for _, edit := range []xmledit.Edit{{Config: xmledit.Probe(read, "delete"), DefaultOperation: "none"}, {Config: xmledit.Probe(doubtful, "merge")}} {
		got, err := try(edit)
		if errors.Is(err, driver.ErrLost) {
			return err
		}
		if err != nil || slices.ContainsFunc(read, func(g xmledit.Gap) bool { return g.ShownIn(got) != (edit.DefaultOperation == "") }) {
			return dropped
		}
	}
	return nil
}

// Change is the result of a Load. It takes the unverified paths from unread.
func (c *Comparer) Change(ctx context.Context, before, after *node, unread driver.State) (driver.Change, error) {
	changes, err := c.Changes(ctx, c.stable(before), c.stable(after))
	change := driver.Change{Checkpoint: c.Encode(before), Intended: c.Encode(after), Diff: xmldiff.Format(changes) + Unshown(unread.Unverified)}
	change.Intended.Unverified, change.Intended.Irreversible = unread.Unverified, unread.Irreversible
	return change, err
}

// UnverifyText is for a payload in a device's own syntax. Lockstep cannot parse it, but
// can tell that a secret which it sets or removes has left no trace in a read.
func UnverifyText(unread *driver.State, text string, before, after *node) {
	secretsIn := func(text string) []string { return xmldiff.Secrets(xmltree.Leaf("", "text", text)) }
	set, removed := 0, 0
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "no ") {
			removed += min(len(secretsIn(line+" value")), 1)
		} else if slices.ContainsFunc(secretsIn(line), func(secret string) bool { return !after.Says(secret) }) {
			set++
		}
	}
	// A secret that the device hashes shows as another one.
	if set > secretsOnlyIn(after, before) || removed > secretsOnlyIn(before, after) {
		UnverifyPath(unread, "/(a secret in the text)", true)
	}
}

func secretsOnlyIn(config, other *node) int {
	known := xmldiff.Secrets(other)
	return len(slices.DeleteFunc(xmldiff.Secrets(config), func(secret string) bool { return slices.Contains(known, secret) }))
}
