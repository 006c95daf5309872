package netconf

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has the :url route (RFC 6241, 8.8). No server is
// trusted with it: netconfd drops the operations from a file, and replaces each
// top-level node with the file's where it is asked to merge.
//
// Messages name a file without its URL, which can hold a password.

func (s *session) bindStage(req driver.Request) {
	if s.bound.opaque() {
		s.goInline("only XML is staged")
		return
	}
	prefix := req.StageURL
	scheme, _, _ := strings.Cut(prefix, ":")
	offered := func(listed string) bool { return strings.EqualFold(strings.TrimSpace(listed), scheme) }
	if !s.can.Has("url") || !slices.ContainsFunc(strings.Split(s.can.Param("url", "scheme"), ","), offered) {
		s.goInline(fmt.Sprintf("the device does not offer :url with the scheme %q", scheme))
		return
	}
	if prefix == "file://" {
		prefix += "/" // or the file's name would be a host's
	}
	// Devices can share a directory.
	s.bound.Stage = prefix + "lockstep-" + req.ID + "-" + strings.ToLower(rand.Text()[:8])
}

func (s *session) goInline(why string) {
	s.warnings.Add("the change is sent inline, not from a file: " + why)
}

func (b binding) editFile(i int) string  { return fmt.Sprintf("%s-%d.xml", b.Stage, i+1) }
func (b binding) checkpointFile() string { return b.Stage + "-checkpoint.xml" }

// inheritFiles lists what an earlier session may have written.
func (s *session) inheritFiles() {
	if s.bound.Stage == "" {
		return
	}
	s.files[s.bound.checkpointFile()] = false
	for i := range s.bound.Edits {
		s.files[s.bound.editFile(i)] = false
	}
}

func (s *session) write(ctx context.Context, url string, source ncrpc.Location) error {
	err := s.do(ctx, ncrpc.CopyConfig{Target: ncrpc.Location{URL: url}, Source: source})
	if s.files[url] = s.files[url] || err == nil; err != nil {
		return fmt.Errorf("cannot write %s at stage_url: %w", path.Base(url), err)
	}
	return nil
}

// unsupported turns to the inline route on a device that offers :url, but not
// copy-config to a file.
func (s *session) unsupported(err error) bool {
	if !hasTag(err, "operation-not-supported") {
		return false
	}
	s.goInline(err.Error())
	return true
}

func (s *session) stageCheckpoint(ctx context.Context) error {
	err := s.write(ctx, s.bound.checkpointFile(), ncrpc.Location{Datastore: ncrpc.Running})
	if inPhase("checkpoint", err); err != nil {
		return err
	}
	if err = s.do(ctx, fetch(s.bound.checkpointFile())); errors.Is(err, driver.ErrLost) {
		return err
	}
	s.showsFiles = err == nil
	return nil
}

// fetch reads a file back. Few servers can: RFC 6241 does not ask it of them.
func fetch(url string) ncrpc.Op {
	const ns = ncrpc.Namespace
	return ncrpc.Raw{Body: xmltree.New(ns, "get-config", xmltree.New(ns, "source", xmltree.Leaf(ns, "url", url)))}
}

// stage writes the edits to their files, and reports whether it read them all back.
func (s *session) stage(ctx context.Context, edits []ncrpc.EditConfig) (proven bool, err error) {
	proven = true
	for i, edit := range edits {
		url := s.bound.editFile(i)
		if err := s.write(ctx, url, ncrpc.Location{Config: xmltree.New(ncrpc.Namespace, "config", edit.Config...)}); err != nil {
			return false, err
		}
		r, own := s.send(ctx, fetch(url))[0], abstract(edits[i:i+1])
		switch {
		case errors.Is(r.Err, driver.ErrLost):
			return false, r.Err
		case r.Err != nil && s.showsFiles:
			return false, fmt.Errorf("cannot read %s back from stage_url: %w", path.Base(url), r.Err)
		case r.Err != nil || r.Reply.Data == nil:
			proven = false
		case len(xmledit.Missing(nil, r.Reply.Data, own)) > 0 || !xmledit.Explains(nil, r.Reply.Data, own):
			return false, fmt.Errorf("%s at stage_url does not hold what was written to it", path.Base(url))
		}
		if s.validates() {
			// A file is validated as a whole configuration, so a fragment can fail
			// for what it leaves out. Only a file that does not parse is at fault.
			err := s.do(ctx, ncrpc.Validate{Source: ncrpc.Location{URL: url}})
			if errors.Is(err, driver.ErrLost) || hasTag(err, "malformed-message", "unknown-namespace") {
				inPhase("validate", err)
				return false, fmt.Errorf("%s at stage_url: %w", path.Base(url), err)
			}
		}
	}
	return proven, nil
}

