package xmlconf

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func (s *session) Load(ctx context.Context) (none driver.Change, _ error) {
	if !s.locked {
		return none, errNoLock
	}
	before, err := s.read(ctx, running)
	if err != nil {
		return none, inPhase("checkpoint", err)
	}
	after, err := s.intend(ctx, before)
	if err != nil {
		return none, err
	}
	diff := xmldiff.Format(xmldiff.Diff(before, after))
	if diff != "" {
		// A change that could not be undone is not made.
		if err := writable(rewrites(after, before)[0].nodes); err != nil {
			return none, err
		}
		if err := s.stage(ctx, after); err != nil {
			return none, err
		}
		if s.target == candidate && s.has("validate") {
			if err := s.do(ctx, element("validate", store(s.config.ValidateDatastore, candidate))); err != nil {
				return none, inPhase("validate", err)
			}
		}
	}
	return driver.Change{Checkpoint: states.Encode(before), Intended: states.Encode(after), Diff: diff}, nil
}

// intend returns what the edits make of running: the candidate, or else a prediction.
func (s *session) intend(ctx context.Context, before *node) (*node, error) {
	if s.target == candidate {
		return s.fill(ctx, false)
	}
	edits, err := s.bound.parsed()
	return xmledit.Predict(before, edits), err
}

func (s *session) fill(ctx context.Context, staged bool) (*node, error) {
	if s.edited || s.info.Shared {
		if err := s.discard(ctx); err != nil {
			return nil, err
		}
	}
	if err := s.apply(ctx, staged); err != nil {
		return nil, err
	}
	return s.read(ctx, candidate)
}

// stage is the url route (B.1.2 and B.1.4). It loads the candidate again from
// files, which must bring it to where the inline edits did.
func (s *session) stage(ctx context.Context, want *node) error {
	if s.bound.Stage == "" {
		return nil
	}
	if err := s.writeFile(ctx, s.bound.checkpointFile(), element(running), "xml"); err != nil {
		return inPhase("checkpoint", err)
	}
	got, err := s.fill(ctx, true)
	if err == nil && difference(want, got) != "" {
		err = fmt.Errorf("the change does not load intact from its file at stage_url: the candidate differs at %s", difference(want, got))
	}
	return err
}

func (s *session) writeFile(ctx context.Context, url string, source *node, format string) error {
	err := s.copyConfig(ctx, source, leaf("url", url), format)
	if s.files[url] = s.files[url] || err == nil; err != nil {
		return fmt.Errorf("cannot write %s at stage_url: %w", path.Base(url), err)
	}
	return nil
}

func inPhase(phase string, err error) error {
	if e, ok := errors.AsType[*driver.Error](err); ok {
		e.Phase = phase
	}
	return err
}

// apply sends the edits to the session's target.
func (s *session) apply(ctx context.Context, staged bool) error {
	edits, err := s.bound.parsed()
	for i := 0; err == nil && i < len(edits); i++ {
		switch {
		case s.bound.Edits[i].Text:
			err = s.edit(ctx, "merge", leaf("config", s.bound.Edits[i].Payload), staged)
		case edits[i].Plain():
			err = s.edit(ctx, "merge", s.holding("config", edits[i].Config...), staged)
		default:
			err = s.operate(ctx, edits[i:i+1], staged)
		}
	}
	return err
}

func (s *session) edit(ctx context.Context, option string, data *node, staged bool) error {
	if staged {
		format := "xml"
		if data.Text != "" {
			format = "text"
		}
		if err := s.writeFile(ctx, s.bound.editFile(), data, format); err != nil {
			return err
		}
		data = leaf("url", s.bound.editFile())
	}
	if s.config.EditData == "source" {
		data = element("source", data)
	}
	// A candidate is validated once it is whole: it need not be valid between two edits.
	var test *node
	if s.edited = s.target == candidate; !s.edited && s.has("validate") {
		test = leaf("test-option", "test-then-set")
	}
	return s.do(ctx, element("edit-config", store("target", s.target), test, leaf("write-option", option), leaf("error-option", "stop-on-error"), data))
}

