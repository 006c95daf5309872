package iosxr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/text/spell"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The error codes that are acted on.
const (
	codeLocked    = "0xa1863e00"
	codeEmpty     = "0x41864e00"
	codeEmptyToo  = "0x43682c00"
	codeOvertaken = "0x41866c00"
)

func hasCode(err error, codes ...string) bool {
	e, ok := errors.AsType[*driver.Error](err)
	return ok && slices.Contains(codes, strings.ToLower(e.Tag))
}

// failure returns what went wrong with op. ErrorCount alone does not tell: it
// can be 0 beside an ErrorCode, and always is for a bad line of CLI.
func failure(response, op *node) error {
	if faults := innermostErrors(response); faults != nil {
		e := &driver.Error{Tag: faults[0].code, Path: faults[0].path}
		faults[0].path = "" // the error has it
		e.Message = spell.Some(faults, maxFaults, "; ", func(f fault) string { return strings.TrimSuffix(f.message+" at "+f.path, " at ") })
		if hasCode(e, codeLocked) {
			e.Kind = driver.ErrLocked
		}
		return e
	}
	if count := response.Child("ResultSummary").Plain("ErrorCount"); cmp.Or(count, "0") != "0" {
		return &driver.Error{Message: fmt.Sprintf("the router counts %.20s errors in %s, and names none", count, op.Local)}
	}
	said, sent := response.Find("CLI", "Configuration").Value(), op.Child("Configuration").Value()
	if said != "" && (sent != showRunning && sent != showMerged || !strings.HasSuffix(said, "\nend")) {
		masked := xmldiff.Mask(xmltree.Leaf("", "CLI", said)).Text
		return &driver.Error{Tag: "cli-error", Message: "the router answers the CLI text with: " + xmldiff.Clip(xmldiff.OneLine(masked), 500)}
	}
	return nil
}

// maxFaults is how many of the items that failed are shown.
const maxFaults = 20

// A fault is an element that has an error and none below it.
type fault struct{ code, path, message string }

// innermostErrors returns the faults, each with the keys of its item, or
// with what the router answered to CLI text.
func innermostErrors(response *node) (faults []fault) {
	var visit func(n *node, trail []string, keys []*node)
	visit = func(n *node, trail []string, keys []*node) {
		trail = append(trail, n.Local)
		if naming := n.Child("Naming"); naming != nil {
			key := naming
			for _, name := range slices.Backward(trail) {
				key = element(name, key) // whether a key is a secret depends on where it stands
			}
			keys = append(keys, key)
		}
		before := len(faults)
		for _, c := range n.Children {
			visit(c, trail, keys)
		}
		if code, failed := n.Attr("", "ErrorCode"); failed && len(faults) == before {
			f := fault{code: code}
			// The response, the operation and the root are no part of a path.
			for _, name := range trail[min(len(trail), 3):] {
				f.path += "/" + name
			}
			f.message = xmldiff.Details(xmldiff.OneLine(n.Plain("ErrorMsg")), f.path, slices.Concat(keys, cliText(n, trail))...)
			faults = append(faults, f)
		}
	}
	visit(response, nil, nil)
	return faults
}

// cliText returns the router's answer to CLI text, if n is or holds one.
func cliText(n *node, trail []string) []*node {
	if !slices.Contains(trail, "CLI") {
		return nil
	}
	return []*node{xmltree.Leaf("", "CLI", cmp.Or(n.Value(), n.Child("Configuration").Value()))}
}

// mismatches returns a warning for each version mismatch that the router put up with.
func mismatches(op *node) (warnings []string) {
	op.Walk(func(n *node) {
		if n.Plain("VersionMismatchExists") == "true" {
			v, _ := versionOf(n)
			warnings = append(warnings, fmt.Sprintf("the router reports a version mismatch: it has %s@%s", n.Local, v))
		}
	})
	if len(warnings) == 0 && op.Plain("VersionMismatchExistsBelow") == "true" {
		return []string{"the router reports a version mismatch"}
	}
	return warnings
}

// entryID tells an element from its siblings, as the router writes them.
func entryID(n *node) [2]string { return [2]string{n.Local, encodeKey(n.Child("Naming"))} }

// mergeBlock adds the next block of an iterator, which repeats the elements
// that the cut went through. An <Entry> is a member of an array, and has no key.
func mergeBlock(whole, block *node) {
	open := map[[2]string]*node{}
	for _, c := range whole.Children {
		open[entryID(c)] = c
	}
	for _, c := range block.Children {
		switch earlier := open[entryID(c)]; {
		case earlier == nil || c.Local == arrayMember || c.Value() != "" || earlier.Value() != "":
			whole.Children = append(whole.Children, c)
		case c.Local != "Naming":
			mergeBlock(earlier, c)
		}
	}
}

// dropAbsent removes what the router echoes only to say that it has no such item.
func dropAbsent(n *node) {
	n.Children = slices.DeleteFunc(n.Children, func(c *node) bool {
		had := len(c.Children)
		dropAbsent(c)
		echo := len(c.Children) < had && (len(c.Children) == 0 || len(c.Children) == 1 && c.Children[0].Local == "Naming")
		return c.Plain("NotFound") == "true" || echo
	})
}
