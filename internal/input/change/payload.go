package change

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	space        = " \t\r\n"
)

var (
	declaration = lazyre.New(`^\s*<\?xml\s[^>]*\?>`)
	elementLine = lazyre.New(`of line (\d+)`)
)

// readPayload turns XML into a Payload. origin maps an offset in text to one in src.
// It may overwrite text.
func readPayload(text []byte, origin func(int) int, src source) (Payload, *textfile.Error) {
	// The text is UTF-8 by now, whatever it declares. Blanks keep the offsets.
	for i, c := range declaration.Find(text) {
		if c != '\n' {
			text[i] = ' '
		}
	}
	// A message pasted from a log can end with its NETCONF 1.0 delimiter.
	text = bytes.TrimSuffix(bytes.TrimRight(text, space), []byte("]]>]]>"))
	at := func(line, column int) int { return origin(offsetOf(text, line, column)) }

	nodes, err := xmltree.ParseFragment(text)
	if bad, ok := errors.AsType[*xmltree.SyntaxError](err); ok {
		msg := elementLine.ReplaceAllStringFunc(bad.Msg, func(s string) string {
			line, _ := strconv.Atoi(strings.TrimPrefix(s, "of line "))
			return fmt.Sprintf("of line %d", src.errorAt(at(line, 0), "").Line)
		})
		return Payload{}, src.errorAt(at(bad.Line, bad.Column), "malformed XML: "+msg)
	}
	if err != nil {
		return Payload{}, src.errorAt(0, "malformed XML: "+err.Error())
	}
	var p Payload
	if bad := p.fill(nodes); bad != nil {
		return Payload{}, src.errorAt(at(bad.line, 0), bad.msg)
	}
	return p, nil
}

// offsetOf returns the offset of a line and column, or for column 0 of the line's first visible byte.
func offsetOf(text []byte, line, column int) int {
	rest := text
	for range line - 1 {
		_, rest, _ = bytes.Cut(rest, []byte("\n"))
	}
	if column == 0 {
		rest = bytes.TrimLeft(rest, space)
	}
	for range column - 1 {
		_, size := utf8.DecodeRune(rest)
		rest = rest[size:]
	}
	return len(text) - len(rest)
}

// refusal is a problem at a line of well-formed XML.
type refusal struct {
	line int
	msg  string
}

func refuse(n *xmltree.Node, format string, args ...any) *refusal {
	return &refusal{n.Line, fmt.Sprintf(format, args...)}
}

func (p *Payload) fill(nodes []*xmltree.Node) *refusal {
	line := 1
	for len(nodes) == 1 && isWrapper(nodes[0]) {
		var bad *refusal
		line = nodes[0].Line
		if nodes, bad = p.unwrap(nodes[0]); bad != nil {
			return bad
		}
	}
	if len(nodes) == 0 {
		return &refusal{line, "the payload is empty; give it an element, or leave the edit or the device out"}
	}
	for _, n := range nodes {
		if isWrapper(n) {
			return refuse(n, "<%s> must wrap the whole payload; put everything in one, or use several edits", n.Local)
		}
		if is(n, "get", "get-config", "copy-config", "delete-config", "commit", "rpc-error", "default-operation", "test-option", "error-option") {
			return refuse(n, "<%s> is part of a NETCONF message, not configuration; give the content of <config>", n.Local)
		}
		if n.Space != netconfSpace && nearNETCONF(n.Space) {
			return refuse(n, "<%.80s> is in the namespace %.200q; NETCONF's is %s, on NETCONF 1.1 too", n.Local, n.Space, netconfSpace)
		}
		if bad := checkAttributes(n); bad != nil {
			return bad
		}
		dropNamespace(n)
		if p.XML = n.AppendTo(p.XML); len(p.XML) > maxPayload {
			return refuse(n, "%v", errTooLarge)
		}
	}
	return nil
}

// is reports whether n is one of NETCONF's own elements. A model's <config> is not.
func is(n *xmltree.Node, locals ...string) bool {
	return (n.Space == "" || n.Space == netconfSpace) && slices.Contains(locals, n.Local)
}

func isWrapper(n *xmltree.Node) bool {
	return is(n, "config", "data", "edit-config", "rpc", "rpc-reply")
}

// unwrap returns what a wrapper holds. Each of its options is honoured or refused.
func (p *Payload) unwrap(n *xmltree.Node) ([]*xmltree.Node, *refusal) {
	if n.Value() != "" || n.Mixed() {
		return nil, refuse(n, "<%s> holds text outside any element; remove it", n.Local)
	}
	for _, a := range n.Attrs {
		// The attributes of a reply describe it, and ask for nothing.
		describes := a.Local == "message-id" || is(n, "rpc-reply", "data") && a.Local != "operation"
		if !describes {
			return nil, refuse(n, "the attribute %.80s of <%s> would not reach the device; remove it, or put it on the elements inside", a.Local, n.Local)
		}
	}
	if n.Local == "edit-config" {
		return p.editConfig(n)
	}
	if want, ok := map[string]string{"rpc": "edit-config", "rpc-reply": "data"}[n.Local]; ok {
		for _, c := range n.Children {
			if !is(c, want) {
				return nil, refuse(c, "a pasted <%s> can hold only <%s>, not <%.80s>", n.Local, want, c.Local)
			}
		}
	}
	return n.Children, nil
}

// editOptions are the values of RFC 6241, section 7.2, that a transaction keeps to.
var editOptions = map[string][]string{
	"default-operation": {"merge", "none"},
	"test-option":       {"test-then-set"},
	"error-option":      {"stop-on-error", "rollback-on-error"},
}

func (p *Payload) editConfig(n *xmltree.Node) (config []*xmltree.Node, _ *refusal) {
	seen := map[string]bool{}
	for _, c := range n.Children {
		allowed := editOptions[c.Local]
		switch {
		case seen[c.Local]:
			return nil, refuse(c, "a second <%s> in <edit-config>; keep one", c.Local)
		case is(c, "config"):
			config = append(config, c)
		case is(c, "target"):
			if len(c.Children) != 1 || !is(c.Children[0], "candidate", "running") {
				return nil, refuse(c, "<target> must be <candidate/> or <running/>: a change goes to the running configuration")
			}
		case allowed == nil || !is(c, c.Local):
			return nil, refuse(c, "<%.80s> in <edit-config> is not supported; remove it", c.Local)
		case !slices.Contains(allowed, c.Value()):
			return nil, refuse(c, "<%s> %.80q is not supported; use %s", c.Local, c.Value(), strings.Join(allowed, " or "))
		case c.Local == "default-operation":
			p.DefaultOperation = c.Value()
		}
		seen[c.Local] = true
	}
	return config, nil
}

// dropNamespace takes data out of the NETCONF namespace, which it has only from a wrapper.
func dropNamespace(n *xmltree.Node) {
	if n.Space != netconfSpace && n.Space != "" {
		return
	}
	n.Space, n.Prefix = "", ""
	for _, c := range n.Children {
		dropNamespace(c)
	}
}
