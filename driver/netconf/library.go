package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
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
	offer atomic.Pointer[schemas.Offer]

	mu        sync.Mutex // guards all below
	contentID string
	library   library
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
type library = states.Listing

// readLibrary takes running's modules from RFC 8525's tree, or else all from RFC 7895's.
func readLibrary(data *xmltree.Node) library {
	root := data.Child("yang-library")
	var moduleSets []string
	for _, store := range root.All("datastore") {
		for _, schema := range root.All("schema") {
			if unprefixed(store.Child("name")) == string(ncrpc.Running) && store.Child("schema").Value() == schema.Child("name").Value() {
				moduleSets = schema.Values("module-set")
			}
		}
	}
	var modules []*xmltree.Node
	for _, set := range root.All("module-set") {
		if moduleSets == nil || slices.Contains(moduleSets, set.Child("name").Value()) {
			modules = slices.Concat(modules, set.All("module"), set.All("import-only-module"))
		}
	}
	if root == nil {
		modules = data.Child("modules-state").All("module")
	}
	return states.ReadLibrary(modules)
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
	if s.onDefault() || len(l.Implemented) == 0 {
		for _, m := range states.ReadHello(s.can).Implemented {
			if m.Revision >= byName[m.Name].Revision && !slices.Contains(l.Imported, m.Name) {
				byName[m.Name] = m
			}
		}
	}
	for _, m := range l.Implemented {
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
		s.warnings.Add(fmt.Sprintf("the device refuses to show its YANG library, so only the modules in its hello count: %v", r.Err))
		return library{}, nil
	} else if r.Err != nil {
		return library{}, r.Err
	}
	l := readLibrary(r.Reply.Data)
	if s.onDefault() && len(l.Implemented) > 0 {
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
