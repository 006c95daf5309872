package yamlfile

import (
	"errors"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

const (
	maxDepth   = 64
	maxKey     = 256       // bytes; the parser copies a key into the path of every node below it
	maxMarks   = 2_000_000 // keys, items and brackets
	maxAliased = 5_000_000 // keys and values that aliases stand for
	maxEmpty   = 20_000    // keys and items without a value
	maxMarkers = 16        // --- and ...
	pieceSize  = 128
)

// Load reads the one document of the file at path. An empty file is Null.
func Load(path string) (*Node, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parse(path, string(text), pieceSize)
}

// Parse is Load for the content of a file.
func Parse(name string, data []byte) (*Node, error) {
	text, err := textfile.Decode(name, data)
	if err != nil {
		return nil, err
	}
	return parse(name, string(text), pieceSize)
}

// ParseText is Parse for text that textfile has decoded. Single values may carry the given tags.
func ParseText(name string, text []byte, tags ...string) (*Node, error) {
	return parse(name, string(text), pieceSize, tags...)
}

// reader turns the library's syntax tree into Nodes.
type reader struct {
	file    string
	tags    []string // allowed besides !!str
	anchors map[string]*Node
	aliased int
	rest    map[*token.Token]*token.Tokens // see split
}

func parse(name, text string, size int, tags ...string) (*Node, error) {
	r := &reader{file: name, tags: tags, anchors: map[string]*Node{}, rest: map[*token.Token]*token.Tokens{}}
	tokens, err := r.scan(text)
	if err != nil {
		return nil, err
	}
	if err := r.check(tokens); err != nil {
		return nil, err
	}
	if err := r.checkEmpty(tokens); err != nil {
		return nil, err
	}
	body, err := r.syntax(r.split(tokens, size))
	if err != nil {
		return nil, err
	}
	root, err := r.node(body)
	if err != nil {
		return nil, err
	}
	// A piece that no map has claimed would be lost in silence.
	for key := range r.rest {
		return nil, r.at(key).Errorf("invalid YAML: this key is not in a map; check the indentation")
	}
	return root, nil
}

func (r *reader) syntax(tokens token.Tokens) (ast.Node, error) {
	// The parser drops everything after two markers in a row.
	for len(tokens) > 1 && tokens[0].Type == token.DocumentHeaderType && tokens[1].Type == token.DocumentHeaderType {
		tokens = tokens[1:]
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if bad, ok := errors.AsType[yaml.Error](err); ok {
		if tk := bad.GetToken(); tk != nil && strings.ContainsRune(tk.Origin, '\u00A0') {
			return nil, r.at(tk).Errorf("invalid YAML near a no-break space (U+00A0); replace it with a plain space")
		}
		return nil, r.at(bad.GetToken()).Errorf("invalid YAML: %.200s", bad.GetMessage())
	}
	if err != nil {
		return nil, r.at(nil).Errorf("invalid YAML: %v", err)
	}
	for _, doc := range file.Docs {
		if doc.Body != nil && doc.Body.Type() != ast.DirectiveType {
			return doc.Body, nil
		}
	}
	return nil, nil
}

// at returns a Null node at the token.
func (r *reader) at(tk *token.Token) *Node {
	n := &Node{File: r.file, Line: 1, size: 1}
	if tk != nil {
		n.Line, n.Column = max(tk.Position.Line, 1), tk.Position.Column
	}
	return n
}

func (r *reader) node(from ast.Node) (*Node, error) {
	if from == nil {
		return r.at(nil), nil
	}
	tk := from.GetToken()
	n := r.at(tk)
	switch from := from.(type) {
	case *ast.NullNode:
		if tk.Type != token.ImplicitNullType {
			n.Text = tk.Value // as a key, or under !!str, it is text
		}
	case *ast.MappingNode:
		return n, r.mapping(n, from)
	case *ast.MappingValueNode:
		return n, r.mapping(n, ast.Mapping(tk, true, from))
	case *ast.MappingKeyNode:
		return r.node(from.Value)
	case *ast.SequenceNode:
		return n, r.list(n, from)
	case *ast.AnchorNode:
		return r.anchor(from)
	case *ast.AliasNode:
		return r.alias(n, from.Value.GetToken().Value)
	case *ast.TagNode:
		return r.tagged(n, from)
	case *ast.LiteralNode:
		n.Kind, n.Text, n.style, n.source = Scalar, from.Value.Value, tk.Type, from.Value.Token.Origin
	default:
		n.Kind, n.Text, n.style, n.source = Scalar, tk.Value, token.StringType, tk.Origin
		if tk.Type == token.SingleQuoteType || tk.Type == token.DoubleQuoteType {
			n.style = tk.Type
		}
	}
	return n, nil
}

func (r *reader) anchor(from *ast.AnchorNode) (*Node, error) {
	name := from.Name.GetToken().Value
	delete(r.anchors, name) // so that it cannot refer to itself
	n, err := r.node(from.Value)
	r.anchors[name] = n
	return n, err
}

func (r *reader) alias(at *Node, name string) (*Node, error) {
	n := r.anchors[name]
	if n == nil {
		return nil, at.Errorf("no complete anchor comes before this alias; put a value that starts with * in quotes")
	}
	if r.aliased += n.size; r.aliased > maxAliased {
		return nil, at.Errorf("aliases expand to more than 5,000,000 values; use fewer")
	}
	return n, nil
}

func (r *reader) tagged(at *Node, from *ast.TagNode) (*Node, error) {
	n, err := r.node(from.Value)
	if err != nil {
		return nil, err
	}
	tag := from.Start.Value
	if tag != "!!str" && !slices.Contains(r.tags, tag) || n.Kind == List || n.Kind == Map {
		return nil, at.Errorf("tags are not supported, except !!str on a single value; put a value that starts with ! in quotes")
	}
	text := *n
	text.Kind, text.Tag, text.value = Scalar, tag, n.Text
	return &text, nil
}

func (r *reader) list(n *Node, from *ast.SequenceNode) error {
	n.Kind = List
	for _, v := range from.Values {
		item, err := r.node(v)
		if err != nil {
			return err
		}
		if err := n.count(item); err != nil {
			return err
		}
		n.Items = append(n.Items, item)
	}
	return nil
}

func (r *reader) mapping(n *Node, from *ast.MappingNode) error {
	n.Kind = Map
	entries, err := r.entries(from)
	if err != nil {
		return err
	}
	seen := make(map[string]*Node, len(entries))
	var merged *Node
	mergeAt := 0
	for i, e := range entries {
		key, err := r.node(e.Key)
		if err != nil {
			return err
		}
		if key.Kind == List || key.Kind == Map {
			return key.Errorf("a key must be a single value")
		}
		if i == 0 && !from.IsFlowStyle {
			n.Line, n.Column = key.Line, key.Column
		}
		if first := seen[key.Text]; first != nil {
			return key.Errorf("duplicate key %q: it is also on line %d; remove one", key.Text, first.Line)
		}
		seen[key.Text] = key
		value, err := r.node(e.Value)
		if err != nil {
			return err
		}
		if err := n.count(value); err != nil {
			return err
		}
		if e.Key.IsMergeKey() {
			merged, mergeAt = value, i
			continue
		}
		n.size++
		n.Pairs = append(n.Pairs, Pair{key, value})
	}
	if merged == nil {
		return nil
	}
	inherited, err := inherit(merged, seen)
	n.Pairs = slices.Insert(n.Pairs, min(mergeAt, len(n.Pairs)), inherited...)
	return err
}

// entries returns a map's entries with those of the pieces that split cut from it.
func (r *reader) entries(from *ast.MappingNode) ([]*ast.MappingValueNode, error) {
	entries := from.Values
	for i := 0; i < len(entries); i++ {
		key := entries[i].Key.GetToken()
		piece := r.rest[key]
		if piece == nil {
			continue
		}
		delete(r.rest, key)
		body, err := r.syntax(*piece)
		if err != nil {
			return nil, err
		}
		more, ok := body.(*ast.MappingNode)
		if !ok {
			return nil, r.at((*piece)[0]).Errorf("invalid YAML: expected a key")
		}
		entries = append(entries, more.Values...)
	}
	return entries, nil
}

// inherit returns the pairs that a merge key adds. A map's own keys win, then earlier sources.
func inherit(merged *Node, seen map[string]*Node) ([]Pair, error) {
	sources := []*Node{merged}
	if merged.Kind == List {
		sources = merged.Items
	}
	var pairs []Pair
	for _, source := range sources {
		if source.Kind != Map {
			return nil, source.Errorf("<< merges a map or a list of maps, not %s", source.Kind)
		}
		for _, p := range source.Pairs {
			if seen[p.Key.Text] == nil {
				seen[p.Key.Text] = p.Key
				pairs = append(pairs, p)
			}
		}
	}
	return pairs, nil
}

// count adds a child to the node's size and height.
func (n *Node) count(child *Node) error {
	n.size += child.size
	if n.height = max(n.height, child.height+1); n.height > maxDepth {
		return tooDeep(n)
	}
	return nil
}

func tooDeep(n *Node) error {
	return n.Errorf("nested more than %d levels deep; flatten it", maxDepth)
}
