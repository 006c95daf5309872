package restconf

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Get implements driver.Getter.
func (s *session) Get(ctx context.Context, filter []byte) ([]byte, error) {
	return s.filtered(ctx, s.state, filter)
}

// GetConfig implements driver.ConfigGetter.
func (s *session) GetConfig(ctx context.Context, source string, filter []byte) ([]byte, error) {
	if source != "running" {
		return nil, fmt.Errorf("the %s datastore is not read over RESTCONF; use running", source)
	}
	return s.filtered(ctx, s.configURL(""), filter)
}

// filtered applies a subtree filter on our side, since RESTCONF has none.
func (s *session) filtered(ctx context.Context, path string, filter []byte) ([]byte, error) {
	wanted, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, fmt.Errorf("the filter is not well-formed XML: %w", err)
	}
	// All of a router's state is slow to read, so one named container is read alone.
	var data *xmltree.Node
	if len(wanted) == 1 && path == s.state && s.library.modules[wanted[0].Space] != "" {
		top, err := s.do(ctx, request{method: http.MethodGet, path: path + "/" + s.library.modules[wanted[0].Space] + ":" + wanted[0].Local, large: true})
		if err != nil {
			return nil, err
		}
		if top.ok() && top.malformed == nil {
			data = xmltree.New(netconfSpace, "data", top.nodes...)
		}
	}
	if data == nil {
		if data, _, err = s.datastore(ctx, path); err != nil {
			return nil, err
		}
	}
	if len(wanted) > 0 {
		data = xmltree.New(netconfSpace, "data", s.library.selected(data, wanted)...)
	}
	return untyped(data).Bytes(), nil
}

// selected returns the children of n that sibling filters select (RFC 6241, 6.2).
func (l library) selected(n *xmltree.Node, filters []*xmltree.Node) (kept []*xmltree.Node) {
	matches := func(c, f *xmltree.Node) bool {
		return c.Local == f.Local && (f.Space == "" || f.Space == netconfSpace || f.Space == c.Space) &&
			(f.Value() == "" || f.Value() == c.Value() || l.spelling(nil, f) == l.spelling(nil, c))
	}
	narrows := false
	for _, f := range filters {
		if f.Value() != "" && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return matches(c, f) }) {
			return nil
		}
		narrows = narrows || f.Value() == ""
	}
	if !narrows {
		return n.Children
	}
	for _, c := range n.Children {
		// Each filter that matches adds to what is kept of the child.
		var parts [][]*xmltree.Node
		whole := false
		for _, f := range filters {
			if matches(c, f) && len(f.Children) == 0 {
				whole = true
			} else if matches(c, f) && len(l.selected(c, f.Children)) > 0 {
				parts = append(parts, f.Children)
			}
		}
		if whole || len(parts) > 1 {
			kept = append(kept, c) // more than was asked for, never less
		} else if len(parts) == 1 {
			part := bare(c)
			part.Children = l.selected(c, parts[0])
			if key := c.Children[0]; xmldiff.WellKnownKey(key.Local) && part.Children[0].Name != key.Name {
				part.Children = slices.Insert(part.Children, 0, key)
			}
			kept = append(kept, part)
		}
	}
	return kept
}
