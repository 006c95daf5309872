package netconf

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A binding is a request with every choice made. Journals keep its JSON form,
// so fields are only ever added.
type binding struct {
	Edits []boundEdit `json:"edits"`
	selection
	// Stage starts the URL of each of our files. It is empty on the inline route.
	Stage string `json:"stage,omitempty"`
}

type boundEdit struct {
	Payload          string `json:"payload"`
	DefaultOperation string `json:"default_operation,omitempty"`
}

func (s *session) bind(req driver.Request, chosen schemas.Selection) (err error) {
	s.info.SchemaSet = strings.Join(s.inUse(), ",")
	if s.info.Bound = req.Bound; req.Bound != nil {
		if err := json.Unmarshal(req.Bound, &s.bound); err != nil {
			return fmt.Errorf("the journalled edit is not this driver's: %w", err)
		}
		if !req.Probe {
			s.inheritFiles()
		}
		return nil
	}
	if req.StageURL != "" && len(req.Edits) > 0 {
		s.bindStage(req)
	}
	for i, edit := range req.Edits {
		choice := chosen.Choices[i]
		if slices.ContainsFunc(edit.Variants, func(v driver.Variant) bool { return !v.Want.IsZero() }) {
			s.info.Choices = append(s.info.Choices, driver.Choice{Edit: i + 1, Variant: choice.Index + 1, Why: choice.Why})
		}
		v := edit.Variants[choice.Index]
		s.bound.Edits = append(s.bound.Edits, boundEdit{string(v.Payload), v.DefaultOperation})
	}
	s.warnings = append(s.warnings, chosen.Warnings...)
	s.bound.selection = selection{Sets: s.inUse(), Unasked: s.catalog.method == byRPC || s.inUse() != nil && s.selected == nil && s.catalog.stated == ""}
	s.info.Bound, err = json.Marshal(s.bound)
	return err
}

// edits returns the bound edits as operations on the session's target.
func (s *session) edits() ([]ncrpc.EditConfig, error) {
	edits := make([]ncrpc.EditConfig, len(s.bound.Edits))
	for i, e := range s.bound.Edits {
		nodes, err := xmltree.ParseFragment([]byte(e.Payload))
		if err != nil {
			return nil, fmt.Errorf("payload %d: %w", i+1, err)
		}
		edits[i] = s.edit(nodes)
		edits[i].DefaultOperation = e.DefaultOperation
	}
	return edits, nil
}

func (s *session) edit(nodes []*xmltree.Node) ncrpc.EditConfig {
	edit := ncrpc.EditConfig{Target: s.target, Config: nodes}
	if s.target == ncrpc.Running && s.can.Has("rollback-on-error") {
		edit.ErrorOption = "rollback-on-error"
	}
	return edit
}
