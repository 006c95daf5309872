package netconf

import (
	"context"
	"errors"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file asks a device about what its reads do not show. Access control hides a
// node from reads (RFC 8341, 3.2.4), but an edit still finds it there or not.

// maxAsked bounds the questions about what a removed subtree may hold.
const maxAsked = 2000

type gap = xmledit.Gap

func (s *session) testsOnly() bool { return s.validates() && s.can.Has("validate:1.1") }

// canAsk reports whether an edit can be tried without touching running.
func (s *session) canAsk() bool { return s.target == ncrpc.Candidate || s.testsOnly() }

// probe is an edit of the gaps alone. In a candidate it is real, and has to be discarded.
func (s *session) probe(gaps []gap, operation string) ncrpc.EditConfig {
	edit := ncrpc.EditConfig{Target: s.target, Config: xmledit.Probe(gaps, operation)}
	if operation == "delete" {
		edit.DefaultOperation = "none"
	}
	if s.target == ncrpc.Running && s.testsOnly() {
		edit.TestOption = "test-only"
	}
	return edit
}

// deletable sorts gaps by the device's answer to a delete of each: those that are
// there, and those that it does not tell of. A warning is how some say "not there".
func (s *session) deletable(ctx context.Context, gaps []gap) (there, untold []gap, _ error) {
	if len(gaps) == 0 {
		return nil, nil, nil
	}
	defer s.quietly()()
	ops := make([]ncrpc.Op, len(gaps))
	for i := range gaps {
		ops[i] = s.probe(gaps[i:i+1], "delete")
	}
	for i, r := range s.send(ctx, ops...) {
		switch {
		case errors.Is(r.Err, driver.ErrLost):
			return nil, nil, r.Err
		case r.Err == nil && len(r.Reply.Warnings) == 0:
			there = append(there, gaps[i])
		case r.Err != nil && !hasTag(r.Err, "data-missing"):
			untold = append(untold, gaps[i])
		}
	}
	return there, untold, nil
}

// startAsking makes the target as running is.
func (s *session) startAsking(ctx context.Context) error {
	if s.target != ncrpc.Candidate {
		return nil
	}
	s.edited = true
	return s.do(ctx, ncrpc.DiscardChanges{})
}

// mayExist returns the removals whose nodes the device does not deny having. Servers agree to
// delete a container that holds nothing, but then they also agree to create it.
func (s *session) mayExist(ctx context.Context, removals []gap) ([]gap, error) {
	there, untold, err := s.deletable(ctx, removals)
	bare := slices.DeleteFunc(slices.Clone(there), func(g gap) bool { return len(g.Edit.Children) > 0 || g.Edit.Value() != "" })
	if err != nil || len(bare) == 0 {
		return append(there, untold...), err
	}
	if err := s.startAsking(ctx); err != nil {
		return nil, err
	}
	defer s.quietly()()
	for i := range bare {
		if err := s.do(ctx, s.probe(bare[i:i+1], "create")); errors.Is(err, driver.ErrLost) {
			return nil, err
		} else if err == nil {
			there = states.Without(there, bare[i:i+1])
		}
	}
	return append(there, untold...), nil
}

// existing returns the gaps at which the device refuses to create something that is there.
func (s *session) existing(ctx context.Context, gaps []gap) ([]gap, error) {
	defer s.quietly()()
	return states.Bisect(gaps, func(gaps []gap) (bool, error) {
		err := s.do(ctx, s.probe(gaps, "create"))
		if err == nil || errors.Is(err, driver.ErrLost) {
			return false, err
		}
		// Among several, any refusal may stand in front of the one that tells.
		return len(gaps) > 1 || hasTag(err, "data-exists", "access-denied"), nil
	})
}

func (s *session) defaultsMode() string { return s.can.Param("with-defaults", "basic-mode") }

// trimmed returns the gaps at which the target only leaves out a default (RFC 6243).
// A read with all defaults is the better witness: a model would pass a hidden leaf too.
func (s *session) trimmed(ctx context.Context, gaps []gap) ([]gap, error) {
	if gaps = states.Only(gaps, xmledit.Absent); len(gaps) == 0 {
		return nil, nil
	}
	if s.defaultsMode() == "report-all" {
		return nil, nil
	}
	if slices.Contains(states.SplitList(s.can.Param("with-defaults", "also-supported")), "report-all") {
		var tops []*xmltree.Node
		for _, g := range gaps {
			if name := g.Path[0].Name; !slices.ContainsFunc(tops, func(n *xmltree.Node) bool { return n.Name == name }) {
				tops = append(tops, xmltree.New(name.Space, name.Local))
			}
		}
		all, err := s.config(s.send(ctx, ncrpc.GetConfig{Source: s.target, Filter: tops, Defaults: "report-all"})[0])
		if _, refused := errors.AsType[*refused](err); !refused {
			return slices.DeleteFunc(gaps, func(g gap) bool { return !g.ShownIn(all) }), err
		}
	}
	return states.Defaults(s.modelled(ctx, gaps)), s.compare.Err()
}

// modelled returns gaps that know their places in the device's model.
func (s *session) modelled(ctx context.Context, gaps []gap) []gap {
	gaps = slices.Clone(gaps)
	for i, g := range gaps {
		gaps[i].At = s.compare.Model(ctx).Top()
		for _, step := range g.Path {
			gaps[i].At = gaps[i].At.Child(step.Name)
		}
	}
	return gaps
}

// withheld returns what elements of a configuration hold beyond what was read of
// them, as far as a model can name it. The target must be as config shows it.
func (s *session) withheld(ctx context.Context, config *xmltree.Node, elements []*xmltree.Node) ([]gap, error) {
	return s.present(ctx, xmledit.Withheld(config, s.compare.Model(ctx), elements))
}

// present returns those of the unread nodes that exist.
func (s *session) present(ctx context.Context, all []gap) ([]gap, error) {
	certain := slices.DeleteFunc(slices.Clone(all), func(g gap) bool { return !g.Certain() })
	if all = slices.DeleteFunc(all, gap.Certain); s.compare.Err() != nil || !s.canAsk() {
		return certain, s.compare.Err()
	}
	// Secrets first: they are the likeliest, and may be all that there is room for.
	slices.SortStableFunc(all, func(a, b gap) int { return rank(a) - rank(b) })
	there, _, err := s.deletable(ctx, all[:min(len(all), maxAsked)])
	// A server may agree to delete a leaf that has only its default.
	if there = append(certain, there...); err == nil && s.defaultsMode() != "explicit" {
		there = slices.DeleteFunc(there, func(g gap) bool { return g.At.Def().Default != nil })
	}
	return there, err
}

func rank(g gap) int {
	if g.Secret() {
		return 0
	}
	return 1
}
