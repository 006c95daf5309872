package secret

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// FromJSON returns the members of a JSON object as elements without namespaces,
// in the order of their names, or nil. It takes any name, unlike RFC 7951.
func FromJSON(data []byte) []*xmltree.Node {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(data))
	if decoder.UseNumber(); decoder.Decode(&object) != nil {
		return nil
	}
	return member("", object)[0].Children
}

func member(name string, value any) (nodes []*xmltree.Node) {
	local := name[strings.LastIndexByte(name, ':')+1:]
	switch value := value.(type) {
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			nodes = append(nodes, member(name, value[name])...)
		}
		return []*xmltree.Node{xmltree.New("", local, nodes...)}
	case []any:
		for _, v := range value {
			nodes = append(nodes, member(name, v)...)
		}
	case json.Number:
		nodes = append(nodes, xmltree.Leaf("", local, value.String()))
	case string:
		nodes = append(nodes, xmltree.Leaf("", local, value))
	}
	return nodes
}

// AddPayload adds the values that xmldiff.Mask would hide in a document or a
// run of elements, or in the like in JSON. Anything else is read as CLI text.
func (s *Scrubber) AddPayload(payload []byte) {
	nodes, err := xmltree.ParseFragment(payload)
	if err != nil {
		nodes = FromJSON(payload)
		s.addEmbedded(nodes)
	}
	if nodes == nil {
		nodes = []*xmltree.Node{xmltree.Leaf("", "cli", string(payload))}
	}
	s.Add(xmldiff.Secrets(xmltree.New("", "config", nodes...))...)
}

// addEmbedded reads the strings that are documents, as in the edits that a journal keeps.
func (s *Scrubber) addEmbedded(nodes []*xmltree.Node) {
	for _, n := range nodes {
		if s.addEmbedded(n.Children); strings.ContainsAny(n.Text, "<{") {
			s.AddPayload([]byte(n.Text))
		}
	}
}
