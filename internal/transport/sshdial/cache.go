package sshdial

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// A fileCache holds parsed files. An edited file is parsed again, so that a
// running service sees a new or revoked key.
type fileCache[T any] struct {
	mu    sync.Mutex // guards files, and is held while parsing so that a fleet parses once
	files map[string]cachedFile[T]
}

type cachedFile[T any] struct {
	info  os.FileInfo
	value T
}

func (c *fileCache[T]) load(path string, limit int64, parse func(path string, data []byte) (T, error)) (T, error) {
	var zero T
	c.mu.Lock()
	defer c.mu.Unlock()
	info, err := os.Stat(path)
	if err != nil {
		return zero, err
	}
	if f, ok := c.files[path]; ok && os.SameFile(f.info, info) && f.info.Size() == info.Size() && f.info.ModTime().Equal(info.ModTime()) {
		return f.value, nil
	}
	data, err := readFile(path, limit)
	if err != nil {
		return zero, err
	}
	value, err := parse(path, data)
	if err != nil {
		return zero, err
	}
	if c.files == nil {
		c.files = map[string]cachedFile[T]{}
	}
	c.files[path] = cachedFile[T]{info, value}
	return value, nil
}

// grow runs add, which appends n bytes to a file and brings value up to date. Unless
// someone else wrote too, the file is not parsed again, as it would be for each device of a new fleet.
func (c *fileCache[T]) grow(path string, value T, n int64, add func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := add(); err != nil {
		return err
	}
	f, ok := c.files[path]
	if info, err := os.Stat(path); ok && err == nil && any(f.value) == any(value) && os.SameFile(f.info, info) && info.Size() == f.info.Size()+n {
		c.files[path] = cachedFile[T]{info, value}
	}
	return nil
}

func readFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("it is larger than %d MiB", limit>>20)
	}
	// The known_hosts parser would silently pass over the first line, or all.
	for _, mark := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		if bytes.HasPrefix(data, []byte(mark)) {
			return nil, errors.New("it starts with a byte-order mark: save it as ASCII")
		}
	}
	return data, err
}

// userFile returns the path of a file in ~/.ssh.
func userFile(name string) (string, error) {
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".ssh", name), err
}

func expandHome(path string) (string, error) {
	rest, ok := strings.CutPrefix(path, "~/")
	if !ok {
		return path, nil
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, rest), err
}
