package restconf

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A binding is a request with every choice made. Journals keep its JSON form,
// so fields are only ever added.
type binding struct {
	Edits []boundEdit `json:"edits"`
	// Set is the schema-set, even if that is the default: the default can change.
	Set string `json:"schema_set,omitempty"`
	// Encoding and Ignore are kept because digests depend on them.
	Encoding string   `json:"encoding"`
	Ignore   []string `json:"ignore,omitempty"`
}

type boundEdit struct {
	Payload          string `json:"payload"`
	DefaultOperation string `json:"default_operation,omitempty"`
	JSON             bool   `json:"json,omitempty"`
}

// A catalog has the device's schema-sets.
type catalog struct {
	selectable []string
	standard   string
	// roots are known for the selectable sets.
	roots map[string]string
}

func (s *session) open(ctx context.Context, req driver.Request) (err error) {
	earlier := req.Bound
	if earlier == nil {
		earlier = req.Like
	}
	if earlier != nil {
		if err := json.Unmarshal(earlier, &s.bound); err != nil || s.bound.Encoding == "" {
			return errors.New("the journalled edit is not the RESTCONF driver's; set the device's protocol back to what the transaction used")
		}
		s.encoding = s.bound.Encoding
	}
	root, err := s.discover(ctx)
	if err == nil {
		err = s.enter(ctx, root)
	}
	if err == nil {
		err = s.readCatalog(ctx)
	}
	if err != nil {
		return err
	}
	detected := slices.IndexFunc(profiles, func(p profile) bool {
		return p.name == s.Profile || s.Profile == "" && s.library.namespaces[p.module] != ""
	})
	s.profile = profiles[max(detected, 0)]
	if s.info.Bound = req.Bound; req.Bound == nil {
		if err := s.bind(ctx, req.Edits, req.Like != nil); err != nil {
			return err
		}
	}
	s.info.Profile, s.info.SchemaSet = s.profile.name, s.bound.Set
	if s.ignore, err = xmldiff.ParseIgnore(s.bound.Ignore); err != nil {
		return err
	}
	if s.setComparer(shape.BoundOf(ctx)); s.bound.Set == "" {
		return nil
	}
	return s.enterSet(ctx, s.bound.Set)
}

// discover finds the root resource (RFC 8040, 3.1).
func (s *session) discover(ctx context.Context) (string, error) {
	href := s.Root
	if href == "" {
		r, err := s.do(ctx, request{method: http.MethodGet, path: "/.well-known/host-meta", accept: "application/xrd+xml"})
		if err != nil {
			return "", err
		}
		if r.status == http.StatusUnauthorized {
			return "", r.refusal() // a second try would count towards locking the account
		}
		href = cmp.Or(restconfLink(r.raw), "/restconf")
	}
	root, ok := onOrigin(s.Address, href)
	if !ok {
		return "", errors.New("the device's host-meta names a RESTCONF root elsewhere, where no credentials are sent; set restconf_root to its path on this device")
	}
	return root, nil
}

// restconfLink reads host-meta as XRD or as JSON (RFC 6415).
func restconfLink(body []byte) string {
	type link struct{ Rel, Href string }
	var meta struct{ Links []link }
	if root, err := xmltree.ParseLenient(body); err == nil {
		for _, n := range root.All("Link") {
			meta.Links = append(meta.Links, link{n.Plain("rel"), n.Plain("href")})
		}
	} else if json.Unmarshal(body, &meta) != nil {
		return ""
	}
	if i := slices.IndexFunc(meta.Links, func(l link) bool { return l.Rel == "restconf" }); i >= 0 {
		return meta.Links[i].Href
	}
	return ""
}

// enter moves the session to a root. Reading the YANG library there proves the
// root and the login, and shows the encoding and the media type.
func (s *session) enter(ctx context.Context, root string) error {
	if root == s.root && s.state != "" {
		return nil
	}
	first := s.library.namespaces == nil
	layouts := [][2]string{{"/data", "/data"}, {"/ds/ietf-datastores:running", "/ds/ietf-datastores:operational"}}
	if s.NMDA {
		layouts = layouts[1:]
	}
	for _, layout := range layouts {
		s.root, s.running, s.state = root, root+layout[0], root+layout[1]
		for _, name := range []string{"yang-library", "modules-state"} {
			tree, err := s.top(ctx, "ietf-yang-library", name)
			if err != nil {
				return err
			}
			if l := newLibrary(tree); len(l.Implemented) > 0 {
				s.library = l
				return nil
			}
		}
	}
	if first && s.media == dataMedia {
		s.media, s.state = draftMedia, ""
		return s.enter(ctx, root)
	}
	return fmt.Errorf("the device has no YANG library under %.200q (not found); check restconf_root and encoding, and that RESTCONF is enabled; "+
		"NX-OS has none, so use protocol: netconf there", root)
}

