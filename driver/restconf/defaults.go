package restconf

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

// This file tells a default that a read leaves out from a leaf that is not there (RFC 6243).

const capabilityPrefix = "urn:ietf:params:restconf:capability:"

type defaults struct {
	// explicit means that a default is stored and shown once it is set.
	explicit bool
	// reportable means that a read can ask for all of them.
	reportable bool
}

// readDefaults goes by the profile, or else the capabilities (RFC 8040, 9.1).
func (s *session) readDefaults(ctx context.Context) (defaults, error) {
	const module = "ietf-restconf-monitoring"
	if s.defaults != nil {
		return *s.defaults, nil
	}
	d := s.profile.defaults
	if s.library.namespaces[module] != "" {
		tree, err := s.top(ctx, module, "restconf-state")
		if errors.Is(err, driver.ErrLost) {
			return d, err
		}
		for _, uri := range tree.Child("capabilities").Values("capability") {
			d.explicit = d.explicit || uri == capabilityPrefix+"defaults:1.0?basic-mode=explicit"
			d.reportable = d.reportable || strings.HasPrefix(uri, capabilityPrefix+"with-defaults:")
		}
	}
	s.defaults = &d
	return d, nil
}

// trimmed returns the gaps at which the device only leaves out a default. A read with
// all defaults is the better witness: a model would pass a hidden leaf too.
func (s *session) trimmed(ctx context.Context, gaps []gap) ([]gap, error) {
	gaps = slices.DeleteFunc(states.Only(gaps, xmledit.Absent), func(g gap) bool {
		return len(g.Edit.Children) > 0 || g.At.Def() != nil && g.At.Def().Default == nil && !g.At.Def().Repeats
	})
	if len(gaps) == 0 {
		return nil, nil
	}
	d, err := s.readDefaults(ctx)
	if err != nil || !d.reportable {
		return states.Defaults(gaps), err
	}
	path, separator := s.configURL(""), "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	all, _, err := s.datastore(ctx, path+separator+"with-defaults=report-all")
	if err != nil && !errors.Is(err, driver.ErrLost) {
		return states.Defaults(gaps), nil
	}
	return slices.DeleteFunc(gaps, func(g gap) bool { return !g.ShownIn(all) }), err
}
