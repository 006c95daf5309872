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
	for _, g := range Only(gaps, xmledit.Wrong) {
		switch {
		case g.Valued() && len(g.Have.Value()) > 2 && strings.Trim(g.Have.Value(), "*") == "":
			Unverify(&s.Unread, []xmledit.Gap{g}, true)
		case g.Valued() && (g.Secret() || xmledit.Hashed(g.Edit, g.Have) || c.ignores(g)):
			Unverify(&s.Unread, []xmledit.Gap{g}, false)
		default:
			s.Doubtful = append(s.Doubtful, g)
		}
	}
	return s
}

func (c *Comparer) ignores(g xmledit.Gap) bool {
	return len(c.Ignore.Filter([]xmldiff.Change{{Kind: xmldiff.Modified, Path: g.Path, After: g.Have}})) == 0
}

// Respelled fails unless the device stores the doubtful values in words of its own:
// only then does it write those words again where they are gone. try makes one more
// edit in the candidate and reads it, so the candidate has to be loaded again.
func Respelled(doubtful []xmledit.Gap, try func(xmledit.Edit) (*node, error)) error {
	dropped := &driver.Error{Path: doubtful[0].Path.String(), Message: fmt.Sprintf(
		"the device takes the edit but shows no sign of it, at %s; write each value and key as `lockstep get` shows it", xmldiff.NameSome(xmledit.Places(doubtful), maxNamed))}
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
	changes, err := c.Changes(ctx, before, after)
	change := driver.Change{Checkpoint: Encode(before), Intended: Encode(after), Diff: xmldiff.Format(changes) + Unshown(unread.Unverified)}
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
		} else if slices.ContainsFunc(secretsIn(line), func(secret string) bool { return !shows(after, secret) }) {
			set++
		}
	}
	// A secret that the device hashes shows as another one.
	if set > secretsOnlyIn(after, before) || removed > secretsOnlyIn(before, after) {
		UnverifyPath(unread, "/(a secret in the text)", true)
	}
}

func shows(n *node, value string) bool {
	return strings.Contains(n.Text, value) || slices.ContainsFunc(n.Children, func(c *node) bool { return shows(c, value) })
}

func secretsOnlyIn(config, other *node) int {
	known := xmldiff.Secrets(other)
	return len(slices.DeleteFunc(xmldiff.Secrets(config), func(secret string) bool { return slices.Contains(known, secret) }))
}
