package iosxr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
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
	if at := innermostError(response); at != nil {
		culprit := at[len(at)-1]
		e := &driver.Error{Tag: attr(culprit, "ErrorCode"), Message: strings.Join(strings.Fields(attr(culprit, "ErrorMsg")), " ")}
		// The response, the operation and the root are no part of a path.
		for _, n := range at[min(len(at), 3):] {
			e.Path += "/" + n.Local
		}
		if hasCode(e, codeLocked) {
			e.Kind = driver.ErrLocked
		}
		return e
	}
	if count := attr(response.Child("ResultSummary"), "ErrorCount"); cmp.Or(count, "0") != "0" {
		return &driver.Error{Message: fmt.Sprintf("the router counts %.20s errors in %s, and names none", count, op.Local)}
	}
	said, sent := response.Find("CLI", "Configuration").Value(), op.Child("Configuration").Value()
	if said != "" && (sent != showRunning && sent != showMerged || !strings.HasSuffix(said, "\nend")) {
		masked := xmldiff.Mask(xmltree.Leaf("", "CLI", said)).Text
		return &driver.Error{Tag: "cli-error", Message: fmt.Sprintf("the router answers the CLI text with: %.500s", strings.Join(strings.Fields(masked), " "))}
	}
	return nil
}

// innermostError returns the way to the first element that has an error and none below it.
func innermostError(n *node) []*node {
	for _, c := range n.Children {
		if below := innermostError(c); below != nil {
			return append([]*node{n}, below...)
		}
	}
	if _, failed := n.Attr("", "ErrorCode"); failed {
		return []*node{n}
	}
	return nil
}

// mismatches returns a warning for each version mismatch that the router put up with.
func mismatches(op *node) (warnings []string) {
	walk(op, func(n *node) {
		if attr(n, "VersionMismatchExists") == "true" {
			v, _ := versionOf(n)
			warnings = append(warnings, fmt.Sprintf("the router reports a version mismatch: it has %s@%s", n.Local, v))
		}
	})
	if len(warnings) == 0 && attr(op, "VersionMismatchExistsBelow") == "true" {
		return []string{"the router reports a version mismatch"}
	}
	return warnings
}

func walk(n *node, visit func(*node)) {
	visit(n)
	for _, c := range n.Children {
		walk(c, visit)
	}
}

// mergeBlock adds the next block of an iterator, which repeats the elements
// that the cut went through. An <Entry> is a member of an array, and has no key.
func mergeBlock(whole, block *node) {
	id := func(n *node) [2]string { return [2]string{n.Local, encodeKey(n.Child("Naming"))} }
	open := map[[2]string]*node{}
	for _, c := range whole.Children {
		open[id(c)] = c
	}
	for _, c := range block.Children {
		switch earlier := open[id(c)]; {
		case earlier == nil || c.Local == "Entry" || c.Value() != "" || earlier.Value() != "":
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
		return attr(c, "NotFound") == "true" || echo
	})
}
