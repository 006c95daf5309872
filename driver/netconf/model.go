package netconf

import (
	"cmp"
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// This file gives a session its comparison, and that the device's modules.

func (s *session) setComparer(bound shape.Bound) {
	s.compare = &states.Comparer{
		Bound: bound(s.info.SchemaSet), Library: states.Library{List: s.listModules, Texts: s.moduleTexts},
		Dialect: s.dialect(),
		Ignore:  s.ignore, Stable: s.stable,
	}
	if len(s.bound.Ignore) > 0 {
		s.compare.Writable = s.writable
	}
	s.info.Comparer = s.compare
}

func (s *session) dialect() xmldiff.Dialect {
	p := s.profile
	return xmldiff.Dialect{
		Insert: !p.NoInsert, InsertReplaces: p.InsertReplaces, Apart: p.RemoveFirst,
		Explicit: p.MergeSkipsDefaults, Marks: s.target == ncrpc.Running,
	}
}

// listModules goes by the YANG library and the hello, which name revisions and
// deviations. A device with neither may still list its schemas.
func (s *session) listModules(ctx context.Context) ([]states.Module, error) {
	defer s.quietly()()
	l, err := s.library(ctx)
	if err != nil {
		return nil, err
	}
	modules := slices.Clone(l.Entries)
	if s.onDefault() {
		modules = append(modules, states.ReadHello(s.can).Entries...)
	}
	if len(l.Entries) > 0 {
		return modules, nil
	}
	offered, err := s.offeredSchemas(ctx)
	slices.SortStableFunc(offered, func(a, b states.Module) int { return cmp.Compare(b.Revision, a.Revision) })
	return append(modules, offered...), err
}

func (s *session) moduleTexts(ctx context.Context, modules []schemas.Module) ([]string, error) {
	defer s.quietly()()
	texts, _, err := s.GetSchemas(ctx, modules)
	return texts, err
}

// quietly drops the warnings of requests that only ask.
func (s *session) quietly() (done func()) {
	kept := len(s.warnings)
	return func() { s.warnings = s.warnings[:kept] }
}

// warnOfReferences speaks of a device that reverts one module at a time, and skips
// one that is invalid beside the others.
func (s *session) warnOfReferences(ctx context.Context, changes []xmldiff.Change) {
	var tops []xmltree.Name
	for _, c := range changes {
		if !slices.Contains(tops, c.Path[0].Name) {
			tops = append(tops, c.Path[0].Name)
		}
	}
	for _, from := range tops {
		for _, to := range tops {
			if from.Space == to.Space {
				continue
			}
			if def := s.compare.Model(ctx).Top().Child(from).Def(); def == nil || def.Refers == nil || def.Refers(to.Space) {
				s.warnings.Add("the confirm timer may not protect this change: /" + from.Local + " can refer to /" + to.Local +
					", and the device reverts one module at a time and skips any that is then invalid; Lockstep finishes such a rollback while it can reach the device")
				return
			}
		}
	}
}

// asTaken returns what the edits mean to the device.
func (s *session) asTaken(edits []xmledit.Edit) []xmledit.Edit {
	if s.profile.InsertReplaces {
		return xmledit.InsertsAsReplaces(edits)
	}
	return edits
}

// warnOfStripping speaks up where a move takes leaves from an entry that the edits would keep.
func (s *session) warnOfStripping(running *xmltree.Node, edits []xmledit.Edit) {
	edits = xmledit.Under(s.compare.Bound, edits)
	if lost := xmldiff.Diff(xmledit.Predict(running, edits), xmledit.Predict(running, s.asTaken(edits))); len(lost) > 0 {
		s.warnings.Add("the device replaces an entry that yang:insert moves, so the change erases " + xmldiff.NameChanges(lost) + "; put all of the entry in the payload to keep that")
	}
}

// dropImplied spares the device a delete of one case beside a write of another.
func (s *session) dropImplied(ctx context.Context, edits []ncrpc.EditConfig) error {
	own := xmledit.Under(s.compare.Model(ctx), abstract(edits))
	xmledit.DropImplied(own)
	for i := range edits {
		edits[i].Config = own[i].Config
	}
	return s.compare.Err()
}
