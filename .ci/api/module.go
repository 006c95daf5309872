package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
)

// A module is the compiled tree.
type module struct {
	path     string
	public   map[string]*types.Package
	importer types.Importer // of any package that the tree depends on
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

func load(dir string) (*module, error) {
	cmd := exec.Command("go", "list", "-export", "-deps", "-buildvcs=false", "-json=ImportPath,Name,Export,DepOnly,GoFiles,Module", "./...")
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	exports := map[string]string{}
	m := &module{public: map[string]*types.Package{}}
	m.importer = importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		if exports[path] == "" {
			return nil, fmt.Errorf("the module no longer uses %s", path)
		}
		return os.Open(exports[path])
	})
	for packages := json.NewDecoder(bytes.NewReader(out)); packages.More(); {
		var p struct {
			ImportPath, Name, Export string
			DepOnly                  bool
			GoFiles                  []string
			Module                   struct{ Path string }
		}
		if err := packages.Decode(&p); err != nil {
			return nil, err
		}
		exports[p.ImportPath] = p.Export
		if p.DepOnly || p.Name == "main" || len(p.GoFiles) == 0 || isInternal(p.ImportPath) {
			continue
		}
		m.path = p.Module.Path
		if m.public[p.ImportPath], err = m.importer.Import(p.ImportPath); err != nil {
			return nil, err
		}
	}
	return m, nil
}
