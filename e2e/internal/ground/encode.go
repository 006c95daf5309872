package ground

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html"
	"maps"
	"slices"
	"strings"
)

// XML returns the node's children as a payload.
func (n *Node) XML() string {
	var b strings.Builder
	for _, c := range n.children {
		attrs, value := "", html.EscapeString(c.value)
		if n.path == "" {
			attrs = ` xmlns="` + c.module().space + `"`
		}
		if c.operation != "" {
			attrs += ` xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="` + c.operation + `"`
		}
		if c.last {
			attrs += ` xmlns:yang="urn:ietf:params:xml:ns:yang:1" yang:insert="last"`
		}
		if c.shape().identity {
			m := identities[c.value] // clixon refuses one prefix for two namespaces
			attrs, value = attrs+` xmlns:`+m.name+`="`+m.space+`"`, m.name+":"+value
		}
		fmt.Fprintf(&b, "<%s%s>%s%s</%[1]s>", c.name, attrs, value, c.XML())
	}
	return b.String()
}

// Merges reports whether the node is a plain merge, which JSON can express.
func (n *Node) Merges() bool {
	return n.operation == "" && !n.last && !slices.ContainsFunc(n.children, func(c *Node) bool { return !c.Merges() })
}

// JSON returns the node's children as an object of RFC 7951, with each entry's keys first.
func (n *Node) JSON() string {
	var members []string
	values := map[string][]string{}
	for _, c := range n.children {
		values[c.name] = append(values[c.name], c.jsonValue())
	}
	for _, c := range n.children {
		all, first := values[c.name]
		if !first {
			continue
		}
		delete(values, c.name)
		name, value := c.name, all[0]
		if n.path == "" {
			name = c.module().name + ":" + name
		}
		if c.keys() != nil {
			value = "[" + strings.Join(all, ",") + "]"
		}
		members = append(members, `"`+name+`":`+value)
	}
	return "{" + strings.Join(members, ",") + "}"
}

func (n *Node) jsonValue() string {
	switch s := n.shape(); {
	case s.empty:
		return "[null]"
	case s.bare:
		return n.value
	case s.identity:
		return `"` + identities[n.value].name + ":" + n.value + `"`
	case n.value != "":
		return fmt.Sprintf("%q", n.value)
	}
	return n.JSON()
}

func fromJSON(body []byte) (*Node, error) {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if err := decoder.Decode(&object); err != nil {
		return nil, err
	}
	if data, ok := object["ietf-restconf:data"].(map[string]any); ok {
		object = data
	}
	root := &Node{}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		value := object[name]
		if module, local, _ := strings.Cut(name, ":"); modules[local].name == module {
			name = local
		}
		root.addJSON(name, value)
	}
	return root, nil
}

func (n *Node) addJSON(name string, value any) {
	switch value := value.(type) {
	case []any:
		for _, entry := range value {
			n.addJSON(name, entry)
		}
	case map[string]any:
		c := n.add(name, "")
		for _, member := range slices.Sorted(maps.Keys(value)) {
			c.addJSON(member, value[member])
		}
	case nil:
		n.add(name, "")
	default:
		n.add(name, fmt.Sprint(value))
	}
}
