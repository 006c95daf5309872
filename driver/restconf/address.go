package restconf

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file finds the URL of a node. That takes its list's keys. Where no model has
// them the device is asked: a URL counts once a GET of it has returned just that node.

const maxKeys = 8

// A keying names the leaves that tell siblings apart. It is empty for a
// container or a leaf, and itself for a leaf-list.
type keying []string

const itself = "."

// A place is a node's URL below the datastore.
type place struct {
	path, space string
	// route is the path without keys. It names the schema's node, and holds no secret.
	route string
	hops  []hop
	model shape.Place
}

// A hop is one step of a place.
type hop struct {
	xmltree.Name
	keys  keying
	id    string
	model shape.Place
}

func (p place) last() hop { return p.hops[len(p.hops)-1] }

// entry narrows a place to one of the siblings there, or moves it to another.
func (p place) entry(keys keying, id string) place {
	last := p.last()
	p.path = strings.TrimSuffix(p.path, last.id) + id
	p.hops = append(slices.Clone(p.hops[:len(p.hops)-1]), hop{last.Name, keys, id, last.model})
	return p
}

func (p place) parentPath() string { return p.path[:strings.LastIndexByte(p.path, '/')] }

// within reports whether p is other, or below it.
func (p place) within(other place) bool { return strings.HasPrefix(p.path+"/", other.path+"/") }

// find returns the siblings at a place in a tree, and which of them it names, or -1.
func (l library) find(nodes []*xmltree.Node, at place) (siblings []*xmltree.Node, i int) {
	for _, h := range at.hops {
		if i < 0 {
			return nil, -1
		}
		siblings = slices.DeleteFunc(slices.Clone(nodes), func(n *xmltree.Node) bool { return n.Name != h.Name })
		nodes, i = nil, -1
		for j, n := range siblings {
			// An edit may name one node several times.
			if id, ok := l.id(h.model, n, h.keys); ok && id == h.id {
				nodes, i = append(nodes, n.Children...), j
			}
		}
	}
	return siblings, i
}

// escape percent-encodes all but the unreserved characters.
func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

// id returns what follows a node's name in its URL, unless the node lacks a key.
func (l library) id(at shape.Place, n *xmltree.Node, keys keying) (id string, ok bool) {
	return joinKeys(at, n, keys, l.spelling)
}

// meaning is an id that is the same for all spellings of the keys.
func (l library) meaning(at shape.Place, n *xmltree.Node, keys keying) (id string, ok bool) {
	return joinKeys(at, n, keys, func(def *shape.Def, key *xmltree.Node) string {
		if value, ok := def.Value(key); ok {
			return value
		}
		return l.spelling(def, key)
	})
}

func joinKeys(at shape.Place, n *xmltree.Node, keys keying, text func(*shape.Def, *xmltree.Node) string) (id string, ok bool) {
	separator := "="
	for _, name := range keys {
		key, own := n, at
		if name != itself {
			key, own = n.Child(name), at.Child(xmltree.Name{Space: n.Space, Local: name})
		}
		if key == nil || len(key.Children) > 0 {
			return "", false
		}
		id, separator = id+separator+escape(text(own.Def(), key)), ","
	}
	return id, true
}

// among returns the siblings that n names.
func (l library) among(at shape.Place, siblings []*xmltree.Node, n *xmltree.Node, keys keying) []*xmltree.Node {
	want, named := l.meaning(at, n, keys)
	return slices.DeleteFunc(slices.Clone(siblings), func(sibling *xmltree.Node) bool {
		id, ok := l.meaning(at, sibling, keys)
		return !named || !ok || id != want
	})
}

// below returns the place of all the children with a name.
func (l library) below(parent place, name xmltree.Name) (place, error) {
	step, err := l.qualify(name, parent.space)
	model := parent.model.Child(name)
	return place{parent.path + "/" + step, name.Space, parent.route + "/" + step, append(slices.Clip(parent.hops), hop{Name: name, model: model}), model}, err
}

