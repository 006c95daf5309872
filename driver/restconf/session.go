package restconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type session struct {
	*client
	info    driver.Info
	bound   binding
	profile profile
	catalog catalog
	ignore  xmldiff.Ignore
	compare *states.Comparer
	// defaults is nil until it is needed.
	defaults *defaults
	// tagged means that the device gives entity tags.
	tagged bool
	// running and state are the paths of the datastores under root.
	root, running, state string

	keys     map[string]keying // by route
	loaded   *script
	warnings states.Warnings
}

func (s *session) Warnings() []string { return s.warnings.Take() }

func (s *session) Info() driver.Info { return s.info }

// Reclaim has nothing to do: Lock has waited for what an earlier session sent.
func (s *session) Reclaim(context.Context, driver.Claim) error { return nil }

// edits returns the bound edits as XML.
func (s *session) edits() (edits []xmledit.Edit, err error) {
	for i, e := range s.bound.Edits {
		parse := xmltree.ParseFragment
		if e.JSON {
			parse = s.library.fromJSON
		}
		nodes, err := parse([]byte(e.Payload))
		if err != nil {
			return nil, fmt.Errorf("payload %d: %w", i+1, err)
		}
		if len(nodes) == 1 && nodes[0].Name == (xmltree.Name{Space: restconfSpace, Local: "data"}) {
			nodes = nodes[0].Children
		}
		edits = append(edits, xmledit.Edit{Config: nodes, DefaultOperation: e.DefaultOperation})
	}
	return edits, nil
}

// modelledEdits returns the bound edits under the model, fit for the device's encoding.
func (s *session) modelledEdits(ctx context.Context, running *xmltree.Node) ([]xmledit.Edit, error) {
	edits, err := s.edits()
	model := s.compare.Model(ctx)
	for _, edit := range edits {
		if err == nil {
			err = s.writable(edit.Config)
		}
		if leadWithKeys(model.Top(), edit.Config); err == nil && s.encoding == "json" {
			err = s.library.typeAll(model.Top(), edit.Config, running.Children)
		}
	}
	return xmledit.Under(model, edits), cmp.Or(s.compare.Err(), err)
}

func (s *session) Load(ctx context.Context) (driver.Change, error) {
	s.loaded = nil
	running, _, err := s.read(ctx)
	if err != nil {
		return driver.Change{}, err
	}
	edits, err := s.modelledEdits(ctx, running)
	if err != nil {
		return driver.Change{}, err
	}
	script, err := s.plan(ctx, running, edits)
	if err = cmp.Or(s.compare.Err(), err); err != nil {
		return driver.Change{}, err
	}
	change := driver.Change{Checkpoint: s.compare.Encode(running)}
	// The prediction is a guess, so it does not decide whether there is work.
	if len(script.survey.work) == 0 {
		script.stages, script.survey = nil, survey{}
		change.Intended, s.loaded = change.Checkpoint, script
		return change, nil
	}
	changes, err := s.compare.Changes(ctx, running, script.intended)
	if err == nil {
		err = s.vetUndo(ctx, script, changes)
	}
	if err != nil {
		return driver.Change{}, err
	}
	unread := script.survey.unread()
	change.Intended, change.Diff = s.compare.Encode(script.intended), xmldiff.Format(changes)
	change.Intended.Unverified, change.Intended.Irreversible = unread.Unverified, unread.Irreversible
	if change.Diff == "" {
		change.Diff = "~ " + xmledit.Name(script.survey.work) + ": may change; only the device can tell\n"
	}
	s.loaded = script
	s.warnings.Add("RESTCONF cannot validate a change ahead of making it")
	return change, nil
}

// plan returns the script of a change.
func (s *session) plan(ctx context.Context, running *xmltree.Node, edits []xmledit.Edit) (*script, error) {
	var named []*xmltree.Node
	for _, edit := range edits {
		named = append(named, edit.Config...)
	}
	shown := unemptied(s.compare.Model(ctx).Top(), running, named)
	rules := s.library.accessIn(running)
	// First, since it learns keys that the survey needs.
	script, err := s.translate(ctx, shown, edits, &rules)
	if err != nil {
		return nil, err
	}
	script.base, script.intended = running, xmledit.Predict(running, edits)
	if script.survey, err = s.survey(ctx, shown, edits); err != nil {
		return nil, err
	}
	return script, script.checkDeletes()
}

