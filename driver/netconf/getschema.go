package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// This file fetches a device's YANG modules (RFC 6022, section 3.1).

// ListSchemas returns the modules that the session's schema implements, and the
// modules and submodules that the device says it can send.
func (s *session) ListSchemas(ctx context.Context) (implemented, offered []schemas.Module, err error) {
	if implemented, err = s.modules(ctx); err != nil {
		return nil, nil, err
	}
	if s.onDefault() {
		// A hello may name a module only as another's deviation (RFC 6020, 5.6.4.3).
		for _, listed := range states.ReadHello(s.can).Entries {
			for _, name := range listed.Deviations {
				if !slices.ContainsFunc(implemented, func(m schemas.Module) bool { return m.Name == name }) {
					implemented = append(implemented, schemas.Module{Name: name})
				}
			}
		}
	}
	listed, err := s.offeredSchemas(ctx)
	for _, m := range listed {
		offered = append(offered, schemas.Module{Name: m.Name, Revision: m.Revision})
	}
	return implemented, offered, err
}

func (s *session) offeredSchemas(ctx context.Context) (offered []states.Module, _ error) {
	r := s.send(ctx, monitoringFilter(xmltree.New(monitoring, "schemas")))[0]
	if _, ok := errors.AsType[*refused](r.Err); ok {
		s.warnings.Add(fmt.Sprintf("the device refuses to list its schemas: %v", r.Err))
		return nil, nil
	} else if r.Err != nil {
		return nil, r.Err
	}
	for _, n := range r.Reply.Data.Find("netconf-state", "schemas").All("schema") {
		if unprefixed(n.Child("format")) == "yang" {
			offered = append(offered, states.Module{Name: n.Child("identifier").Value(), Revision: n.Child("version").Value(), Namespace: n.Child("namespace").Value()})
		}
	}
	return offered, nil
}

// GetSchemas returns each module's text, or why the device did not send it, in
// one round trip. A lost connection is the error of the whole.
func (s *session) GetSchemas(ctx context.Context, modules []schemas.Module) (texts []string, refusals []error, err error) {
	ops := make([]ncrpc.Op, len(modules))
	for i, m := range modules {
		// The format is left to its default, yang: devices disagree on how to spell it.
		body := xmltree.New(monitoring, "get-schema", xmltree.Leaf(monitoring, "identifier", m.Name))
		if m.Revision != "" {
			body.Children = append(body.Children, xmltree.Leaf(monitoring, "version", m.Revision))
		}
		ops[i] = ncrpc.Raw{Body: body}
	}
	texts, refusals = make([]string, len(ops)), make([]error, len(ops))
	for i, r := range s.send(ctx, ops...) {
		switch {
		case errors.Is(r.Err, driver.ErrLost):
			return nil, nil, r.Err
		case r.Err != nil:
			refusals[i] = r.Err
		case r.Reply.Data.Value() == "":
			refusals[i] = errors.New("the reply holds no text")
		default:
			texts[i] = r.Reply.Data.Value() + "\n"
		}
	}
	return texts, refusals, ctx.Err()
}
