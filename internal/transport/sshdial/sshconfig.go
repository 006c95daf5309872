package sshdial

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kevinburke/ssh_config"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

const (
	maxConfigFile = 8 << 20
	maxConfigLine = 16 << 10
	maxIncludes   = 1000 // files read for one host, which also ends a loop
)

// A directive is a line of an ssh_config file.
type directive struct {
	key  string // in lower case
	args []string
	at   string // file:line
}

// The library refuses a whole file for one Match that it does not know, and
// hides what an Include holds. With a prefix, it reads both as plain settings.
var structural = lazyre.New(`(?im)^([ \t]*)(host|match|include)\b`)

const disguise = "\x01"

var word = lazyre.New(`(?:"[^"]*"|'[^']*'|\\ |\S)+`)

func parseConfig(path string, data []byte) ([]directive, error) {
	for line := range bytes.Lines(data) {
		if len(line) > maxConfigLine {
			return nil, fmt.Errorf("a line is longer than %d KiB", maxConfigLine>>10)
		}
	}
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	file, err := ssh_config.DecodeBytes(append(structural.ReplaceAll(data, []byte("${1}"+disguise+"${2}")), '\n'))
	if err != nil {
		return nil, err
	}
	var directives []directive
	for _, node := range file.Hosts[0].Nodes {
		kv, ok := node.(*ssh_config.KV)
		if !ok {
			continue
		}
		d := directive{key: strings.ToLower(strings.TrimPrefix(kv.Key, disguise)), at: fmt.Sprintf("%s:%d", path, kv.Pos().Line)}
		kv.Key, kv.Comment = "", "" // leaves the value with its quotes
		for _, w := range word.FindAllString(strings.TrimLeft(kv.String(), " ="), -1) {
			d.args = append(d.args, unquote.Replace(w))
		}
		directives = append(directives, d)
	}
	return directives, nil
}

var unquote = strings.NewReplacer(`"`, "", `'`, "", `\ `, " ")

// A scope says whether directives apply to the host.
type scope struct {
	skip  bool
	doubt string // the place of a Match that cannot be evaluated
}

type setting struct {
	directive
	doubt string
}

// settings are what an ssh_config file says of one host.
type settings struct {
	alias, user string // as the inventory has them
	values      map[string][]setting
	includes    int
	err         error // the first setting that was asked for and cannot be honoured
}

func (d *Dialer) readConfig(s *settings, path string, outer scope) error {
	if s.includes++; s.includes > maxIncludes {
		return fmt.Errorf("more than %d files are included; look for an Include loop", maxIncludes)
	}
	directives, err := d.configs.load(path, maxConfigFile, parseConfig)
	if err != nil {
		return err
	}
	in := outer
	for i := range directives {
		switch line := &directives[i]; {
		case line.key == "host":
			in = scope{!matchesList(line.args, s.alias), outer.doubt}
		case line.key == "match":
			in = s.match(line, outer)
		case in.skip || len(line.args) == 0:
		case line.key == "include":
			if err := d.include(s, line, in); err != nil {
				return err
			}
		case line.key == "proxyjump" || line.key == "proxycommand": // the first of either wins
			s.values["proxy"] = append(s.values["proxy"], setting{*line, in.doubt})
		default:
			s.values[line.key] = append(s.values[line.key], setting{*line, in.doubt})
		}
	}
	return nil
}

func (d *Dialer) include(s *settings, line *directive, in scope) error {
	for _, pattern := range line.args {
		pattern, err := expandHome(pattern)
		if err == nil && !filepath.IsAbs(pattern) {
			pattern, err = userFile(pattern)
		}
		paths, globErr := filepath.Glob(pattern)
		if err := errors.Join(err, globErr); err != nil {
			return fmt.Errorf("%s: %w", line.at, err)
		}
		for _, path := range paths {
			if info, err := os.Stat(path); err != nil || info.IsDir() {
				continue
			}
			if err := d.readConfig(s, path, in); err != nil {
				return err
			}
		}
	}
	return nil
}

// match evaluates a Match line. It runs no command, so some stay in doubt.
func (s *settings) match(line *directive, in scope) scope {
	for args := line.args; len(args) > 0; {
		criterion, negated := strings.CutPrefix(args[0], "!")
		criterion, list, inline := strings.Cut(criterion, "=")
		criterion, args = strings.ToLower(criterion), args[1:]
		if !inline && len(args) > 0 && !slices.Contains([]string{"all", "canonical", "final"}, criterion) {
			list, args = args[0], args[1:]
		}
		subject := setting{}
		switch criterion {
		case "all":
			subject.args, list = []string{""}, "*"
		case "originalhost":
			subject.args = []string{s.alias}
		case "host":
			subject = s.peek("hostname", s.alias)
		case "user":
			if subject.args = []string{s.user}; s.user == "" {
				subject = s.peek("user", localUser())
			}
		case "localuser":
			subject.args = []string{localUser()}
		}
		if subject.args == nil || subject.doubt != "" {
			in.doubt = line.at
			continue
		}
		text := subject.args[0]
		if strings.HasSuffix(criterion, "host") { // users' names keep their case
			text, list = strings.ToLower(strings.ReplaceAll(text, "%h", s.alias)), strings.ToLower(list)
		}
		if matchesList(strings.Split(list, ","), text) == negated {
			return scope{skip: true}
		}
	}
	return in
}

func (s *settings) peek(key, otherwise string) setting {
	if all := s.values[key]; len(all) > 0 {
		return all[0]
	}
	return setting{directive: directive{args: []string{otherwise}}}
}

// get returns the value that ssh would use, which is the first, or "".
func (s *settings) get(key string) setting {
	v := s.peek(key, "")
	if v.doubt != "" {
		s.refuse(v, "depends on the Match at "+v.doubt+", which Lockstep cannot evaluate; use a Host block")
	}
	return v
}

// certain returns the values of a key that only adds credentials, so that those in doubt can be left out.
func (s *settings) certain(key string) []setting {
	return slices.DeleteFunc(slices.Clone(s.values[key]), func(v setting) bool { return v.doubt != "" })
}

func (s *settings) refuse(v setting, why string) {
	if s.err == nil {
		s.err = permanentf("%s: for %s, %s %s, or set ssh_config to another file or to none", v.at, s.alias, v.key, why)
	}
}

func (v setting) is(values ...string) bool {
	return slices.Contains(values, strings.ToLower(v.args[0]))
}
