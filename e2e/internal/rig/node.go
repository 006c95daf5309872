package rig

import (
	"encoding/xml"
	"slices"
	"strings"
)

// Node is an XML element. Its methods accept nil, so look-ups can be chained.
type Node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Chars    string     `xml:",chardata"`
	Children []*Node    `xml:",any"`
}

// Parse reads one XML element.
func Parse(doc string) (*Node, error) {
	var n Node
	if err := xml.Unmarshal([]byte(doc), &n); err != nil {
		return nil, err
	}
	return &n, nil
}

// All returns the children with the given local name.
func (n *Node) All(name string) []*Node {
	if n == nil {
		return nil
	}
	var found []*Node
	for _, c := range n.Children {
		if c.XMLName.Local == name {
			found = append(found, c)
		}
	}
	return found
}

// Find follows a path of local names, taking the first match at each step.
func (n *Node) Find(path ...string) *Node {
	for _, name := range path {
		all := n.All(name)
		if len(all) == 0 {
			return nil
		}
		n = all[0]
	}
	return n
}

// Text returns the trimmed text at a path, or "" if nothing is there.
func (n *Node) Text(path ...string) string {
	if n = n.Find(path...); n == nil {
		return ""
	}
	return strings.TrimSpace(n.Chars)
}

// leaves lists every value below n as a sorted "/path = value" line. A list
// entry is told apart by its name. Empty containers carry no configuration.
func (n *Node) leaves(path string) []string {
	var lines []string
	for _, c := range n.Children {
		p := path + "/" + c.XMLName.Local
		if key := c.Text("name"); key != "" {
			p += "[" + key + "]"
		}
		if len(c.Children) > 0 {
			lines = append(lines, c.leaves(p)...)
		} else if value := c.Text(); value != "" {
			lines = append(lines, p+" = "+c.withoutPrefix(value))
		}
	}
	slices.Sort(lines)
	return lines
}

// withoutPrefix drops the prefix of an identity, which a server may respell.
func (n *Node) withoutPrefix(value string) string {
	if n.XMLName.Local == "type" {
		return value[strings.IndexByte(value, ':')+1:]
	}
	return value
}