const whyOperations = "a file holds a configuration, not operations such as delete"

func plain(edits []ncrpc.EditConfig) bool {
	return !slices.ContainsFunc(abstract(edits), func(e xmledit.Edit) bool { return !e.Plain() })
}

// stageDirect reports whether the edits may be sent to running as files. There
// is no rehearsal here, so they may only if the device shows what is in them.
func (s *session) stageDirect(ctx context.Context, edits []ncrpc.EditConfig) (bool, error) {
	if err := s.stageCheckpoint(ctx); err != nil {
		return false, err
	}
	if !plain(edits) {
		s.goInline(whyOperations)
		return false, nil
	}
	proven, err := s.stage(ctx, edits)
	if err == nil && !proven {
		s.goInline("the device cannot show a staged file, and has no candidate to try it in")
	}
	return proven, err
}

// stageCandidate loads the candidate again from files, which must bring it to
// where the inline edits did.
func (s *session) stageCandidate(ctx context.Context, edits []ncrpc.EditConfig, want stores) error {
	if err := s.stageCheckpoint(ctx); err != nil {
		return err
	}
	// Whole top-level nodes come out alike whether they are merged or replaced.
	routes := [][]ncrpc.EditConfig{{s.edit(want.changedNodes())}}
	if plain(edits) {
		routes = slices.Insert(routes, 0, edits)
	}
	var wrong error
	for _, route := range routes {
		if _, err := s.stage(ctx, route); err != nil {
			return err
		}
		files := make([]ncrpc.EditConfig, len(route))
		for i := range files {
			files[i] = ncrpc.EditConfig{Target: s.target, URL: s.bound.editFile(i)}
		}
		if wrong = s.reload(ctx, asOps(files), want); wrong == nil || errors.Is(wrong, driver.ErrLost) {
			return wrong
		}
	}
	if plain(edits) {
		return fmt.Errorf("the change does not load intact from its file at stage_url: %w", wrong)
	}
	s.goInline(whyOperations)
	return s.reload(ctx, asOps(edits), want)
}

func (s *session) reload(ctx context.Context, edits []ncrpc.Op, want stores) error {
	got, err := s.loadCandidate(ctx, edits)
	if err != nil {
		return err
	}
	if wrong, err := s.compare.Diff(ctx, want.candidate, got.candidate); err != nil {
		return err
	} else if len(wrong) > 0 {
		return fmt.Errorf("the candidate differs at %s", xmldiff.NameChanges(wrong))
	}
	return nil
}

// changedNodes returns the candidate's top-level nodes that have edits in them.
func (st stores) changedNodes() []*xmltree.Node {
	changed := map[xmltree.Name]bool{}
	for _, c := range st.edits() {
		changed[c.Path[0].Name] = true
	}
	return slices.DeleteFunc(slices.Clone(st.candidate.Children), func(n *xmltree.Node) bool { return !changed[n.Name] })
}

// unstage deletes our files. It fails only if the session is lost.
func (s *session) unstage(ctx context.Context) error {
	for _, url := range slices.Sorted(maps.Keys(s.files)) {
		file := ncrpc.Location{URL: url}
		err := s.do(ctx, ncrpc.DeleteConfig{Target: file})
		if errors.Is(err, driver.ErrLost) {
			return err
		}
		// Servers share no tag for an absent file, so look for it.
		if err != nil && (s.files[url] || hasTag(err, "access-denied") ||
			s.do(ctx, fetch(url)) == nil || s.validates() && s.lease == (lease{}) && s.do(ctx, ncrpc.Validate{Source: file}) == nil) {
			s.warnings.Add(fmt.Sprintf("could not delete %s at stage_url; remove it by hand, as it can hold secrets: %v", path.Base(url), err))
		}
		delete(s.files, url)
	}
	return nil
}
