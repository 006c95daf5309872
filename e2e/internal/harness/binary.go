package harness

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// root is the checkout, seen from a package of tests.
const root = "../.."

// binary is the path of lockstep, built as it ships.
var binary string

// build brings bin/e2e/lockstep up to date. The packages take turns, so the
// first compiles and links, and go build finds nothing to do for the others.
// Each runs a copy outside the checkout: go build touches the original every
// time, and go test would take that for a new input.
func build(to string) (string, error) {
	dir, err := filepath.Abs(filepath.Join(root, "bin", "e2e"))
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	turn, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer turn.Close()
	if err := lock(turn); err != nil {
		return "", err
	}
	cmd := exec.Command("go", "build", "-o", dir+"/", "./cmd/lockstep")
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return filepath.Join(to, "lockstep"), os.CopyFS(to, os.DirFS(dir))
}

// dependOnSources lists the module's directories while a test runs. go test
// notes that, and so does not reuse a cached result after the product changes.
var dependOnSources = sync.OnceValue(func() error {
	return filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && path != root && d.IsDir() && (strings.HasPrefix(d.Name(), ".") || d.Name() == "bin") {
			return fs.SkipDir
		}
		return err
	})
})
