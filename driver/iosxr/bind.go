package iosxr

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/text/majorminor"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A binding is a request with every choice made. Journals keep its JSON form,
// so fields are only ever added.
type binding struct {
	Edits []boundEdit `json:"edits"`
	// Label starts the labels of the trial and of its confirmation.
	Label string `json:"label"`
	// Versions are those of the router's components, in which states are read.
	Versions map[string]majorminor.Version `json:"versions,omitempty"`
	// Undo means that the edits come from states, not from a person.
	Undo bool `json:"undo,omitempty"`
}

type boundEdit struct {
	// Payload is CLI text, or XML with its keys folded and its versions stated.
	Payload          string `json:"payload"`
	CLI              bool   `json:"cli,omitempty"`
	DefaultOperation string `json:"default_operation,omitempty"`
	AllowMismatch    bool   `json:"allow_version_mismatch,omitempty"`
}

func (s *session) bind(ctx context.Context, req driver.Request) (err error) {
	if s.info.Bound = req.Bound; req.Bound != nil {
		return readBinding(req.Bound, &s.bound)
	}
	var like binding
	if req.Like != nil {
		if err := readBinding(req.Like, &like); err != nil {
			return err
		}
	}
	s.bound = binding{Label: "lockstep" + rand.Text()[:16], Undo: req.Like != nil, Versions: map[string]majorminor.Version{}}
	if len(req.Edits) > 0 {
		if err := s.choose(ctx, req.Edits, like.Versions); err != nil {
			return err
		}
	}
	s.info.Bound, err = json.Marshal(s.bound)
	return err
}

func readBinding(data []byte, to *binding) error {
	if err := json.Unmarshal(data, to); err != nil || to.Label == "" {
		return errors.New("the journalled edit is not this driver's; use the protocol that the transaction used")
	}
	return nil
}

// A fitting is a variant that the router can take.
type fitting struct {
	boundEdit
	index      int
	components []string
	mismatches []string
}

// choose binds each edit to its first variant that fits. A mismatch of versions is the last resort.
func (s *session) choose(ctx context.Context, edits []driver.Edit, earlier map[string]majorminor.Version) error {
	schema, err := s.schema(ctx)
	if err != nil {
		return err
	}
	for _, c := range schema.Children {
		if v, ok := versionOf(c); ok {
			s.bound.Versions[c.Local] = v
		}
	}
	var used []string
	for i, edit := range edits {
		var fits []fitting
		var reasons []string
		for j, v := range edit.Variants {
			f, err := fit(v, schema, earlier)
			if f.index = j; err == nil {
				fits = append(fits, f)
			} else if len(edit.Variants) == 1 {
				return fmt.Errorf("edit %d: %w", i+1, err)
			} else {
				reasons = append(reasons, fmt.Sprintf("variant %d: %v", j+1, err))
			}
		}
		if len(fits) == 0 {
			return fmt.Errorf("edit %d has no variant for this router: %s", i+1, strings.Join(reasons, "; "))
		}
		best := fits[max(0, slices.IndexFunc(fits, func(f fitting) bool { return len(f.mismatches) == 0 }))]
		for _, m := range best.mismatches {
			s.warnings.Add(fmt.Sprintf("edit %d: %s; tried because a version mismatch is allowed", i+1, m))
		}
		if len(edit.Variants) > 1 || !edit.Variants[0].Want.IsZero() {
			why := "the router takes CLI text"
			if len(best.components) > 0 {
				why = "the router has " + strings.Join(best.components, ", ")
			}
			s.info.Choices = append(s.info.Choices, driver.Choice{Edit: i + 1, Variant: best.index + 1, Why: why})
		}
		s.bound.Edits, used = append(s.bound.Edits, best.boundEdit), append(used, best.components...)
	}
	s.info.SchemaSet = strings.Join(distinct(used), ",")
	return nil
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// fit checks one variant. A component's version is the one in the payload, or else
// in the variant, or else in the states that an undo is made from.
func fit(v driver.Variant, schema *node, earlier map[string]majorminor.Version) (f fitting, err error) {
	if v.Format != "" && v.Format != formatCLI {
		return f, fmt.Errorf("the XML agent cannot load the format %.20s; use xml or cli", v.Format)
	}
	f.boundEdit = boundEdit{CLI: v.Format == formatCLI, DefaultOperation: v.DefaultOperation, AllowMismatch: v.Want.AllowVersionMismatch}
	versions := map[string]majorminor.Version{}
	maps.Copy(versions, earlier)
	for _, set := range v.Want.SchemaSets {
		name, number, _ := strings.Cut(set, "@")
		var wanted majorminor.Version
		_, unnumbered := fmt.Sscanf(strings.TrimPrefix(number, "^"), "%d.%d", &wanted.Major, &wanted.Minor)
		component := schema.Child(name)
		if component == nil || !supported(component) {
			return f, fmt.Errorf("the router supports no component %.80s", name)
		}
		f.components = append(f.components, label(component))
		if has, ok := versionOf(component); number != "" && (unnumbered != nil || !ok) {
			return f, fmt.Errorf("%.80s does not name a version of %s; write it as Name@2.1", set, label(component))
		} else if number != "" {
			if versions[name] = wanted; has.Serves(wanted) != nil {
				f.mismatches = append(f.mismatches, fmt.Sprintf("/%s: %v", name, has.Serves(wanted)))
			}
		}
	}
	if len(v.Want.Requires) > 0 {
		if _, err := schemas.Choose([][]schemas.Want{{{Requires: v.Want.Requires}}}, offer(schema)); err != nil {
			return f, fmt.Errorf("the router lacks a component of %s", strings.Join(v.Want.Requires, ", "))
		}
	}
	if f.CLI {
		f.Payload, err = strings.ReplaceAll(string(v.Payload), "\r\n", "\n"), vetCLI(string(v.Payload), nil)
	} else {
		err = f.readXML(v.Payload, schema, versions)
	}
	f.components, f.mismatches = distinct(f.components), distinct(f.mismatches)
	if err == nil && len(f.mismatches) > 0 && !f.AllowMismatch {
		err = fmt.Errorf("%s; add a variant for that version, or set allow_version_mismatch: true", strings.Join(f.mismatches, "; "))
	}
	return f, err
}

func (f *fitting) readXML(payload []byte, schema *node, versions map[string]majorminor.Version) error {
	root, err := parsePayload(payload)
	if err != nil {
		return err
	}
	for _, n := range root.Children {
		_, stated := versionOf(n)
		if v, ok := versions[n.Local]; ok && !stated {
			setVersion(n, v)
		}
	}
	mismatched, err := vetVersions(root, schema, "")
	if err != nil {
		return err
	}
	var text []byte
	for _, n := range root.Children {
		text, f.components = n.AppendTo(text), append(f.components, label(schema.Child(n.Local)))
	}
	f.Payload, f.mismatches = string(text), append(f.mismatches, mismatched...)
	return nil
}
