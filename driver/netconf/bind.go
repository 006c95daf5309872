package netconf

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A binding is a request with every choice made. Journals keep its JSON form,
// so fields are only ever added.
type binding struct {
	Edits []boundEdit `json:"edits"`
	selection
	// Stage starts the URL of each of our files. It is empty on the inline route.
	Stage string `json:"stage,omitempty"`
	// Roots, if any, are the only top-level nodes that are read, as {namespace}name.
	Roots []string `json:"roots,omitempty"`
	// Ignore is kept because digests depend on it.
	Ignore []string `json:"ignore,omitempty"`
	// Undo means that the edits come from states, not from a person.
	Undo bool `json:"undo,omitempty"`
	// Asks means that a device without a candidate is asked, ahead of the change, what
	// it hides. Only then is a hidden node that is found later known to be new.
	Asks bool `json:"asks,omitempty"`
}

type boundEdit struct {
	Payload          string `json:"payload"`
	DefaultOperation string `json:"default_operation,omitempty"`
	Format           string `json:"format,omitempty"` // empty for XML
}

func (s *session) bind(ctx context.Context, req driver.Request, chosen schemas.Selection) (err error) {
	defer func() { s.setComparer(shape.BoundOf(ctx)) }()
	s.info.SchemaSet = strings.Join(s.inUse(), ",")
	if s.info.Bound = req.Bound; req.Bound != nil {
		s.bound = binding{}
		if err := json.Unmarshal(req.Bound, &s.bound); err != nil {
			return fmt.Errorf("the journalled edit is not this driver's: %w", err)
		}
		if !req.Probe {
			s.inheritFiles()
		}
		return s.scope()
	}
	for i, edit := range req.Edits {
		choice := chosen.Choices[i]
		if slices.ContainsFunc(edit.Variants, func(v driver.Variant) bool { return !v.Want.IsZero() || textFormat(v) != "" }) {
			s.info.Choices = append(s.info.Choices, driver.Choice{Edit: i + 1, Variant: choice.Index + 1, Why: choice.Why})
		}
		v := edit.Variants[choice.Index]
		s.bound.Edits = append(s.bound.Edits, boundEdit{string(v.Payload), v.DefaultOperation, textFormat(v)})
	}
	if req.StageURL != "" && len(req.Edits) > 0 {
		s.bindStage(req)
	}
	s.bound.Asks = s.target == ncrpc.Running && s.canAsk()
	if s.bound.Undo = req.Like != nil; !s.bound.Undo {
		s.bound.Roots = s.profile.Checkpoint
	}
	if err := s.scope(); err != nil {
		return err
	}
	s.warnings.Add(chosen.Warnings...)
	s.bound.selection = selection{Sets: s.inUse(), Unasked: s.catalog.method == byRPC || s.inUse() != nil && s.selected == nil && s.catalog.stated == ""}
	s.info.Bound, err = json.Marshal(s.bound)
	return err
}

// scope works out what the session reads and compares. A filter takes in each
// top-level node that an edit names, whole, so that it hides none of the change.
func (s *session) scope() (err error) {
	if s.ignore, err = xmldiff.ParseIgnore(s.bound.Ignore); err != nil {
		return err
	}
	if s.bound.opaque() {
		s.bound.Roots = nil
	}
	if s.reached = nil; len(s.bound.Roots) == 0 {
		return nil
	}
	edits, _ := s.edits() // Load reports a payload that does not parse
	for _, edit := range edits {
		for _, n := range edit.Config {
			if root := "{" + n.Space + "}" + n.Local; !slices.Contains(s.bound.Roots, root) {
				s.bound.Roots = append(slices.Clip(s.bound.Roots), root)
			}
		}
	}
	for _, root := range s.bound.Roots {
		name, _ := profile.Root(root)
		s.filter = append(s.filter, xmltree.New(name.Space, name.Local))
	}
	return nil
}

// edits returns the bound edits that are XML, as operations on the session's target.
func (s *session) edits() (edits []ncrpc.EditConfig, err error) {
	for i, e := range s.bound.Edits {
		if e.Format != "" {
			continue
		}
		nodes, err := xmltree.ParseFragment([]byte(e.Payload))
		if err != nil {
			return nil, fmt.Errorf("payload %d: %w", i+1, err)
		}
		edit := s.edit(nodes)
		edit.DefaultOperation = e.DefaultOperation
		edits = append(edits, edit)
	}
	return edits, nil
}

func (s *session) edit(nodes []*xmltree.Node) ncrpc.EditConfig {
	edit := ncrpc.EditConfig{Target: s.target, Config: nodes}
	if s.editsValidate() {
		edit.TestOption = "test-then-set"
	}
	if s.target == ncrpc.Running && s.can.Has("rollback-on-error") {
		edit.ErrorOption = "rollback-on-error"
	}
	return edit
}
