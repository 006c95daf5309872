package lab

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

const (
	// ChangeFile is the sample change.
	ChangeFile = "change.yaml"
	// Manifest lists, by name and digest, each version of a file that lab wrote.
	Manifest       = ".lockstep-lab"
	manifestHeader = "# The files that lockstep lab wrote here, and so may replace.\n"
)

// Start runs devices, and puts their inventory, their keys and a change into dir.
func (start Starter) Start(dir string, devices int) (io.Closer, error) {
	staging, err := os.MkdirTemp("", "lockstep-lab-")
	if err != nil {
		return nil, err
	}
	running, change, err := start(staging, devices)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(staging))
	}
	if err = os.WriteFile(filepath.Join(staging, ChangeFile), []byte(change), 0o600); err == nil {
		err = install(staging, dir)
	}
	if err = cmp.Or(err, os.RemoveAll(staging)); err != nil { // now, since a lab is often killed
		_ = running.Close() // the first error says more
	}
	return running, err
}

// install copies the files of staging into dir. It replaces only what an
// earlier lab wrote, keeps a change that was edited since, and writes nothing if
// any other file is in the way.
func install(staging, dir string) error {
	inTheWay := func(name string) error {
		return fmt.Errorf("%s is not as lab wrote it, so it is left alone: move it away, or choose another --dir", filepath.Join(dir, name))
	}
	old, found, err := readPlainFile(filepath.Join(dir, Manifest))
	if err != nil {
		return err
	}
	manifest := string(old)
	if found && !strings.HasPrefix(manifest, manifestHeader) {
		return inTheWay(Manifest)
	}
	staged, err := os.ReadDir(staging)
	if err != nil {
		return err
	}

	// The old versions stay listed, in case this run stops before it replaces them.
	next, files := manifestHeader, map[string][]byte{}
	for _, entry := range staged {
		name := entry.Name()
		content, err := os.ReadFile(filepath.Join(staging, name))
		if err != nil {
			return err
		}
		next += manifestLine(name, content)
		old, found, err := readPlainFile(filepath.Join(dir, name))
		switch {
		case err != nil:
			return err
		case !found:
			files[name] = content
		case strings.Contains(manifest, manifestLine(name, old)):
			files[name] = content
			next += manifestLine(name, old)
		case name != ChangeFile || manifest == "":
			return inTheWay(name)
		}
	}

	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := textfile.Replace(filepath.Join(dir, Manifest), []byte(next), 0o600); err != nil {
		return err
	}
	for name, content := range files {
		if err := textfile.Replace(filepath.Join(dir, name), content, 0o600); err != nil {
			return err
		}
	}
	return nil
}

func manifestLine(name string, content []byte) string {
	return fmt.Sprintf("%x  %s\n", sha256.Sum256(content), name)
}

// readPlainFile gives no content for a link, a directory or a file larger than
// any that lab writes.
func readPlainFile(path string) (content []byte, found bool, err error) {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, false, nil
	case err != nil:
		return nil, false, err
	case !info.Mode().IsRegular() || info.Size() > 16<<20:
		return nil, true, nil
	}
	content, err = os.ReadFile(path)
	return content, true, err
}
