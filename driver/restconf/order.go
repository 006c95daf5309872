package restconf

import (
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
func (l library) positionOf(at place, siblings []*xmltree.Node, n *xmltree.Node) (position, error) {
	p := position{where: insertOf(n)}
	if p.where != before && p.where != after {
		return p, nil
	}
	if point, _ := pointOf(n); point != nil {
		if shown := l.among(at.model, siblings, point, at.last().keys); len(shown) > 0 {
			point = shown[0] // as the device spells it
		}
		if id, ok := l.id(at.model, point, at.last().keys); ok && id != "" && id != at.last().id {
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
		want, _ := l.id(shape.Place{}, point, keys)
		at = slices.IndexFunc(siblings, func(s *xmltree.Node) bool {
			id, ok := l.id(shape.Place{}, s, keys)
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

// slot returns before which of the others a position is, or -1 if its point is not among them.
func (l library) slot(p position, others []*xmltree.Node) int {
	switch p.where {
	case first:
		return 0
	case last:
		return len(others)
	}
	i := slices.IndexFunc(others, func(n *xmltree.Node) bool {
		id, _ := l.id(p.point.model, n, p.point.last().keys)
		return id == p.point.last().id
	})
	if i >= 0 && p.where == after {
		i++
	}
	return i
}

// express returns a position for a slot that the device can follow: the wanted one if possible.
func (s *session) express(at place, wanted position, others []*xmltree.Node, slot int) (position, error) {
	beside := func(where string, n *xmltree.Node) position {
		id, _ := s.library.id(at.model, n, at.last().keys)
		return position{where, at.entry(at.last().keys, id)}
	}
	ways := []position{wanted}
	if slot < len(others) {
		ways = append(ways, beside(before, others[slot]))
	} else {
		ways = append(ways, position{where: last})
	}
	if slot > 0 {
		ways = append(ways, beside(after, others[slot-1]))
	} else {
		ways = append(ways, position{where: first})
	}
	for _, p := range ways {
		if p.where != "" && (p.point.path == "" || !s.profile.plainPoints || plainPoint(p.point.last())) {
			return p, nil
		}
	}
	return position{}, &driver.Error{Path: at.route, Message: "the device cannot place an entry of " + at.route + " between two whose keys have a slash or an apostrophe"}
}

func plainPoint(h hop) bool {
	return !strings.Contains(h.id, escape("'")) && (h.keys[0] == itself || !strings.Contains(h.id, escape("/")))
}

// ordering reports whether an attribute is one that places an entry.
func ordering(a xmltree.Attr) bool {
	return a.Space == yangSpace && (a.Local == "key" || a.Local == "value" ||
		a.Local == "insert" && slices.Contains([]string{first, last, before, after}, a.Value))
}
