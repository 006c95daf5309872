package restconf

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has the JSON encoding (RFC 7951).

// A form is how a node is written in JSON.
type form struct {
	kind  string // object, string, literal or empty
	array bool
}

func formOf(n *xmltree.Node, def datastore.Def) form {
	f := form{"string", def.Many}
	switch {
	case def.Type == "empty" || !def.Known() && n.Local == "ok":
		f.kind = "empty"
	case def.Type == "boolean" || strings.HasPrefix(strings.TrimPrefix(def.Type, "u"), "int"):
		f.kind = "literal"
	case def.Known() && def.Type == "" || len(n.Children) > 0 || n.Name == dataName:
		f.kind = "object"
	}
	return f
}

// JSON returns the top-level nodes of a configuration as an object.
func JSON(nodes []*xmltree.Node) string {
	text, _ := json.Marshal(new(Device).toJSON(nodes, "", datastore.Root())) // a bad literal gives none
	return string(text)
}

// toJSON returns an object. As any server may, it does not put keys first.
func (d *Device) toJSON(nodes []*xmltree.Node, space string, parent datastore.Def) map[string]any {
	object := map[string]any{}
	for _, n := range nodes {
		name, def := n.Local, defOf(parent, n.Name)
		if n.Space != space {
			name = moduleOf(n.Space) + ":" + name
		}
		var value any = n.Text
		f := formOf(n, def)
		switch f.kind {
		case "object":
			value = d.toJSON(n.Children, n.Space, def)
		case "literal":
			value = json.RawMessage(n.Text)
		case "empty":
			value = []any{nil}
		}
		if def.Type == "identityref" {
			uri, id := identity(n)
			if value = moduleOf(uri) + ":" + id; uri == n.Space && d.config.Personality == Clixon {
				value = id
			}
		}
		if f.array && (n.Local != "error" || d.config.Personality != Clixon) {
			members, _ := object[name].([]any)
			value = append(members, value)
		}
		object[name] = value
	}
	return object
}

// forms has how each node of a request was written. It is nil for XML.
type forms map[*xmltree.Node]form

func (f forms) parse(body []byte) ([]*xmltree.Node, error) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	var object map[string]any
	if err := decoder.Decode(&object); err != nil {
		return nil, err
	}
	return f.members(object, "")
}

func (f forms) members(object map[string]any, parent string) (nodes []*xmltree.Node, err error) {
	for _, name := range slices.Sorted(maps.Keys(object)) {
		space, local := parent, name
		if module, rest, ok := strings.Cut(name, ":"); ok {
			space, local = namespaces[module], rest
		}
		if space == "" || local == "" || xmltree.NameLen(local) != len(local) {
			return nil, fmt.Errorf("%q is in no known module", name)
		}
		values, many := object[name].([]any)
		if !many {
			values = []any{object[name]}
		}
		for _, value := range values {
			n := xmltree.New(space, local)
			switch v := value.(type) {
			case map[string]any:
				if n.Children, err = f.members(v, space); err != nil {
					return nil, err
				}
				f[n] = form{"object", many}
			case string:
				setText(n, v)
				f[n] = form{"string", many}
			case nil:
				f[n] = form{"empty", !many}
			default:
				n.Text, f[n] = fmt.Sprint(v), form{"literal", many}
			}
			nodes = append(nodes, n)
		}
	}
	return nodes, nil
}

// check is strict about arrays and about the type of each value.
func (f forms) check(nodes []*xmltree.Node, parent datastore.Def) *datastore.Error {
	for _, n := range nodes {
		def := parent.Child(n.Name)
		if f != nil && def.Known() && f[n] != formOf(n, def) {
			return invalid("%s has the wrong JSON type", n.Local)
		}
		if bad := f.check(n.Children, def); bad != nil {
			return bad
		}
	}
	return nil
}
