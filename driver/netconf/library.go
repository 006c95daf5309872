package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const yangLibrary = "urn:ietf:params:xml:ns:yang:ietf-yang-library"

// A Cache remembers one device's schema-sets and YANG library between sessions,
// which saves connections and round trips. Both are checked against each hello.
// The zero value is ready, and it is safe for concurrent use.
type Cache struct {
	hello atomic.Pointer[string] // that of the newest login

	mu        sync.Mutex // guards all below
	offer     schemas.Offer
	contentID string
	library   library
}

func (c *Cache) lastOffer() schemas.Offer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.offer
}

func (c *Cache) keepOffer(o schemas.Offer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offer = o
}

func (c *Cache) lastLibrary(contentID string) (library, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.library, contentID != "" && contentID == c.contentID
}

func (c *Cache) keepLibrary(contentID string, l library) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.contentID, c.library = contentID, l
}

// A library is fixed once it has been read.
type library struct {
	implemented []schemas.Module
	imported    []string // for their types alone
	// entries are those two kinds in that order, and their submodules.
	entries []states.Module
}

// readLibrary takes running's modules from RFC 8525's tree, or else all from RFC 7895's.
func readLibrary(data *xmltree.Node) (l library) {
	var others []states.Module
	defer func() { l.entries = append(l.entries, others...) }()
	entry := func(n *xmltree.Node) states.Module {
		m := states.Module{Name: n.Child("name").Value(), Revision: n.Child("revision").Value()}
		for _, sub := range n.All("submodule") {
			others = append(others, states.Module{Name: sub.Child("name").Value(), Revision: sub.Child("revision").Value()})
		}
		for _, d := range n.All("deviation") {
			m.Deviations = append(m.Deviations, cmp.Or(d.Value(), d.Child("name").Value()))
		}
		return m
	}
	add := func(n *xmltree.Node) {
		m := entry(n)
		if name := n.Child("name").Value(); n.Child("conformance-type").Value() == "import" {
			l.imported, others = append(l.imported, name), append(others, m)
		} else {
			m.Namespace = n.Child("namespace").Value()
			l.entries = append(l.entries, m)
			l.implemented = append(l.implemented, schemas.Module{Name: name, Revision: n.Child("revision").Value(), Features: values(n, "feature")})
		}
	}
	root := data.Child("yang-library")
	var moduleSets []string
	for _, store := range root.All("datastore") {
		for _, schema := range root.All("schema") {
			if unprefixed(store.Child("name")) == string(ncrpc.Running) && store.Child("schema").Value() == schema.Child("name").Value() {
				moduleSets = values(schema, "module-set")
			}
		}
	}
	for _, set := range root.All("module-set") {
		if moduleSets == nil || slices.Contains(moduleSets, set.Child("name").Value()) {
			for _, n := range set.All("module") {
				add(n)
			}
			for _, n := range set.All("import-only-module") {
				m := entry(n)
				l.imported, others = append(l.imported, m.Name), append(others, m)
			}
		}
	}
	if root == nil {
		for _, n := range data.Child("modules-state").All("module") {
			add(n)
		}
	}
	return l
}

// helloModules returns the modules that capabilities name (RFC 6020, 5.6.4).
func helloModules(can ncrpc.Capabilities) (modules []schemas.Module) {
	for _, uri := range can.All() {
		// One at a time: two revisions of a module share a namespace.
		one := ncrpc.NewCapabilities(uri)
		id, _, _ := strings.Cut(uri, "?")
		if name := one.Param(id, "module"); name != "" {
			modules = append(modules, schemas.Module{Name: name, Revision: one.Param(id, "revision"), Features: splitList(one.Param(id, "features"))})
		}
	}
	return modules
}

// modules returns what the session's schema implements, sorted by name. The
// hello comes before any selection, so it and its content id speak only for
// the default set.
func (s *session) modules(ctx context.Context) ([]schemas.Module, error) {
	l, err := s.library(ctx)
	if err != nil {
		return nil, err
	}
	byName := map[string]schemas.Module{}
	if s.onDefault() || len(l.implemented) == 0 {
		for _, m := range helloModules(s.can) {
			if m.Revision >= byName[m.Name].Revision && !slices.Contains(l.imported, m.Name) {
				byName[m.Name] = m
			}
		}
	}
	for _, m := range l.implemented {
		byName[m.Name] = m
	}
	return slices.SortedFunc(maps.Values(byName), func(a, b schemas.Module) int { return cmp.Compare(a.Name, b.Name) }), nil
}

func (s *session) library(ctx context.Context) (library, error) {
	root, id := "modules-state", s.can.Param("yang-library", "module-set-id")
	if s.can.Has("yang-library:1.1") {
		root, id = "yang-library", s.can.Param("yang-library:1.1", "content-id")
	} else if !s.can.Has("yang-library") && !s.can.Has(yangLibrary) {
		return library{}, nil
	}
	if l, ok := s.cache.lastLibrary(id); ok && s.onDefault() {
		return l, nil
	}
	r := s.send(ctx, ncrpc.Get{Filter: []*xmltree.Node{xmltree.New(yangLibrary, root)}})[0]
	if _, ok := errors.AsType[*refused](r.Err); ok {
		s.warn(fmt.Sprintf("the device refuses to show its YANG library, so only the modules in its hello count: %v", r.Err))
		return library{}, nil
	} else if r.Err != nil {
		return library{}, r.Err
	}
	l := readLibrary(r.Reply.Data)
	if s.onDefault() && len(l.implemented) > 0 {
		s.cache.keepLibrary(id, l)
	}
	return l, nil
}

// Describe implements driver.Describer.
func (s *session) Describe(ctx context.Context, detail bool) (d driver.Description, err error) {
	d = driver.Description{Selection: s.catalog.method, Selectable: s.catalog.selectable, Default: s.catalog.standard()}
	if detail {
		d.Sets = s.catalog.sets
		d.Modules, err = s.modules(ctx)
	}
	return d, err
}