func (s *session) Commit(ctx context.Context, trial driver.Trial) (state driver.State, _ error) {
	script := s.loaded
	if s.loaded = nil; script == nil || trial != (driver.Trial{}) {
		return state, errors.New("RESTCONF commits only what has been loaded, and never on trial")
	}
	s.mu.Lock()
	s.rewrites = nil // the device may salt anew
	s.cutShort.Store(true)
	s.mu.Unlock()
	if err := s.run(ctx, script); errors.Is(err, driver.ErrLost) {
		return script.survey.erased(), err
	} else if err != nil {
		script.survey.answered(&state, script.started)
		s.cutShort.Store(script.started)
		return state, err
	}
	now, _, err := s.read(ctx)
	if err != nil {
		return script.survey.erased(), err
	}
	state = s.compare.Encode(now)
	script.survey.answered(&state, true)
	err = s.noteHidden(ctx, script, now, &state)
	s.cutShort.Store(err != nil)
	return state, err
}

func (s *session) Confirm(context.Context, string) error { return driver.ErrNoTrial }

func (s *session) Cancel(ctx context.Context, _ string) (driver.State, error) {
	state, err := s.Read(ctx)
	if err == nil {
		err = driver.ErrNoTrial
	}
	return state, err
}

func (s *session) Read(ctx context.Context) (driver.State, error) {
	config, _, err := s.read(ctx)
	if err != nil {
		return driver.State{}, err
	}
	state := s.compare.Encode(config)
	gaps, err := s.doubtful(ctx, config)
	states.Unverify(&state, gaps, false)
	return state, err
}

func (s *session) read(ctx context.Context) (config *xmltree.Node, tag string, err error) {
	return s.datastore(ctx, s.configURL(""))
}

// datastore reads a whole one. It always exists, so 404 is never taken for empty.
func (s *session) datastore(ctx context.Context, path string) (data *xmltree.Node, tag string, err error) {
	r, err := s.do(ctx, request{method: http.MethodGet, path: path, large: true})
	if err != nil {
		return nil, "", err
	}
	nodes, json := r.nodes, isJSON(r.raw)
	wrapped := len(nodes) == 1 && nodes[0].Local == "data" && (nodes[0].Space == restconfSpace || nodes[0].Space == netconfSpace)
	switch {
	case !r.ok():
		return nil, "", r.refusal()
	case r.malformed != nil:
		return nil, "", fmt.Errorf("the device's data is unreadable: %w", r.malformed)
	case r.status == http.StatusNoContent:
	case r.status != http.StatusOK || json != (s.encoding == "json") || !wrapped && (!json || r.root().Find("errors", "error") != nil):
		return nil, "", fmt.Errorf("the device's answer is not a datastore in %s; check restconf_root and encoding", strings.ToUpper(s.encoding))
	case wrapped:
		nodes = nodes[0].Children
	}
	s.tagged = s.tagged || r.tag() != ""
	return xmltree.New(netconfSpace, "data", nodes...), r.tag(), nil
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	edits, err := s.edits()
	if err != nil {
		return driver.Verdict{}, err
	}
	seen.Unverified = nil // a doubt excuses nothing; what Commit found is in the change
	return s.compare.Judge(states.Rules{Edits: edits, Predicted: true, Accept: s.ourRewrite, Trimmed: s.trimmed}, change, seen, &s.warnings)
}

// Save is a step of its own only for some vendors: RFC 8040, 1.4, has the
// server keep startup up to date.
func (s *session) Save(ctx context.Context, running driver.State) error {
	if s.profile.saveRPC == "" {
		return nil
	}
	r, err := s.unlocked(ctx, true, func() (*reply, error) {
		now, err := s.Read(ctx)
		if err != nil {
			return nil, err
		}
		if same, err := s.compare.Same(ctx, running, now); !same {
			return nil, cmp.Or(err, errOvertaken)
		}
		return s.do(ctx, request{method: http.MethodPost, path: s.root + "/operations/" + s.profile.saveRPC})
	})
	if err != nil {
		return err
	}
	if !r.ok() {
		return r.refusal()
	}
	if result := r.root().Find("output", "result").Value(); !slices.Contains(strings.Fields(strings.ToLower(result)), s.profile.saved) {
		return fmt.Errorf("%s answered %.200q", s.profile.saveRPC, result)
	}
	return nil
}

func (s *session) Release(context.Context) error { return s.Close() }

func (s *session) Close() error {
	s.writes.CloseIdleConnections()
	return nil
}
