package iosxr

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type node = xmltree.Node

func element(name string, children ...*node) *node { return xmltree.New("", name, children...) }

// with sets attributes, given as names and values.
func with(n *node, pairs ...string) *node {
	for pair := range slices.Chunk(pairs, 2) {
		n.SetAttr("", "", pair[0], pair[1])
	}
	return n
}

// encodeRequest writes a request as one line. Should the agent have fallen back
// to the exec prompt, no line of a payload is then typed there as a command.
func encodeRequest(op *node, id string) ([]byte, error) {
	text := with(element("Request", op), "MajorVersion", "1", "MinorVersion", "0", "ClientID", id).Bytes()
	for _, c := range []byte("\n\r\t\x7f") {
		text = bytes.ReplaceAll(text, []byte{c}, fmt.Appendf(nil, "&#%d;", c))
	}
	// What is judged is what the router will read.
	written, err := xmltree.Parse(text)
	if err != nil {
		return nil, errors.New("a value holds a character that XML cannot carry; mend it on the router first")
	}
	for _, op := range written.Children {
		if err := permit(op); err != nil {
			return nil, err
		}
	}
	return append([]byte(`<?xml version="1.0" encoding="UTF-8"?>`), text...), nil
}

var errErase = errors.New("refusing to send a request that could erase the router's whole configuration; name each item to delete")

// permit refuses the requests that could erase a router or bypass the transaction.
func permit(op *node) error {
	switch op.Local {
	case "Delete":
		// A Delete applies at its innermost elements, which must not be the root.
		if len(op.Children) != 1 || op.Children[0].Local != "Configuration" || len(op.Children[0].Children) == 0 {
			return errErase
		}
		for _, component := range op.Children[0].Children {
			if component.Local == "Naming" || component.Local == "Configuration" || !specific(component) {
				return errErase
			}
		}
	case "Commit":
		if op.Plain("Replace") != "" {
			return errErase
		}
	case "CLI":
		if len(op.Children) != 1 || op.Children[0].Local != "Configuration" {
			return errors.New("refusing to send a command outside configuration mode")
		}
		if text := op.Children[0].Text; text != showRunning && text != showMerged {
			return vetCLI(text, nil)
		}
	}
	return nil
}

// specific reports whether n selects by name alone, with no wildcard or filter.
func specific(n *node) bool {
	if n.Space != "" || n.Local == "Filter" || n.Plain("Match") != "" || n.Local == "Naming" && len(n.Children) == 0 {
		return false
	}
	return !slices.ContainsFunc(n.Children, func(c *node) bool { return !specific(c) })
}
