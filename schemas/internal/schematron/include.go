package schematron

import (
	"path/filepath"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	maxNesting  = 32       // of include and extends
	maxElements = 100_000  // once includes, extends and abstract patterns are expanded
	maxExpanded = 16 << 20 // bytes of expressions and messages, likewise
)

// grow accounts for what expansion adds.
func (c *compiler) grow(at Piece, elements, bytes int) error {
	c.elements += elements
	c.bytes += bytes
	if c.elements > maxElements || c.bytes > maxExpanded {
		return at.errorf("the schema expands to more than %d elements or %d MiB; split it", maxElements, maxExpanded>>20)
	}
	return nil
}

// children returns the Schematron elements in p, with includes replaced.
func (c *compiler) children(p Piece) ([]Piece, error) {
	if err := c.grow(p, len(p.Node.Children), 0); err != nil {
		return nil, err
	}
	var all []Piece
	for _, n := range p.Node.Children {
		if !Is(n) {
			continue
		}
		p.Node = n
		child, err := c.resolve(p)
		if err != nil {
			return nil, err
		}
		if name := child.Node.Local; name != "title" && name != "p" && name != "properties" {
			all = append(all, child)
		}
	}
	return all, nil
}

func (c *compiler) resolve(p Piece) (_ Piece, err error) {
	for depth := 0; err == nil && p.Node.Local == "include"; depth++ {
		if depth == maxNesting {
			return p, p.errorf("includes nest more than %d deep; does a file include itself?", maxNesting)
		}
		p, err = c.fetch(p)
	}
	return p, err
}

// fetch returns the element that p's href names: a file's root, or with #id an element in it.
func (c *compiler) fetch(p Piece) (Piece, error) {
	href, id, _ := strings.Cut(p.Node.Plain("href"), "#")
	if href == "" || strings.Contains(href, "://") {
		return p, p.errorf("href must name a local file")
	}
	file := filepath.FromSlash(href)
	if !filepath.IsAbs(file) {
		file = filepath.Join(filepath.Dir(p.File), file)
	}
	if c.files[file] == nil {
		data, err := textfile.Read(file)
		if err != nil {
			return p, p.errorf("cannot include: %v", err)
		}
		if c.files[file], err = xmltree.ParseFile(file, data); err != nil {
			return p, err
		}
	}
	n := c.files[file]
	if id != "" {
		n = findID(n, id)
	}
	if n == nil || !Is(n) {
		return p, p.errorf("%.200q names no Schematron element", p.Node.Plain("href"))
	}
	p.Node, p.File = n, file
	return p, nil
}

func findID(n *xmltree.Node, id string) *xmltree.Node {
	if n.Plain("id") == id {
		return n
	}
	for _, c := range n.Children {
		if found := findID(c, id); found != nil {
			return found
		}
	}
	return nil
}

// substitute puts the parameters of an abstract pattern into s. It gives up
// once the result passes the limit, which grow then reports.
func substitute(s string, params map[string]string) string {
	var b strings.Builder
	for len(params) > 0 && b.Len() <= maxExpanded {
		before, after, found := strings.Cut(s, "$")
		if !found {
			break
		}
		name := after[:xmltree.NameLen(after)]
		if _, ok := params[name]; !ok {
			name = strings.TrimRight(name, ".") // the end of a sentence
		}
		value, ok := params[name]
		if !ok {
			value = "$" + name
		}
		b.WriteString(before + value)
		s = after[len(name):]
	}
	return b.String() + s
}
