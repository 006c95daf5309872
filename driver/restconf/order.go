package restconf

import (
	"net/url"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// This file turns the insert attribute (RFC 7950, 7.7.9 and 7.8.6) into RESTCONF's
// insert and point (RFC 8040, 4.8.5), and keeps a replaced entry where it is.

const (
	first  = "first"
	last   = "last"
	before = "before"
	after  = "after"
)

// A position is where an entry goes in its list. The zero value says nothing.
type position struct {
	where string
	// point is the entry that before and after refer to.
	point place
}

func (p position) query() string {
	query := url.Values{"insert": {p.where}}
	if p.point.path != "" {
		query.Set("point", p.point.path)
	}
	return "?" + query.Encode()
}

func insertOf(n *xmltree.Node) string {
	where, _ := n.Attr(yangSpace, "insert")
	return where
}

var predicate = lazyre.New(`^\s*\[\s*(?:[^\s:=\]]+:)?([^\s:=\]]+)\s*=\s*(?:'([^']*)'|"([^"]*)")\s*\]\s*`)

// pointOf returns the entry that n is to go before or after, with just its keys.
func pointOf(n *xmltree.Node) (point *xmltree.Node, keys keying) {
	point = &xmltree.Node{Name: n.Name, Scope: n.Scope}
	if value, ok := n.Attr(yangSpace, "value"); ok {
		point.Text = value
		return point, keying{itself}
	}
	for rest, _ := n.Attr(yangSpace, "key"); rest != ""; {
		m := predicate.FindStringSubmatch(rest)
		if m == nil {
			return nil, nil
		}
		point.Children = append(point.Children, &xmltree.Node{Name: xmltree.Name{Space: n.Space, Local: m[1]}, Text: m[2] + m[3], Scope: n.Scope})
		rest, keys = rest[len(m[0]):], append(keys, m[1])
	}
	if keys == nil {
		return nil, nil
	}
	return point, keys
}

func noPoint(at string) error {
	return &driver.Error{Tag: "bad-attribute", Path: at, Message: at +
		" is to be inserted beside an entry that is not there; name one in yang:key by all of its keys, or in yang:value"}
}

// positionOf reads the attributes of an entry at a place.
func (l library) positionOf(at place, n *xmltree.Node) (position, error) {
	p := position{where: insertOf(n)}
	if p.where != before && p.where != after {
		return p, nil
	}
	if point, _ := pointOf(n); point != nil {
		if id, ok := l.id(point, at.last().keys); ok && id != "" && id != at.last().id {
			p.point = at.entry(at.last().keys, id)
			return p, nil
		}
	}
	return p, noPoint(at.route)
}

// arrange adds the node that an edit's node n gives to siblings that are all new.
func (l library) arrange(siblings []*xmltree.Node, n, given *xmltree.Node) ([]*xmltree.Node, error) {
	at := len(siblings)
	switch where := insertOf(n); where {
	case first:
		// Not ahead of its parent's keys.
		if i := slices.IndexFunc(siblings, func(s *xmltree.Node) bool { return s.Name == n.Name }); i >= 0 {
			at = i
		}
	case before, after:
		point, keys := pointOf(n)
		if point == nil {
			return nil, noPoint(n.Local)
		}
		want, _ := l.id(point, keys)
		at = slices.IndexFunc(siblings, func(s *xmltree.Node) bool {
			id, ok := l.id(s, keys)
			return s.Name == n.Name && ok && id == want
		})
		if at < 0 {
			return nil, noPoint(n.Local)
		} else if where == after {
			at++
		}
	}
	return slices.Insert(siblings, at, given), nil
}

// holds reports whether the ith of the siblings is at the position.
func (l library) holds(p position, siblings []*xmltree.Node, i int) bool {
	switch p.where {
	case first:
		return i == 0
	case last:
		return i == len(siblings)-1
	case before:
		i++
	case after:
		i--
	}
	if i < 0 || i >= len(siblings) {
		return false
	}
	id, _ := l.id(siblings[i], p.point.last().keys)
	return id == p.point.last().id
}

// pin returns the position that the ith of the siblings has. A PUT that gives none
// may put it last (RFC 8040, 4.8.5), as clixon's does.
func (l library) pin(at place, siblings []*xmltree.Node, i int) position {
	if i < 0 || i == len(siblings)-1 {
		return position{}
	}
	id, _ := l.id(siblings[i+1], at.last().keys)
	return position{before, at.entry(at.last().keys, id)}
}

// ordering reports whether an attribute is one that places an entry.
func ordering(a xmltree.Attr) bool {
	return a.Space == yangSpace && (a.Local == "key" || a.Local == "value" ||
		a.Local == "insert" && slices.Contains([]string{first, last, before, after}, a.Value))
}
