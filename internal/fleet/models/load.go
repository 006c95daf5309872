// Package models compiles the data models that a user names, decides which of
// them a payload or a session is held to, and keeps the modules pulled from devices.
package models

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/dsdl"
	"github.com/lockstep-netconf/lockstep/schemas/yang"
)

// A Spec names models. Its lists are those of inventory.Models.
type Spec struct {
	Files, Path, Features, Waive []string
	// Language and Phase are Schematron's.
	Language, Phase string
	// Lenient makes a broken YANG module a warning. A manifest implies it.
	Lenient bool
}

// A Set is models that a configuration is held to together.
type Set []*Model

// A Model is a DSDL file, or the YANG modules of one Spec.
type Model struct {
	*compiled
	// problems are those that are not waived.
	problems []schemas.Finding
	// pulled means that these are all of a device's modules, under schemaSet.
	pulled    bool
	schemaSet string
}

type compiled struct {
	schemas.Model
	lint func() []schemas.Finding
	// rules is set for Schematron, which describes no elements.
	rules bool
	// modules, features and namespaces are those of the YANG files that were named.
	modules    []schemas.Module
	features   map[string][]string
	namespaces map[string]bool
}

// once returns what the first successful call with these inputs made.
func once[T any](cache *sync.Map, build func() (T, error), inputs ...any) (T, error) {
	key := sha256.Sum256(fmt.Appendf(nil, "%#v", inputs))
	entry, _ := cache.LoadOrStore(key, sync.OnceValues(build))
	value, err := entry.(func() (T, error))()
	if err != nil {
		cache.Delete(key) // the file may be mended
	}
	return value, err
}

// Load compiles a spec's models, each just once for a cache.
func Load(spec Spec, cache *sync.Map) (Set, error) {
	if len(spec.Files) == 0 {
		return nil, nil
	}
	if spec.Phase != "" && !slices.ContainsFunc(spec.Files, isSchematron) {
		return nil, fmt.Errorf("the Schematron phase %.80q needs a .sch file among the models", spec.Phase)
	}
	return once(cache, func() (set Set, _ error) {
		var modules []string
		for _, file := range spec.Files {
			switch strings.ToLower(filepath.Ext(file)) {
			case ".yang", ".json":
				modules = append(modules, file)
			case ".rng", ".rnc", ".sch":
				c, err := once(cache, func() (*compiled, error) { return compileDSDL(file, spec) }, file, spec.Language, spec.Phase)
				if err != nil {
					return nil, err
				}
				set = append(set, &Model{compiled: c})
			default:
				return nil, &textfile.Error{File: file, Msg: "a model's name ends in .yang, .rng, .rnc or .sch, or in .json for a manifest from `lockstep schemas pull`"}
			}
		}
		if len(modules) == 0 {
			return set, nil
		}
		m, err := loadYANG(modules, spec, cache)
		if err != nil {
			return nil, err
		}
		return append(set, m), nil
	}, spec)
}

func isSchematron(file string) bool { return strings.EqualFold(filepath.Ext(file), ".sch") }

func compileDSDL(file string, spec Spec) (*compiled, error) {
	o := dsdl.Options{Language: spec.Language}
	if isSchematron(file) {
		o.Phase = spec.Phase
	}
	schema, err := dsdl.Load(file, o)
	if err != nil {
		return nil, err
	}
	return &compiled{Model: schema, lint: schema.Lint, rules: isSchematron(file)}, nil
}

func loadYANG(named []string, spec Spec, cache *sync.Map) (m *Model, err error) {
	m = &Model{}
	o := yang.Options{Features: map[string][]string{}, Lenient: spec.Lenient}
	var files []string
	for _, file := range named {
		if strings.EqualFold(filepath.Ext(file), ".yang") {
			files = append(files, file)
			continue
		}
		implemented, err := m.addManifest(file, &o)
		if err != nil {
			return nil, err
		}
		files = append(files, implemented...)
	}
	for _, dir := range spec.Path {
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return nil, &textfile.Error{File: dir, Msg: "the search path takes directories, and this is none"}
		}
	}
	o.Path = append(o.Path, spec.Path...)
	if err := addFeatures(o.Features, spec.Features); err != nil {
		return nil, err
	}
	if m.compiled, err = once(cache, func() (*compiled, error) { return compileYANG(files, o) }, files, o); err != nil {
		return nil, err
	}
	m.problems = slices.DeleteFunc(append(m.problems, m.lint()...), func(f schemas.Finding) bool {
		module, _, _ := strings.Cut(strings.TrimSuffix(filepath.Base(f.File), ".yang"), "@")
		return slices.ContainsFunc(spec.Waive, func(glob string) bool {
			matched, _ := path.Match(glob, module)
			return matched
		})
	})
	return m, nil
}

// addManifest returns the files of the implemented modules, and puts the rest in o.
func (m *Model) addManifest(file string, o *yang.Options) (files []string, err error) {
	manifest, err := readManifest(file)
	if err != nil {
		return nil, err
	}
	o.Lenient, m.pulled, m.schemaSet = true, len(manifest.Missing) == 0, manifest.SchemaSet
	for _, name := range manifest.Missing {
		m.problems = append(m.problems, schemas.Finding{File: strings.ReplaceAll(name, "/", "_"), Message: "the device did not send this module, so its data is not checked", Warning: true})
	}
	for _, s := range manifest.Modules {
		stored := filepath.Join(filepath.Dir(file), filepath.FromSlash(s.File))
		if !s.Implemented {
			o.Path = append(o.Path, filepath.Dir(stored))
			continue
		}
		if files = append(files, stored); !manifest.AllFeatures {
			o.Features[s.Name] = append([]string{}, s.Features...)
		}
	}
	return files, nil
}

// addFeatures lays MODULE:FEATURE,... entries over a manifest's features.
func addFeatures(features map[string][]string, entries []string) error {
	own := map[string][]string{}
	for _, entry := range entries {
		module, names, ok := strings.Cut(entry, ":")
		if !ok || module == "" {
			return fmt.Errorf("features: write %.80q as MODULE:FEATURE,FEATURE, or as MODULE: for none", entry)
		}
		own[module] = append(own[module], strings.FieldsFunc(names, func(r rune) bool { return r == ',' || r == ' ' })...)
		features[module] = append([]string{}, own[module]...)
	}
	return nil
}

func compileYANG(files []string, o yang.Options) (*compiled, error) {
	c := &compiled{features: o.Features, namespaces: map[string]bool{}}
	for _, file := range files {
		// However lenient, a file that is not there is the user's mistake.
		text, err := textfile.Read(file)
		if _, absent := os.Stat(file); absent != nil {
			return nil, err
		}
		if h, err := ReadHeader(string(text)); err == nil && !h.Submodule {
			c.modules, c.namespaces[h.Namespace] = append(c.modules, h.Module), true
		}
	}
	schema, err := yang.Load(files, o)
	if err != nil {
		return nil, err
	}
	c.Model, c.lint = schema, schema.Problems
	return c, nil
}

// Problems returns, as warnings, what is left unchecked and has not been waived.
func (s Set) Problems() (all []schemas.Finding) {
	for _, m := range s {
		all = append(all, m.problems...)
	}
	return all
}

// Lint returns what is wrong with the models themselves.
func (s Set) Lint() (all []schemas.Finding) {
	for _, m := range s {
		if m.namespaces == nil {
			all = append(all, m.lint()...)
		}
		for _, f := range m.problems {
			f.Warning = false
			all = append(all, f)
		}
	}
	return all
}
