package restconf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file maps RFC 7951 JSON to XML and back, without the schema.
//
// What XML lacks, the JSON type, is spelled in each element's namespace prefix.
// A prefix has no meaning, so it survives in the journal and in edits that are
// made from a state, yet never shows as a difference.

const (
	typeObject  = "_object"
	typeString  = "_string"
	typeLiteral = "_literal" // a number or a boolean
	typeEmpty   = "_empty"   // [null]
	inArray     = "s"        // follows one of the above

	maxDepth = 128
)

var jsonTypes = []string{typeObject, typeString, typeLiteral, typeEmpty}

// typeOf returns "" for an element that did not come from JSON.
func typeOf(n *xmltree.Node) (kind string, member bool) {
	if kind, member = strings.CutSuffix(n.Prefix, inArray); slices.Contains(jsonTypes, kind) {
		return kind, member
	}
	return "", false
}

// typed gives n its JSON type.
func typed(n *xmltree.Node, prefix string) *xmltree.Node {
	n.Prefix, n.Scope = prefix, &xmltree.Scope{Prefix: prefix, URI: n.Space, Outer: &xmltree.Scope{URI: n.Space, Outer: n.Scope}}
	return n
}

// untyped returns a copy of n that is plain XML.
func untyped(n *xmltree.Node) *xmltree.Node {
	c := *n
	if kind, _ := typeOf(n); kind != "" {
		c.Prefix, c.Scope = "", nil
		prefix, _, _ := strings.Cut(n.Text, ":")
		if uri, ok := n.Scope.Lookup(prefix); ok && prefix != "" {
			c.Scope = &xmltree.Scope{Prefix: prefix, URI: uri}
		}
	}
	c.Children = make([]*xmltree.Node, len(n.Children))
	for i, child := range n.Children {
		c.Children[i] = untyped(child)
	}
	return &c
}

type jsonReader struct {
	*json.Decoder
	library library
}

// fromJSON returns the members of an object.
func (l library) fromJSON(data []byte) ([]*xmltree.Node, error) {
	if !utf8.Valid(data) {
		return nil, errors.New("the JSON is not UTF-8")
	}
	r := jsonReader{json.NewDecoder(bytes.NewReader(data)), l}
	r.UseNumber()
	if start, err := r.Token(); err != nil || start != json.Delim('{') {
		return nil, errors.New("the JSON is not an object")
	}
	nodes, err := r.members("", 0)
	if err != nil {
		return nil, err
	}
	if _, err := r.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("text follows the JSON object")
	}
	return nodes, nil
}

// members reads up to and including the end of an object.
func (r jsonReader) members(parent string, depth int) (nodes []*xmltree.Node, err error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("the JSON is nested more than %d deep", maxDepth)
	}
	seen := map[xmltree.Name]bool{}
	for r.More() {
		token, err := r.Token()
		if err != nil {
			return nil, err
		}
		text, _ := token.(string)
		name := xmltree.Name{Space: parent, Local: text}
		if module, local, ok := strings.Cut(text, ":"); ok && xmltree.IsName(module) {
			name = xmltree.Name{Space: r.library.namespace(module), Local: local}
		}
		switch {
		case strings.HasPrefix(text, "@"):
			return nil, fmt.Errorf("the member %.80q is an annotation (RFC 7952), which is supported only in XML", text)
		case name.Space == "" && text == "data":
			name.Space = restconfSpace
		case name.Space == "" || !xmltree.IsName(name.Local):
			return nil, fmt.Errorf("the member %.80q is not a YANG name; at the top, write module:name", text)
		}
		if seen[name] {
			return nil, fmt.Errorf("the member %.80q is there twice", text)
		}
		seen[name] = true
		values, err := r.values(name, "", depth)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, values...)
	}
	_, err = r.Token()
	return nodes, err
}