// knownKeys returns the keys that the model has, or that the device has shown.
func (s *session) knownKeys(at place) (keys keying, known bool) {
	def := at.model.Def()
	if def == nil {
		keys, known = s.keys[at.route]
		return keys, known
	}
	for _, key := range def.Keys {
		keys = append(keys, key.Local)
	}
	if def.Repeats && keys == nil {
		keys = keying{itself}
	}
	return keys, true
}

// keysOf learns the keys of siblings that the device holds.
func (s *session) keysOf(ctx context.Context, at place, siblings []*xmltree.Node) (keying, error) {
	if keys, ok := s.knownKeys(at); ok {
		return keys, nil
	}
	n := siblings[0]
	if _, member := typeOf(n); len(siblings) == 1 && !member && len(n.Children) == 0 && n.Value() == "" {
		return nil, nil // it has no key, and may be an empty container, which answers 404
	}
	for _, keys := range candidates(siblings) {
		id, _ := s.library.id(at.model, n, keys)
		_, found, err := s.fetch(ctx, at.entry(keys, id), n)
		if found && len(keys) > 0 {
			// Some servers ignore a key too many, which another value brings out.
			other := id[:strings.LastIndexAny(id, "=,")+1] + rand.Text()
			var ignored bool
			_, ignored, err = s.fetch(ctx, at.entry(keys, other), n)
			found = !ignored
		}
		if err != nil {
			return nil, err
		}
		if found {
			s.keys[at.route] = keys
			return keys, nil
		}
	}
	return nil, unaddressable(at)
}

func unaddressable(at place) error {
	return &driver.Error{Path: at.route, Message: fmt.Sprintf(
		"no URL is found under which the device shows just the one %s that is meant, so it is not written to; if someone is changing it, run the change again", at.route)}
}

func lacksKey(at place, keys keying) error {
	return &driver.Error{Tag: "missing-element", Path: at.route, Message: fmt.Sprintf("%s lacks a key; name each entry by all of %v", at.route, keys)}
}

// candidates lists the most keys first, since some servers take too few for a
// wildcard. A secret goes into a URL only where it is sure to be a key.
func candidates(siblings []*xmltree.Node) (all []keying) {
	n := siblings[0]
	kind, member := typeOf(n)
	many := member || len(siblings) > 1
	switch {
	case kind != "" && !member:
		return []keying{nil}
	case len(n.Children) == 0 && many:
		return []keying{{itself}}
	case len(n.Children) == 0 && len(xmldiff.Secrets(xmltree.New("", "", n))) > 0:
		return []keying{nil}
	case len(n.Children) == 0:
		return []keying{{itself}, nil}
	}
	secrets := xmldiff.Secrets(xmltree.New("", "", n))
	var leading keying
	var later []keying
	for i, c := range n.Children {
		possible := len(c.Children) == 0 && c.Space == n.Space && len(n.All(c.Local)) == 1 &&
			(!slices.Contains(secrets, c.Value()) || i == 0 && (many || xmldiff.WellKnownKey(c.Local))) &&
			!slices.ContainsFunc(siblings, func(other *xmltree.Node) bool { return other.Child(c.Local) == nil })
		// XML has keys first (RFC 7950, 7.8.5). JSON may have them anywhere.
		if possible && i == len(leading) && i < maxKeys {
			leading = append(leading, c.Local)
			all = slices.Insert(all, 0, slices.Clone(leading))
		}
		if possible && i > 0 && member && len(later) < maxKeys {
			later = append(later, keying{c.Local})
		}
	}
	if all = append(all, later...); !many {
		all = append(all, nil)
	}
	return all
}

// fetch reports whether a place names one node, with the name and the keys of n.
func (s *session) fetch(ctx context.Context, at place, n *xmltree.Node) (tag string, found bool, err error) {
	r, err := s.do(ctx, request{method: http.MethodGet, path: s.configURL(at.path)})
	switch {
	case err != nil || r.absent():
		return "", false, err
	case !r.ok():
		return "", false, r.refusal()
	case len(r.nodes) != 1 || r.nodes[0].Name != n.Name:
		return "", false, nil
	}
	return r.tag(), len(s.library.among(at.model, r.nodes, n, at.last().keys)) == 1, nil
}

func (s *session) configURL(path string) string {
	if s.running == s.state {
		return s.running + path + "?content=config"
	}
	return s.running + path
}
