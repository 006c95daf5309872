package restconf

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// This file has what URLs and JSON need of the schema, and the JSON encoding (RFC 7951).

const ietf = "urn:ietf:params:xml:ns:yang:"

var namespaces = map[string]string{
	"ietf-system": datastore.SystemNS, "ietf-interfaces": datastore.InterfacesNS, "ietf-ip": datastore.IPNS, "iana-if-type": datastore.IfTypeNS,
	"ietf-restconf": ietf + "ietf-restconf", "ietf-yang-patch": ietf + "ietf-yang-patch", "ietf-yang-library": ietf + "ietf-yang-library",
	"ietf-schema-selection": datastore.SelectionNS, "ietf-schema-version-selection": ietf + "ietf-schema-version-selection",
	"cisco-ia": "http://cisco.com/yang/cisco-ia",
}

var (
	keys = map[string]string{
		"interface": "name", "server": "name", "user": "name", "authorized-key": "name", "address": "ip", "neighbor": "ip",
		"module": "name", "module-set": "name", "schema-sets": "schema-set", "edit": "edit-id", "error": "error-type",
	}
	leafLists = strings.Fields("search user-authentication-order selectable feature")
	literals  = strings.Fields(`enabled forwarding iburst prefer create-global-addresses create-temporary-addresses port authentication-port
		timeout attempts mtu prefix-length timezone-utc-offset dup-addr-detect-transmits temporary-valid-lifetime temporary-preferred-lifetime`)
	presences = strings.Fields("ntp ipv4 ipv6 data")
)

func moduleOf(space string) string {
	for module, uri := range namespaces {
		if uri == space {
			return module
		}
	}
	return ""
}

// isEntry tells a list's entry from a leaf of the same name.
func isEntry(n *xmltree.Node) bool { return keys[n.Local] != "" && len(n.Children) > 0 }

func isMember(n *xmltree.Node) bool { return isEntry(n) || slices.Contains(leafLists, n.Local) }

func identity(n *xmltree.Node) (module, name string, ok bool) {
	prefix, name, _ := strings.Cut(n.Text, ":")
	space, _ := n.Scope.Lookup(prefix)
	return moduleOf(space), name, n.Local == "type" && name != "" && moduleOf(space) != ""
}

// toJSON returns an object. As any server may, it does not put keys first.
func toJSON(nodes []*xmltree.Node, space string) map[string]any {
	object := map[string]any{}
	for _, n := range nodes {
		name := n.Local
		if n.Space != space {
			name = moduleOf(n.Space) + ":" + name
		}
		var value any = n.Text
		switch module, id, ok := identity(n); {
		case ok:
			value = module + ":" + id
		case len(n.Children) > 0 || slices.Contains(presences, n.Local):
			value = toJSON(n.Children, n.Space)
		case slices.Contains(literals, n.Local):
			value = json.RawMessage(n.Text)
		case n.Local == "ok":
			value = []any{nil}
		}
		if isMember(n) {
			members, _ := object[name].([]any)
			value = append(members, value)
		}
		object[name] = value
	}
	return object
}

func parseJSON(body []byte) ([]*xmltree.Node, error) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	var object map[string]any
	if err := decoder.Decode(&object); err != nil {
		return nil, err
	}
	return fromJSON(object, "")
}

// fromJSON is strict about arrays and about the type of each value.
func fromJSON(object map[string]any, parent string) (nodes []*xmltree.Node, err error) {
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
			if inner, ok := value.(map[string]any); ok {
				if n.Children, err = fromJSON(inner, space); err != nil {
					return nil, err
				}
			} else if _, text := value.(string); text == slices.Contains(literals, local) {
				return nil, fmt.Errorf("%s has the wrong JSON type", name)
			} else {
				n.Text = fmt.Sprint(value)
				if module, _, _ := strings.Cut(n.Text, ":"); namespaces[module] != "" {
					n.Scope = &xmltree.Scope{Prefix: module, URI: namespaces[module]}
				}
			}
			if many != isMember(n) {
				return nil, fmt.Errorf("%s: lists and leaf-lists are arrays, and nothing else is", name)
			}
			nodes = append(nodes, n)
		}
	}
	return nodes, nil
}

// state returns the top-level nodes that are not configuration.
func (d *Device) state() []*xmltree.Node {
	in := func(module string) (func(string, ...*xmltree.Node) *xmltree.Node, func(string, string) *xmltree.Node) {
		return func(name string, kids ...*xmltree.Node) *xmltree.Node {
				return xmltree.New(namespaces[module], name, kids...)
			},
			func(name, text string) *xmltree.Node { return xmltree.Leaf(namespaces[module], name, text) }
	}
	modules := strings.Fields("iana-if-type ietf-interfaces ietf-ip ietf-restconf ietf-system ietf-yang-library")
	if d.config.Personality == IOSXE {
		modules = append(modules, "cisco-ia")
	}
	var selection *xmltree.Node
	if sets := d.config.Sets; len(sets) > 0 && d.config.RootPaths {
		node, leaf := in("ietf-schema-version-selection")
		roots := node("restconf")
		for _, set := range sets {
			roots.Children = append(roots.Children, node("schema-sets", leaf("schema-set", set), leaf("root-path", d.setRoot(set))))
		}
		selection = node("schema-selection", roots, leaf("default-schema-set", sets[0]))
	} else if len(sets) > 0 {
		node, leaf := in("ietf-schema-selection")
		selection = node("schema-set-selection", leaf("default", sets[0]))
		for _, set := range sets {
			selection.Children = append(selection.Children, leaf("selectable", set))
		}
	}
	if selection != nil {
		modules = append(modules, moduleOf(selection.Space))
	}
	node, leaf := in("ietf-yang-library")
	var entries []*xmltree.Node
	for _, module := range modules {
		entries = append(entries, node("module", leaf("name", module), leaf("namespace", namespaces[module])))
	}
	library := node("yang-library", node("module-set", append([]*xmltree.Node{leaf("name", "all")}, entries...)...))
	if d.config.Personality == IOSXE {
		library = node("modules-state", entries...)
	}
	return xmltree.New("", "", library, selection, datastore.InterfacesState(d.running)).Children
}