// values reads one value, which is an element or an array of them.
func (r jsonReader) values(name xmltree.Name, suffix string, depth int) ([]*xmltree.Node, error) {
	token, err := r.Token()
	if err != nil {
		return nil, err
	}
	n, kind := &xmltree.Node{Name: name}, typeLiteral
	switch v := token.(type) {
	case string:
		n.Text, kind = v, typeString
		// An identity's prefix is its module's name (RFC 7951, 6.8).
		if module, id, _ := strings.Cut(v, ":"); xmltree.IsName(id) && r.library.namespaces[module] != "" {
			n.Scope = &xmltree.Scope{Prefix: module, URI: r.library.namespace(module)}
		}
	case json.Number, bool:
		n.Text = fmt.Sprint(v)
	case nil:
		if suffix == "" || r.More() {
			return nil, fmt.Errorf("%s is null, which YANG has only as [null]", name.Local)
		}
		kind, suffix = typeEmpty, ""
	case json.Delim:
		if v == '[' {
			return r.array(name, suffix != "", depth)
		}
		kind = typeObject
		n.Children, err = r.members(name.Space, depth+1)
	}
	return []*xmltree.Node{typed(n, kind+suffix)}, err
}

func (r jsonReader) array(name xmltree.Name, nested bool, depth int) (nodes []*xmltree.Node, err error) {
	if nested {
		return nil, fmt.Errorf("%s has an array in an array", name.Local)
	}
	for r.More() {
		one, err := r.values(name, inArray, depth)
		if err != nil {
			return nil, err
		}
		if one[0].Prefix == typeEmpty && len(nodes) > 0 {
			return nil, fmt.Errorf("%s has null among other values", name.Local)
		}
		nodes = append(nodes, one...)
	}
	_, err = r.Token()
	return nodes, err
}

// keysFirst puts a likely key where XML has it. JSON has no order, but most
// servers write keys first anyway, so only one that sorts is second-guessed.
func keysFirst(nodes []*xmltree.Node) {
	for _, n := range nodes {
		keysFirst(n.Children)
		own := slices.DeleteFunc(slices.Clone(n.Children), func(c *xmltree.Node) bool { return c.Space != n.Space })
		sorted := slices.IsSortedFunc(own, func(a, b *xmltree.Node) int { return strings.Compare(a.Local, b.Local) })
		i := slices.IndexFunc(n.Children, func(c *xmltree.Node) bool {
			kind, member := typeOf(c)
			return kind != typeObject && !member && xmldiff.WellKnownKey(c.Local)
		})
		if _, member := typeOf(n); member && sorted && i > 0 {
			key := n.Children[i]
			n.Children = slices.Insert(slices.Delete(n.Children, i, i+1), 0, key)
		}
	}
}

// toJSON returns an object with the nodes as its members. Each must have its type.
func (l library) toJSON(nodes ...*xmltree.Node) ([]byte, error) {
	return l.appendObject(nil, nodes, "")
}

func (l library) appendObject(out []byte, nodes []*xmltree.Node, parent string) (_ []byte, err error) {
	out = append(out, '{')
	names, groups := byName(nodes)
	for i, name := range names {
		qualified, err := l.qualify(name, parent)
		if err != nil {
			return nil, err
		}
		group := groups[name]
		_, array := typeOf(group[0])
		if !array && len(group) > 1 {
			return nil, fmt.Errorf("%s is written twice, but it is not a list; write it once", name.Local)
		}
		var values [][]byte
		for _, n := range group {
			value, err := l.value(n)
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		}
		format := "%s:%s"
		if array {
			format = "%s:[%s]"
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = fmt.Appendf(out, format, quote(qualified), bytes.Join(values, []byte(",")))
	}
	return append(out, '}'), nil
}

func quote(s string) []byte {
	out, _ := json.Marshal(s) // a string always marshals
	return out
}

func (l library) value(n *xmltree.Node) ([]byte, error) {
	switch kind, _ := typeOf(n); {
	case kind == typeObject && n.Value() == "":
		return l.appendObject(nil, n.Children, n.Space)
	case len(n.Children) > 0:
	case kind == typeString:
		return quote(n.Text), nil
	case kind == typeEmpty && n.Value() == "":
		return []byte("[null]"), nil
	case kind == typeLiteral && json.Valid([]byte(n.Text)) && !strings.ContainsAny(n.Text, `"[{n`):
		return []byte(n.Value()), nil
	}
	return nil, fmt.Errorf("%s does not fit the JSON type that the device has for it; write this edit with format: json", n.Local)
}

// byName groups siblings, and lists their names in order of first appearance.
func byName(nodes []*xmltree.Node) (names []xmltree.Name, groups map[xmltree.Name][]*xmltree.Node) {
	groups = map[xmltree.Name][]*xmltree.Node{}
	for _, n := range nodes {
		if groups[n.Name] == nil {
			names = append(names, n.Name)
		}
		groups[n.Name] = append(groups[n.Name], n)
	}
	return names, groups
}
