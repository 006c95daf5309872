package restconf

import (
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A path names a resource below the datastore (RFC 8040, 3.5.3).
type path []segment

type segment struct {
	xmltree.Name
	def  datastore.Def
	keys []string
}

func (d *Device) parsePath(text string) (p path, bad *datastore.Error) {
	space := ""
	for _, part := range strings.Split(text, "/")[1:] {
		name, list, keyed := strings.Cut(part, "=")
		if module, local, ok := strings.Cut(name, ":"); ok {
			space, name = namespaces[module], local
		}
		s := segment{Name: xmltree.Name{Space: space, Local: name}}
		s.def = defOf(p.def(), s.Name)
		for key := range strings.SplitSeq(list, ",") {
			value, err := url.PathUnescape(key)
			if err != nil || space == "" {
				return nil, invalid("%s is malformed", name)
			} else if keyed {
				s.keys = append(s.keys, value)
			}
		}
		want := len(keysOf(&xmltree.Node{}, s.def))
		if len(s.keys) != want && !d.config.LooseKeys {
			return nil, invalid("%s has the wrong number of keys", name)
		}
		s.keys = s.keys[:min(len(s.keys), want)]
		p = append(p, s)
	}
	return p, nil
}

func (p path) def() datastore.Def {
	if len(p) == 0 {
		return datastore.Root()
	}
	return p[len(p)-1].def
}

func (p path) parent() path { return p[:max(len(p)-1, 0)] }

func (s segment) names(n *xmltree.Node) bool {
	return n.Name == s.Name && slices.Equal(keysOf(n, s.def)[:len(s.keys)], s.keys)
}

func (s segment) node() *xmltree.Node {
	n := xmltree.New(s.Space, s.Local)
	for i, key := range s.keys {
		if s.def.Keys == nil {
			n.Text = key
		} else {
			n.Children = append(n.Children, xmltree.Leaf(s.Space, s.def.Keys[i], key))
		}
	}
	return n
}

func (p path) find(store *xmltree.Node) []*xmltree.Node {
	found := []*xmltree.Node{store}
	for _, s := range p {
		var below []*xmltree.Node
		for _, n := range found {
			below = append(below, n.Children...)
		}
		found = slices.DeleteFunc(below, func(n *xmltree.Node) bool { return !s.names(n) })
	}
	return found
}
