package states

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// Past these, a session fetches no more and compares without the rest.
const (
	maxModules = 4000
	maxText    = 64 << 20
)

// A Library is a device's YANG modules. Its errors are those that end the session.
type Library struct {
	// List returns the modules and submodules, the implemented revision of each first.
	List func(context.Context) ([]Module, error)
	// Texts returns each module's text, or "" where the device does not send it.
	Texts func(context.Context, []schemas.Module) ([]string, error)
}

// A Module is an entry of a Library.
type Module struct {
	Name, Revision string
	// Namespace is empty for a submodule, where the device tells them apart.
	Namespace string
	// Deviations name the modules that alter it.
	Deviations []string
}

// A fetcher is a model that gets each module when it is first asked about it.
type fetcher struct {
	Library
	listed  bool
	byName  map[string]Module
	bySpace map[string][]Module

	asked       map[string]bool // by namespace
	implemented []string
	texts       map[string]string // by name; "" for one that was not sent
	size        int
	compiled    *yangmodel.Model
	err         error
}

func (f *fetcher) def(ctx context.Context, path []xmltree.Name) *shape.Def {
	for _, name := range path {
		if !f.asked[name.Space] && f.err == nil {
			f.err = f.add(ctx, name.Space)
		}
	}
	if f.compiled == nil {
		return nil
	}
	return f.compiled.Def(path)
}

// known is the model as far as it has been fetched.
func (f *fetcher) known() shape.Model {
	if f.compiled == nil {
		return nil
	}
	return f.compiled.Def
}

func (f *fetcher) list(ctx context.Context) error {
	modules, err := f.List(ctx)
	f.listed, f.byName, f.bySpace = true, map[string]Module{}, map[string][]Module{}
	f.asked, f.texts = map[string]bool{}, map[string]string{}
	for _, m := range modules {
		if _, met := f.byName[m.Name]; !met {
			f.byName[m.Name], f.bySpace[m.Namespace] = m, append(f.bySpace[m.Namespace], m)
		}
	}
	return err
}

// A match in prose costs no more than a request that is refused.
var needs = lazyre.New(`\b(?:import|include)\s+["']?([A-Za-z_][\w.-]*)["']?\s*[{;]`)

// add fetches a namespace's module, its deviations, and all that those need.
func (f *fetcher) add(ctx context.Context, space string) error {
	if !f.listed {
		if err := f.list(ctx); err != nil {
			return err
		}
	}
	if f.asked[space] = true; space == "" {
		return nil
	}
	var roots []string
	for _, m := range f.bySpace[space] {
		roots = append(append(roots, m.Name), m.Deviations...)
	}
	for names := roots; len(names) > 0 && len(f.texts) < maxModules && f.size < maxText; {
		var batch []schemas.Module
		for _, name := range names {
			if _, met := f.texts[name]; !met && len(f.texts) < maxModules {
				f.texts[name], batch = "", append(batch, schemas.Module{Name: name, Revision: f.byName[name].Revision})
			}
		}
		if names = nil; len(batch) == 0 {
			break
		}
		texts, err := f.Texts(ctx, batch)
		if err != nil {
			return err
		}
		for i, text := range texts {
			f.texts[batch[i].Name], f.size = text, f.size+len(text)
			for _, m := range needs.FindAllStringSubmatch(text, -1) {
				names = append(names, m[1])
			}
		}
	}
	if roots = slices.DeleteFunc(roots, func(name string) bool { return f.texts[name] == "" }); len(roots) > 0 {
		f.implemented = slices.Compact(slices.Sorted(slices.Values(append(f.implemented, roots...))))
		f.compiled = compile(f.implemented, f.texts)
	}
	return nil
}

// recent shares the last few compilations: a fleet has few kinds of device.
var recent struct {
	sync.Mutex
	models [8]struct {
		sum [sha256.Size]byte
		get func() *yangmodel.Model
	}
	next int
}

func compile(implemented []string, all map[string]string) *yangmodel.Model {
	texts := maps.Clone(all)
	maps.DeleteFunc(texts, func(_, text string) bool { return text == "" })
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", implemented)
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		fmt.Fprintf(hash, " %q %d %s", name, len(texts[name]), texts[name])
	}
	return compiler([sha256.Size]byte(hash.Sum(nil)), slices.Clone(implemented), texts)()
}

func compiler(sum [sha256.Size]byte, implemented []string, texts map[string]string) func() *yangmodel.Model {
	recent.Lock()
	defer recent.Unlock()
	for _, m := range recent.models {
		if m.sum == sum {
			return m.get
		}
	}
	m := &recent.models[recent.next]
	recent.next = (recent.next + 1) % len(recent.models)
	m.sum, m.get = sum, sync.OnceValue(func() *yangmodel.Model { return yangmodel.CompileTexts(implemented, texts) })
	return m.get
}
