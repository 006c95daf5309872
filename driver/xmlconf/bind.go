package xmlconf

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A binding is a request with every choice made. Journals keep its JSON form,
// so fields are only ever added.
type binding struct {
	Edits []boundEdit `json:"edits"`
	// Stage starts the URL of each of our files. It is empty on the inline route.
	Stage string `json:"stage,omitempty"`
	// Undo means that the edits come from states, not from a person.
	Undo bool `json:"undo,omitempty"`
	// Narrow is unset in journals from before Config.ReadsAll, when every account had to read all.
	Narrow bool `json:"narrow,omitempty"`
}

type boundEdit struct {
	Payload          string `json:"payload"`
	DefaultOperation string `json:"default_operation,omitempty"`
	Text             bool   `json:"text,omitempty"`
}

func (b binding) editFile() string       { return b.Stage + "-edit" }
func (b binding) checkpointFile() string { return b.Stage + "-checkpoint" }

// parsed has an entry for each edit, which is empty for one in text.
func (b binding) parsed() (edits []xmledit.Edit, err error) {
	edits = make([]xmledit.Edit, len(b.Edits))
	for i, e := range b.Edits {
		if e.Text {
			continue
		}
		edits[i].DefaultOperation = e.DefaultOperation
		if edits[i].Config, err = xmltree.ParseFragment([]byte(e.Payload)); err != nil {
			return nil, fmt.Errorf("payload %d: %w", i+1, err)
		}
	}
	return edits, nil
}

func (s *session) begin(ctx context.Context, req driver.Request) (err error) {
	s.target, s.info = running, driver.Info{Mode: driver.Unprotected, Profile: "xmlconf", Comparer: s.compare}
	if s.has("candidate") {
		// Timed asks nothing of a session's end, and every new session reads before it acts.
		s.target, s.info.Mode, s.info.Shared = candidate, driver.Timed, s.has("writable-running")
		s.info.Timer = max((req.Timer + time.Minute - 1).Truncate(time.Minute), time.Minute)
	}
	if s.info.Bound = req.Bound; req.Bound == nil {
		err = s.bind(req)
	} else if err = json.Unmarshal(req.Bound, &s.bound); err != nil {
		err = fmt.Errorf("the journalled edit is not this driver's: %w", err)
	} else if s.bound.Stage != "" && !req.Probe {
		s.files[s.bound.editFile()], s.files[s.bound.checkpointFile()] = false, false
	}
	if err != nil || req.Probe {
		return err
	}
	seen, err := s.census(ctx)
	s.id.Store(&seen.own)
	s.info.Identity = seen.identities[seen.own]
	return err
}

func (s *session) bind(req driver.Request) (err error) {
	if len(req.Edits) > 0 && (!s.has("lock") || !s.has("candidate") && !s.has("writable-running")) {
		return errors.New("a change needs #lock, and #candidate or #writable-running; the device does not offer them")
	}
	s.bound.Undo, s.bound.Narrow = req.Like != nil, true
	for i, edit := range req.Edits {
		v, err := s.choose(i+1, edit)
		if err != nil {
			return err
		}
		s.bound.Edits = append(s.bound.Edits, boundEdit{string(v.Payload), v.DefaultOperation, v.Format == "text"})
	}
	scheme, _, _ := strings.Cut(req.StageURL, ":")
	switch {
	case req.StageURL == "" || len(req.Edits) == 0:
	case s.target != candidate:
		s.warnings.Add("the change is sent inline, not from a file: the device has no candidate to try a file in")
	case !slices.Contains(strings.Split(s.can.Param(base+"#url", "protocol"), ","), strings.ToLower(scheme)):
		s.warnings.Add(fmt.Sprintf("the change is sent inline, not from a file: the device does not offer #url with the protocol %q", scheme))
	default:
		s.bound.Stage = req.StageURL + "lockstep-" + req.ID + "-" + strings.ToLower(rand.Text()[:8]) // devices can share a directory
	}
	s.info.Bound, err = json.Marshal(s.bound)
	return err
}

// choose returns the first variant that the device can load. With no schema-sets, edits choose alone.
func (s *session) choose(number int, edit driver.Edit) (driver.Variant, error) {
	offer := schemas.Offer{Modules: func([]string) ([]schemas.Module, error) { return s.modules(), nil }}
	for _, lenient := range []bool{false, true} {
		for i, v := range edit.Variants {
			if v.Format != "" && v.Format != "xml" && (v.Format != "text" || s.target != candidate) {
				continue
			}
			v.Want.AllowVersionMismatch = v.Want.AllowVersionMismatch && lenient
			if chosen, err := schemas.Choose([][]schemas.Want{{v.Want}}, offer); err == nil {
				if s.warnings.Add(chosen.Warnings...); len(edit.Variants) > 1 || !v.Want.IsZero() {
					s.info.Choices = append(s.info.Choices, driver.Choice{Edit: number, Variant: i + 1, Why: chosen.Choices[0].Why})
				}
				return v, nil
			}
		}
	}
	return driver.Variant{}, fmt.Errorf("no variant matches: edit %d needs one in XML, or in text given #candidate, that wants no schema-set and only modules that `lockstep devices` lists", number)
}

// modules reads the hello as RFC 6020, 5.6.4, does. The draft has no other list of models.
func (s *session) modules() []schemas.Module { return states.ReadHello(s.can).Implemented }

func (s *session) Describe(_ context.Context, detail bool) (d driver.Description, _ error) {
	if detail {
		d.Modules = s.modules()
	}
	return d, nil
}