// top reads a top-level node with its state. It returns nil if there is none.
func (s *session) top(ctx context.Context, module, name string) (*xmltree.Node, error) {
	r, err := s.do(ctx, request{method: http.MethodGet, path: s.state + "/" + module + ":" + name})
	switch {
	case err != nil:
		return nil, err
	case r.status == http.StatusNotAcceptable && s.encoding == "":
		s.encoding = "json"
		tree, err := s.top(ctx, module, name)
		if tree == nil {
			s.encoding = ""
		}
		return tree, err
	case r.absent(), s.library.namespaces == nil && (r.status == http.StatusNotAcceptable || r.status == http.StatusUnsupportedMediaType):
		return nil, nil
	case !r.ok():
		return nil, r.refusal()
	case r.malformed != nil:
		return nil, fmt.Errorf("the device's %s is not RESTCONF data: %w", name, r.malformed)
	case s.encoding == "" && isJSON(r.raw):
		s.encoding = "json"
	case s.encoding == "":
		s.encoding = "xml"
	}
	return r.root().Child(name), nil
}

// absent covers what servers answer for a name or a key that they do not have.
func (r *reply) absent() bool {
	return r.status == http.StatusNotFound || r.status == http.StatusBadRequest || r.status == http.StatusNoContent
}

// readCatalog reads either revision of draft-wilton-netmod-yang-ver-selection.
func (s *session) readCatalog(ctx context.Context) error {
	c := &s.catalog
	c.roots = map[string]string{}
	if module := "ietf-schema-selection"; s.library.namespaces[module] != "" {
		tree, err := s.top(ctx, module, "schema-set-selection")
		c.selectable, c.standard = tree.Values("selectable"), tree.Child("default").Value()
		for _, set := range c.selectable {
			c.roots[set] = s.root + "/schema/" + escape(set)
		}
		return err
	}
	if module := "ietf-schema-version-selection"; s.library.namespaces[module] != "" {
		tree, err := s.top(ctx, module, "schema-selection")
		for _, n := range tree.Child("restconf").All("schema-sets") {
			if root, ok := onOrigin(s.Address, n.Child("root-path").Value()); ok {
				set := n.Child("schema-set").Value()
				c.selectable, c.roots[set] = append(c.selectable, set), root
			}
		}
		if c.standard = tree.Child("default-schema-set").Value(); c.standard != "" && c.roots[c.standard] == "" {
			c.selectable, c.roots[c.standard] = append(c.selectable, c.standard), s.root
		}
		return err
	}
	return nil
}

func (s *session) enterSet(ctx context.Context, set string) error {
	root, ok := s.catalog.roots[set]
	if !ok {
		return fmt.Errorf("the device no longer offers schema-set %s; make it selectable again", set)
	}
	if err := s.enter(ctx, root); err != nil {
		return fmt.Errorf("schema-set %s: %w", set, err)
	}
	return nil
}

// unloadable starts the name of a module that no device has. It stands in for a
// variant's format, so that the variants keep their numbers in explanations.
const unloadable = "_format-"

// bind chooses the variants and, unless an earlier session has, the schema-set.
func (s *session) bind(ctx context.Context, edits []driver.Edit, pinned bool) (err error) {
	wants := make([][]schemas.Want, len(edits))
	for i, edit := range edits {
		native := s.encoding == "json" && slices.ContainsFunc(edit.Variants, func(v driver.Variant) bool { return v.Format == "json" })
		for _, v := range edit.Variants {
			if format := cmp.Or(v.Format, "xml"); format != "json" && (format != "xml" || native) {
				v.Want = schemas.Want{Requires: []string{unloadable + format}}
			}
			wants[i] = append(wants[i], v.Want)
		}
	}
	standard := s.library.Implemented
	chosen, err := schemas.Choose(wants, schemas.Offer{
		Selectable: s.catalog.selectable, Default: s.catalog.standard,
		Modules: func(sets []string) ([]schemas.Module, error) {
			if len(sets) == 0 {
				return standard, nil
			}
			err := s.enterSet(ctx, sets[0])
			return s.library.Implemented, err
		},
	})
	explain := strings.NewReplacer("no module "+unloadable, "no use for the format ", unloadable, "the format ").Replace
	if err != nil && strings.Contains(err.Error(), unloadable) {
		return errors.New(explain(err.Error()))
	} else if err != nil {
		return err
	}
	if !pinned {
		s.bound.Set = cmp.Or(strings.Join(chosen.Sets, ""), s.catalog.standard)
	}
	s.bound.Edits, s.bound.Encoding, s.bound.Ignore, s.warnings = nil, s.encoding, s.Ignore, chosen.Warnings
	for i, c := range chosen.Choices {
		v := edits[i].Variants[c.Index]
		s.bound.Edits = append(s.bound.Edits, boundEdit{string(v.Payload), v.DefaultOperation, v.Format == "json"})
		if slices.ContainsFunc(wants[i], func(w schemas.Want) bool { return !w.IsZero() }) {
			s.info.Choices = append(s.info.Choices, driver.Choice{Edit: i + 1, Variant: c.Index + 1, Why: explain(c.Why)})
		}
	}
	s.info.Bound, err = json.Marshal(s.bound)
	return err
}

// Describe implements driver.Describer.
func (s *session) Describe(_ context.Context, detail bool) (driver.Description, error) {
	d := driver.Description{Selectable: s.catalog.selectable, Default: s.catalog.standard}
	if len(d.Selectable) > 0 {
		d.Selection = "url"
	}
	if detail {
		d.Modules = s.library.Implemented
		for _, set := range d.Selectable {
			d.Sets = append(d.Sets, driver.SchemaSet{Name: set})
		}
	}
	return d, nil
}