// operate stands in for the operation attribute, which XMLCONF lacks. It works the
// edit out on what the target holds, writes that, and holds the result to the edit.
func (s *session) operate(ctx context.Context, edit []xmledit.Edit, staged bool) error {
	have, err := s.read(ctx, s.target)
	if err != nil {
		return err
	}
	probe := []xmledit.Edit{{Config: uncreate(element("config", edit[0].Config...).Clone()).Children, DefaultOperation: "none"}}
	if place := difference(have, xmledit.Predict(have, probe)); place != "" {
		return &driver.Error{Tag: "data-exists", Path: place, Message: "the edit creates what is already there"}
	}
	return s.rewrite(ctx, have, xmledit.Predict(have, edit), staged, func(got *node) string {
		place := firstPath(xmledit.Missing(have, got, edit))
		if place == "" && !xmledit.Explains(have, got, edit) {
			return "a place that the edit does not name"
		}
		return place
	})
}

// uncreate turns an edit into one that only removes what it would create.
func uncreate(n *node) *node {
	op, _ := n.Attr(ncrpc.Namespace, "operation")
	n.RemoveAttr(ncrpc.Namespace, "operation")
	n.RemoveAttr("urn:ietf:params:xml:ns:yang:1", "insert")
	switch op {
	case "create":
		n.SetAttr(ncrpc.Namespace, "nc", "operation", "remove")
	case "":
		for _, c := range n.Children {
			uncreate(c)
		}
	default:
		n.Children = slices.DeleteFunc(n.Children, func(c *node) bool { return len(c.Children) > 0 || len(c.Attrs) > 0 })
	}
	return n
}

type write struct {
	option string
	nodes  []*node
}

// rewrites returns the ways from have to want, narrowest first. A replace touches
// only the top-level nodes that it names (section 5.2), and so removes none.
func rewrites(have, want *node) []write {
	whole := write{"overwrite", want.Children}
	changed := map[xmltree.Name]bool{}
	for _, c := range xmldiff.Diff(have, want) {
		if len(c.Path) == 1 && c.Kind == xmldiff.Removed {
			return []write{whole}
		}
		changed[c.Path[0].Name] = true
	}
	return []write{{"replace", slices.DeleteFunc(slices.Clone(want.Children), func(n *node) bool { return !changed[n.Name] })}, whole}
}

// rewrite turns the target from have into want. wrong names where a result falls short.
func (s *session) rewrite(ctx context.Context, have, want *node, staged bool, wrong func(got *node) string) error {
	place := wrong(have)
	if difference(have, want) != "" {
		for _, w := range rewrites(have, want) {
			if err := writable(w.nodes); err != nil {
				return err
			}
			if err := s.edit(ctx, w.option, s.holding("config", w.nodes...), staged); err != nil {
				return err
			}
			got, err := s.read(ctx, s.target)
			if err != nil {
				return err
			}
			if place = wrong(got); place == "" {
				break
			}
		}
	}
	if place != "" {
		return fmt.Errorf("neither replace nor overwrite brings the %s datastore to the configuration that is wanted: it differs at %s", s.target, place)
	}
	return nil
}

// writable refuses to write back what the device showed in place of what it holds.
func writable(nodes []*node) error {
	for _, n := range nodes {
		why := ""
		if slices.ContainsFunc(xmldiff.Secrets(n), func(v string) bool { return len(v) >= 3 && strings.Trim(v, "*") == "" }) {
			why = "a masked secret; use an account that may read secrets"
		} else if _, err := xmltree.Parse(n.Bytes()); err != nil {
			why = "a character that XML cannot carry; mend it on the device first"
		}
		if why != "" {
			return &driver.Error{Phase: "checkpoint", Message: fmt.Sprintf("/%.80s cannot be written back as it is, since it has %s", n.Local, why)}
		}
	}
	return nil
}
