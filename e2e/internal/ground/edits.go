package ground

import "slices"

// Style picks among the ways to write the same change.
type Style struct {
	// Insert moves an entry with the insert attribute. Otherwise it is deleted and written again.
	Insert bool
	// Replace replaces a list entry that differs. Otherwise its leaves are merged and deleted.
	Replace bool
	// ReplaceLeaves replaces a leaf that differs. netconfd stores a default in no other way.
	ReplaceLeaves bool
}

// The edits of a change, in an order that leaves the device valid after each.
const (
	deletes = iota
	merges
	replaces
	targetDeletes
	steps
)

// Edits returns the payloads that take the tests' own nodes from one configuration to another.
func Edits(from, to *Node, style Style) (edits []*Node) {
	for _, children := range style.diff(from, to) {
		if len(children) > 0 {
			edits = append(edits, &Node{children: children})
		}
	}
	return edits
}

// diff returns the children that a node has in each edit.
func (s Style) diff(from, to *Node) (edits [steps][]*Node) {
	descend := func(before, after *Node, last bool) {
		for step, children := range s.diff(before, after) {
			if moves := last && step == merges; len(children) > 0 || moves {
				c := after.stub()
				c.children, c.last = append(c.children, children...), moves
				edits[step] = append(edits[step], c)
			}
		}
	}
	for _, c := range from.children {
		switch {
		case to.find(c.id()) != nil:
		case c.shape().shared || from.path == "":
			descend(c, c.stub(), false)
		case c.shape().target:
			edits[targetDeletes] = append(edits[targetDeletes], c.deleted())
		default:
			edits[deletes] = append(edits[deletes], c.deleted())
		}
	}
	moved := moved(from, to)
	for _, c := range to.children {
		switch old := from.find(c.id()); {
		case s.ReplaceLeaves && c.value != "" && (old == nil || old.value != c.value):
			leaf := *c
			leaf.operation = "replace"
			edits[replaces] = append(edits[replaces], &leaf)
		case old == nil || old.value != c.value:
			edits[merges] = append(edits[merges], c)
		case moved[c] && !s.Insert:
			edits[deletes] = append(edits[deletes], old.deleted())
			edits[merges] = append(edits[merges], c)
		case s.Replace && c.shape().keys != nil && !moved[c] && old.digest() != c.digest():
			whole := *c
			whole.operation = "replace"
			edits[replaces] = append(edits[replaces], &whole)
		default:
			descend(old, c, moved[c])
		}
	}
	return edits
}

// moved finds the entries of ordered lists that must go to the end, one after another.
func moved(from, to *Node) map[*Node]bool {
	moved, reached := map[*Node]bool{}, map[string]int{}
	for _, c := range to.children {
		if !c.shape().ordered {
			continue
		}
		at := slices.Index(from.children, from.find(c.id()))
		if moved[c] = at < reached[c.name]; moved[c] {
			at = len(from.children)
		}
		reached[c.name] = at
	}
	return moved
}

// stub is the node with no children but its keys.
func (n *Node) stub() *Node {
	c := &Node{name: n.name, path: n.path, value: n.value}
	for _, key := range n.shape().keys {
		c.children = append(c.children, n.find(key))
	}
	return c
}

func (n *Node) deleted() *Node {
	c := n.stub()
	c.operation = "delete"
	return c
}

// wipe returns the edit that deletes the tests' own nodes from a datastore, and no other.
func (n *Node) wipe() *Node {
	edit := n.stub()
	for _, c := range n.children {
		if c.shape().shared {
			if below := c.wipe(); len(below.children) > 0 {
				edit.children = append(edit.children, below)
			}
		} else if c.owned() && (c.value != "" || len(c.lines("", true)) > 0) {
			edit.children = append(edit.children, c.deleted())
		}
	}
	return edit
}
