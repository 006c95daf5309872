package yangmodel

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (c *compiler) load(files []string) {
	var sources []*source
	var dirs []string
	for _, file := range files {
		if dir := filepath.Dir(file); !slices.Contains(dirs, dir) {
			dirs = append(dirs, dir)
		}
		src := c.read(file)
		if src == nil {
			continue
		}
		if other := c.listed[src.top.arg]; other == nil {
			c.listed[src.top.arg] = src
			sources = append(sources, src)
		} else if filepath.Clean(other.file) != filepath.Clean(file) {
			c.fail(src.top, "%s is also in %s: give one revision of each module", src.top.arg, other.file)
		}
	}
	c.path = slices.Concat(c.path, dirs)
	for _, src := range sources {
		at := src.top
		if owner := first(at.subs, "belongs-to"); owner != nil {
			at = owner
		}
		if m := c.module(at); m != nil {
			m.Listed = true
			c.implement(m)
		}
	}
}

var (
	deviationText = lazyre.New(`\bdeviation\s+["']?/`)
	importText    = lazyre.New(`\bimport\s+["']?([\w.-]+)`)
)

// read returns nil for a file that is unusable.
func (c *compiler) read(file string) *source {
	data, err := c.text(file)
	var fault *textfile.Error
	if err == nil {
		var src *source
		if src, fault = parse(file, string(data)); fault == nil {
			return src
		}
	} else if !errors.As(err, &fault) {
		fault = &textfile.Error{Msg: err.Error()}
	}
	c.problem(file, fault.Line, fault.Msg)
	c.lose(file, data)
	return nil
}

// lose gives up a file. Its deviations could lift any rule of the modules that it imports.
func (c *compiler) lose(file string, data []byte) {
	c.Lacking = true
	if !deviationText.Match(data) {
		return
	}
	for _, m := range importText.FindAllSubmatch(data, -1) {
		c.suspects = append(c.suspects, string(m[1]))
		c.problem(file, 0, fmt.Sprintf("%s is not checked, because this file may deviate from it", m[1]))
	}
}

// locate returns the module or submodule that a statement names: a listed file, else the
// revision asked for, else the newest in the first directory that has one.
func (c *compiler) locate(at *stmt, keyword string) *source {
	src := c.listed[at.arg]
	if src == nil {
		file := c.search(at)
		if file == "" {
			c.fail(at, "%s %.80q is not beside this file or on the search path: add its directory", keyword, at.arg)
			return nil
		}
		if src = c.read(file); src == nil {
			return nil
		}
	}
	if src.top.keyword != keyword || src.top.arg != at.arg {
		c.fail(at, "%s does not hold the %s %.80q", src.file, keyword, at.arg)
		return nil
	}
	return src
}

func (c *compiler) search(at *stmt) (file string) {
	exact := at.arg + "@" + argOf(at.subs, "revision-date") + ".yang"
	for _, dir := range slices.Concat([]string{filepath.Dir(at.src.file)}, c.path) {
		newest := ""
		for _, name := range c.list(dir) {
			if name == exact {
				return filepath.Join(dir, name)
			}
			if rest, ok := strings.CutPrefix(name, at.arg); ok && (rest == ".yang" || strings.HasPrefix(rest, "@")) {
				newest = name
			}
		}
		if file == "" && newest != "" {
			file = filepath.Join(dir, newest)
		}
	}
	return file
}

// list returns the YANG files of a directory, sorted.
func (c *compiler) list(dir string) []string {
	names, ok := c.dirs[dir]
	if !ok {
		entries, _ := os.ReadDir(dir) // what is not found there is reported where it is needed
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".yang") {
				names = append(names, e.Name())
			}
		}
		c.dirs[dir] = names
	}
	return names
}

// module loads the module that a statement names, once.
func (c *compiler) module(at *stmt) *Module {
	if m, tried := c.byName[at.arg]; tried {
		return m
	}
	c.byName[at.arg] = nil
	src := c.locate(at, "module")
	if src == nil {
		c.Lacking = true
		return nil
	}
	m := &Module{Name: at.arg, Namespace: argOf(src.top.subs, "namespace"), prefix: argOf(src.top.subs, "prefix"), defs: map[definition]*stmt{}}
	if m.Namespace == "" || !xmltree.IsName(m.prefix) || c.Modules[m.Namespace] != nil {
		c.fail(src.top, "module %s needs a prefix, and a namespace that no other module has", m.Name)
		data, _ := c.text(src.file) // it was read a moment ago
		c.lose(src.file, data)
		return nil
	}
	for c.prefixes[m.prefix]++; c.prefixes[m.prefix] > 1; c.prefixes[m.prefix]++ {
		m.prefix += strings.Repeat("_", c.prefixes[m.prefix]-1)
	}
	c.byName[m.Name], c.Modules[m.Namespace], c.all = m, m, append(c.all, m)
	c.attach(m, src, argOf(src.top.subs, "prefix"))
	return m
}

func (c *compiler) attach(m *Module, src *source, prefix string) {
	src.module, src.prefixes[prefix] = m, m
	m.sources = append(m.sources, src)
	maps.Copy(m.defs, src.top.defs)
	for _, s := range every(src.top.subs, "import") {
		src.prefixes[argOf(s.subs, "prefix")] = c.module(s)
	}
	for _, s := range every(src.top.subs, "include") {
		if slices.ContainsFunc(m.sources, func(o *source) bool { return o.top.arg == s.arg }) {
			continue
		}
		sub := c.locate(s, "submodule")
		if sub != nil && argOf(sub.top.subs, "belongs-to") != m.Name {
			c.fail(s, "submodule %s does not belong to %s", s.arg, m.Name)
			sub = nil
		}
		if sub == nil {
			m.Incomplete = true
			continue
		}
		c.attach(m, sub, argOf(first(sub.top.subs, "belongs-to").subs, "prefix"))
	}
}

func (c *compiler) implement(m *Module) {
	if m != nil && !m.Implemented {
		m.Implemented = true
		c.queue = append(c.queue, m)
	}
}

// implementNamed implements the modules whose nodes a path or an expression names (RFC 7950, 5.6.5).
func (c *compiler) implementNamed(s *stmt) {
	for _, token := range tokens.FindAllString(s.arg, -1) {
		if !isLiteral(token) {
			m, _ := s.src.split(token, nil)
			c.implement(m)
		}
	}
}
