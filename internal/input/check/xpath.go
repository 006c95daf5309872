package check

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

const (
	netconfSpace      = "urn:ietf:params:xml:ns:netconf:base:1.0"
	notificationSpace = "urn:ietf:params:xml:ns:netconf:notification:1.0"
)

// xpathProbe passes when an expression is true of a device's state.
type xpathProbe struct {
	expr   *xpath.Expr
	filter []byte
}

func decodeXPath(s spec) (probe, error) {
	expr, err := decodeExpression(s, "xpath")
	p := &xpathProbe{expr: expr}
	if filter := s.values["filter"]; filter != nil && err == nil {
		p.filter, err = decodeFilter(filter)
	}
	return p, err
}

func decodeExpression(s spec, key string) (*xpath.Expr, error) {
	n := s.values[key]
	source, err := text(n, "an XPath expression")
	if err != nil {
		return nil, err
	}
	namespaces, err := decodeNamespaces(s.values["namespaces"])
	if err != nil {
		return nil, err
	}
	expr, err := xpath.Compile(source, xpath.Options{Namespaces: namespaces, AnyNamespace: true})
	if bad, ok := errors.AsType[*xpath.SyntaxError](err); ok {
		return nil, errorAt(n, bad.Offset, "invalid XPath "+bad.Error())
	}
	return expr, err
}

// errorAt places an error on the line that holds an offset of a scalar.
func errorAt(n *yamlfile.Node, offset int, msg string) error {
	offset = min(offset, len(strings.TrimRight(n.Text, "\n")))
	return &textfile.Error{File: n.File, Line: n.LineAt(offset), Msg: msg}
}

func decodeNamespaces(n *yamlfile.Node) (map[string]string, error) {
	if n == nil {
		return nil, nil
	}
	namespaces := map[string]string{}
	return namespaces, n.Each(func(key, value *yamlfile.Node) (err error) {
		if !xmltree.IsName(key.Text) {
			return key.Errorf("%.80q cannot be a prefix; use a name such as if", key.Text)
		}
		namespaces[key.Text], err = text(value, "a namespace")
		return err
	})
}

func decodeFilter(n *yamlfile.Node) ([]byte, error) {
	source, err := text(n, "a subtree filter in XML")
	if err != nil {
		return nil, err
	}
	filter, err := Filter([]byte(source))
	if bad, ok := errors.AsType[*xmltree.SyntaxError](err); ok {
		lines := strings.SplitAfter(source, "\n")
		before := strings.Join(lines[:min(bad.Line-1, len(lines))], "")
		return nil, errorAt(n, len(before), "invalid subtree filter: "+bad.Msg)
	}
	if err != nil {
		return nil, n.Errorf("%v", err)
	}
	return filter, nil
}

// Filter returns the content of a subtree filter, given with or without its <filter>.
func Filter(source []byte) ([]byte, error) {
	roots, err := xmltree.ParseFragment(source)
	if err != nil {
		return nil, err
	}
	// Sent inside another, a <filter> would select nothing, and not(...) would pass.
	if len(roots) == 1 && roots[0].Local == "filter" && (roots[0].Space == "" || roots[0].Space == netconfSpace || roots[0].Space == notificationSpace) {
		roots = roots[0].Children
	}
	if len(roots) == 0 {
		return nil, errors.New("the subtree filter has no element, so it selects nothing; add one, or leave filter out")
	}
	return xmltree.Fragment(roots), nil
}

func (p *xpathProbe) name() string { return oneLine(p.expr) }

func oneLine(expr *xpath.Expr) string { return strings.Join(strings.Fields(expr.String()), " ") }

func (p *xpathProbe) try(ctx context.Context, in input) Result {
	data, err := in.read(ctx, slices.Clone(p.filter))
	if err != nil {
		return failed("the state could not be read: %.500v", err)
	}
	state, err := xmltree.ParseLenient(data)
	if err != nil {
		return failed("the state is not valid XML: %.500v", err)
	}
	root := xpath.NewDocument(state.Children...).Root()
	value, err := p.expr.Eval(ctx, root, xpath.Env{})
	if err != nil {
		return failed("%v", err)
	}
	if xpath.Boolean(value) {
		return Result{Passed: true}
	}
	seen, err := p.expr.Explain(ctx, root, xpath.Env{})
	if err != nil {
		return failed("the expression was false")
	}
	return failed("%s", seen)
}
