package inventory

import (
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

var (
	iniSection = lazyre.New(`^\[([^:\]\s]+)(?::(hosts|children|vars))?\]\s*(?:#.*)?$`)
	iniComment = lazyre.New(`\s[#;]`)
	iniChild   = lazyre.New(`^([^:\]\s=]+)\s*(?:#.*)?$`)
)

// ini reads Ansible's INI format. Its errors quote no line, since any may hold a password.
func (l *loader) ini(text []byte) error {
	a := l.newAnsible()
	g, kind, number := a.groups[ungrouped], "", 0
	declared := map[string]bool{all: true, ungrouped: true}
	var needed []*node // groups that must be declared somewhere
	for line := range strings.Lines(string(text)) {
		number++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' || line[0] == ';' {
			continue
		}
		at := l.at(number, line)
		err := l.spend(at, 10)
		switch m := iniSection.FindStringSubmatch(line); {
		case err != nil:
		case m != nil:
			g, kind = a.group(l.at(number, m[1])), m[2]
			if kind == "vars" {
				needed = append(needed, g.name)
			} else {
				declared[m[1]] = true
			}
		case line[0] == '[' && (strings.HasSuffix(line, "]") || !strings.Contains(line, "]")):
			err = at.Errorf("invalid section; write [GROUP], [GROUP:children] or [GROUP:vars], without spaces")
		case kind == "vars":
			var p yamlfile.Pair
			if p, err = l.assignment(number, line); err == nil {
				err = g.setVar(p)
			}
		case kind == "children":
			if m = iniChild.FindStringSubmatch(line); m == nil {
				return at.Errorf("expected one group name on each line of a children section")
			}
			child := a.group(l.at(number, m[1]))
			child.parents, needed = append(child.parents, g), append(needed, child.name)
		default:
			err = a.hostLine(g, at)
		}
		if err != nil {
			return err
		}
	}
	for _, name := range needed {
		if !declared[name.Text] {
			return name.Errorf("group %.80q has no section of hosts or children; add [%.80[1]s], or correct the name", name.Text)
		}
	}
	return a.resolve()
}

func (a *ansible) hostLine(g *member, line *node) error {
	words, ok := shellWords(line.Text)
	if !ok {
		return line.Errorf("a quote is not closed, or the line ends in a backslash")
	}
	if err := a.spend(line, len(words)); err != nil {
		return err
	}
	var vars []yamlfile.Pair
	for _, word := range words[1:] {
		p, err := a.assignment(line.Line, word)
		if err != nil {
			return err
		}
		p.Value.Tag = "" // shellWords has dealt with comments
		vars = append(vars, p)
	}
	return a.addHosts(g, a.at(line.Line, words[0]), vars)
}

func (l *loader) assignment(line int, text string) (yamlfile.Pair, error) {
	name, value, ok := strings.Cut(text, "=")
	key := l.at(line, strings.TrimSpace(name))
	if !ok || key.Text == "" {
		return yamlfile.Pair{}, key.Errorf("expected name=value; after a host, put a value with spaces in quotes")
	}
	return yamlfile.Pair{Key: key, Value: iniValue(l.at(line, strings.TrimSpace(value)))}, nil
}

// shellWords splits a line as Python's shlex does. Unlike in a shell, # also ends a word,
// and in double quotes a backslash escapes only a quote or a backslash.
func shellWords(line string) (words []string, ok bool) {
	var word []byte
	var quote byte
	started := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\' && quote != '\'':
			if i++; i == len(line) {
				return nil, false
			}
			if quote != 0 && line[i] != quote && line[i] != c {
				word = append(word, c)
			}
			word, started = append(word, line[i]), true
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote, started = c, true
		case quote == 0 && c == '#':
			i = len(line)
		case quote == 0 && (c == ' ' || c == '\t'):
			if started {
				words, word, started = append(words, string(word)), nil, false
			}
		default:
			word, started = append(word, c), true
		}
	}
	if started {
		words = append(words, string(word))
	}
	return words, quote == 0 && len(words) > 0
}

// iniValue reads a Python string, list or dict as Ansible does. Anything else stays as typed.
func iniValue(raw *node) *node {
	p := literal{at: raw, rest: raw.Text}
	if value := p.value(0); value != nil && (p.take("#") || p.rest == "") {
		return value
	}
	if iniComment.MatchString(raw.Text) {
		raw.Tag = commentTag
	}
	return raw
}

var (
	pythonWord   = lazyre.New(`^(?:True|False|None|[-+]?(?:\d+\.\d+|0x[[:xdigit:]]+|[1-9]\d*|0+))`)
	pythonString = lazyre.New(`^(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")`)
	pythonEscape = lazyre.New(`\\(?:x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8}|[0-7]{3}|.)`)
)

// literal is a Python literal being read.
type literal struct {
	at   *node
	rest string
}

func (p *literal) take(mark string) (ok bool) {
	p.rest, ok = strings.CutPrefix(strings.TrimLeft(p.rest, " \t"), mark)
	return ok
}

// value returns nil for what is not a literal.
func (p *literal) value(depth int) *node {
	switch {
	case depth > maxNesting:
		return nil
	case p.take("["):
		return p.collection(yamlfile.List, "]", depth+1)
	case p.take("{"):
		return p.collection(yamlfile.Map, "}", depth+1)
	}
	if quoted := pythonString.FindString(p.rest); quoted != "" {
		p.rest = p.rest[len(quoted):]
		n := empty(yamlfile.Scalar, p.at)
		n.Text = pythonEscape.ReplaceAllStringFunc(quoted[1:len(quoted)-1], func(escape string) string {
			if r, _, _, err := strconv.UnquoteChar(escape, escape[1]); err == nil {
				return string(r)
			}
			return escape
		})
		return n
	}
	word := pythonWord.FindString(p.rest)
	p.rest = p.rest[len(word):]
	switch word {
	case "":
		return nil
	case "None":
		return empty(yamlfile.Null, p.at)
	}
	return yamlfile.Plain(p.at.File, p.at.Line, word)
}

func (p *literal) collection(kind yamlfile.Kind, end string, depth int) *node {
	n := empty(kind, p.at)
	for !p.take(end) {
		item := p.value(depth)
		if item == nil {
			return nil
		}
		if kind == yamlfile.List {
			n.Items = append(n.Items, item)
		} else {
			if item.Kind != yamlfile.Scalar || !p.take(":") {
				return nil
			}
			value := p.value(depth)
			if value == nil {
				return nil
			}
			n.Pairs = append(n.Pairs, yamlfile.Pair{Key: item, Value: value})
		}
		if !p.take(",") && !strings.HasPrefix(p.rest, end) {
			return nil
		}
	}
	return n
}
