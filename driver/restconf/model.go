package restconf

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// This file gives a session its comparison, and that the device's modules.

const monitoringModule = "ietf-netconf-monitoring"

func (s *session) setComparer(bound shape.Bound) {
	list := func(context.Context) ([]states.Module, error) { return s.library.Entries, nil }
	s.compare = &states.Comparer{
		Bound: bound(s.info.SchemaSet), Library: states.Library{List: list, Texts: s.moduleTexts},
		Dialect: xmldiff.Dialect{Insert: true}, Ignore: s.ignore, Stable: s.stable,
	}
	if len(s.bound.Ignore) > 0 {
		s.compare.Writable = s.stable
	}
	s.info.Comparer = s.compare
}

func (s *session) moduleTexts(ctx context.Context, modules []schemas.Module) ([]string, error) {
	texts := make([]string, len(modules))
	for i, m := range modules {
		for _, q := range s.waysTo(m) {
			r, err := s.do(ctx, q)
			if errors.Is(err, driver.ErrLost) {
				return nil, err
			} else if err != nil || r.status != http.StatusOK {
				continue
			}
			// A web server may answer any path with a page of its own.
			if texts[i] = r.root().Find("output", "data").Value(); r.malformed != nil && !bytes.HasPrefix(bytes.TrimSpace(r.raw), []byte("<")) {
				texts[i] = string(r.raw)
			}
			if texts[i] != "" {
				break
			}
		}
	}
	return texts, nil
}

// waysTo returns the requests that may get a module's text: its URLs (RFC 8040, 3.7), and
// then get-schema. Only their paths count. Credentials go nowhere but to the device,
// which may know itself by another address than we do.
func (s *session) waysTo(m schemas.Module) (ways []request) {
	for _, location := range s.library.locations[m.Name] {
		if u, err := url.Parse(strings.TrimSpace(location)); err == nil && u.Scheme != "file" && strings.HasPrefix(u.Path, "/") && !strings.HasSuffix(u.Path, ".yin") {
			ways = append(ways, request{method: http.MethodGet, path: u.EscapedPath(), accept: "application/yang, */*;q=0.1"})
		}
	}
	space := s.library.namespaces[monitoringModule]
	if space == "" {
		return ways
	}
	input := typed(xmltree.New(space, "input", typed(xmltree.Leaf(space, "identifier", m.Name), typeString)), typeObject)
	if m.Revision != "" {
		input.Children = append(input.Children, typed(xmltree.Leaf(space, "version", m.Revision), typeString))
	}
	return append(ways, request{method: http.MethodPost, path: s.root + "/operations/" + monitoringModule + ":get-schema", body: input, harmless: true})
}
