package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"

	"golang.org/x/tools/txtar"
)

// A listing imports its own packages from their declarations, and others from outside.
type listing struct {
	sources map[string][]byte
	checked map[string]*types.Package
	outside types.Importer
}

// read returns the public packages of a listing.
func read(file string, outside types.Importer) (public []*types.Package, _ error) {
	archive, err := txtar.ParseFile(file)
	if err != nil {
		return nil, err
	}
	l := listing{map[string][]byte{}, map[string]*types.Package{}, outside}
	for _, f := range archive.Files {
		l.sources[f.Name] = f.Data
	}
	for _, f := range archive.Files {
		p, err := l.Import(f.Name)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		if !isInternal(f.Name) {
			public = append(public, p)
		}
	}
	if len(public) == 0 {
		return nil, fmt.Errorf("%s lists no package", file)
	}
	return public, nil
}

func (l listing) Import(path string) (*types.Package, error) {
	source, listed := l.sources[path]
	if !listed {
		return l.outside.Import(path)
	}
	if p := l.checked[path]; p != nil {
		return p, nil
	}
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, source, 0)
	if err != nil {
		return nil, err
	}
	config := types.Config{Importer: l, IgnoreFuncBodies: true}
	l.checked[path], err = config.Check(path, positions, []*ast.File{file}, nil)
	return l.checked[path], err
}
