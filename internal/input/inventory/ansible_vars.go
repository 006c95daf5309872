package inventory

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const (
	vaultTag    = "!vault"
	unsafeTag   = "!unsafe" // text that Jinja leaves alone
	commentTag  = "#"       // on an INI value whose end may be meant as a comment
	vaultHeader = "$ANSIBLE_VAULT"
	keyPrefix   = "lockstep_"
)

// connectionVars give device keys. As in Ansible's SSH connection, the later of two aliases wins.
var connectionVars = []struct{ name, key string }{
	{"ansible_host", "host"}, {"ansible_ssh_host", "host"},
	{"ansible_port", "port"}, {"ansible_ssh_port", "port"},
	{"ansible_user", "username"}, {"ansible_ssh_user", "username"},
	{"ansible_private_key_file", "key_file"}, {"ansible_ssh_private_key_file", "key_file"},
}

var secretVar = lazyre.New(`(?i)^(password|(vault_)?ansible_(\w+_)?(pass|passwd|password|passphrase|private_key|secret|token|session_key))$`)

// device applies Ansible's precedence: a variable replaces one of the same name, whole.
func (a *ansible) device(h *member, groups []*member) error {
	var layers [][]yamlfile.Pair
	for _, g := range groups {
		layers = append(layers, g.vars)
	}
	for _, g := range groups {
		layers = append(layers, g.fileVars)
	}
	vars := map[string]*node{}
	for _, layer := range append(layers, h.vars, h.fileVars) {
		if err := a.spend(h.name, len(layer)); err != nil {
			return err
		}
		if err := overlay(vars, layer); err != nil {
			return err
		}
	}
	keys, err := a.takeKeys(h.name, vars)
	if err != nil {
		return err
	}
	d := a.newDevice()
	for name, value := range vars {
		if secretVar.MatchString(name) {
			continue
		}
		u := a.use(value)
		if d.Vars[name] = u.value; u.obstacle != nil {
			if d.Withheld == nil {
				d.Withheld = map[string]error{}
			}
			d.Withheld[name] = u.refusal(name, "give it a plain value")
		}
	}
	if err := a.apply(&d, keys); err != nil {
		return err
	}
	inherited := empty(yamlfile.List, h.name)
	for _, g := range groups[1:] {
		inherited.Items = append(inherited.Items, g.name)
	}
	extra := d.Groups
	if err := a.groupNames(&d.Groups)(inherited); err != nil {
		return err
	}
	for _, name := range extra {
		if !slices.Contains(d.Groups, name) {
			d.Groups = append(d.Groups, name)
		}
	}
	return a.add(h.name, &d)
}

func overlay(vars map[string]*node, layer []yamlfile.Pair) error {
	const env, file = keyPrefix + "password_env", keyPrefix + "password_file"
	var source *node
	for _, p := range layer {
		if name := p.Key.Text; (name == env || name == file) && p.Value.Text != "" {
			if source != nil && source.Text != name {
				return p.Key.Errorf("%s and %s are both set; keep one", env, file)
			}
			source = p.Key
			delete(vars, env)
			delete(vars, file)
		}
		if lower := strings.ToLower(p.Key.Text); lower != p.Key.Text && isKeyVar(lower) {
			return p.Key.Errorf("variable names are case-sensitive; write %.80s", lower)
		}
		vars[p.Key.Text] = p.Value
	}
	return nil
}

func isKeyVar(name string) bool {
	for _, c := range connectionVars {
		if c.name == name {
			return true
		}
	}
	return strings.HasPrefix(name, keyPrefix)
}

// takeKeys moves the variables that are device keys out of vars.
func (a *ansible) takeKeys(host *node, vars map[string]*node) (*node, error) {
	values, sources := map[string]*node{"host": host}, map[string]string{"host": "the name"}
	for _, c := range connectionVars {
		if value := vars[c.name]; value != nil && value.Kind != yamlfile.Null {
			values[c.key], sources[c.key] = value, c.name
		}
		delete(vars, c.name)
	}
	for name, value := range vars {
		if key, ok := strings.CutPrefix(name, keyPrefix); ok {
			values[key], sources[key] = value, name
			delete(vars, name)
		}
	}
	keys := empty(yamlfile.Map, host)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		value := values[key]
		if u := a.use(value); u.obstacle != nil && key != "password" {
			return nil, u.refusal(sources[key], "give "+keyPrefix+key+" a plain value")
		}
		if value.Kind == yamlfile.Scalar && key != "password" {
			var err error
			if value, err = keyValue(key, value); err != nil {
				return nil, err
			}
		}
		put(keys, key, value)
	}
	return keys, nil
}

// usable is a value with null in place of each part that only Ansible can work out.
type usable struct {
	value    any
	obstacle *node // the first such part
}

func (u usable) refusal(name, fix string) error {
	if u.obstacle.Tag == commentTag {
		return u.obstacle.Errorf("%.80s ends in what looks like a comment, but Ansible takes it as part of the value; put the value in quotes", name)
	}
	what := "a Jinja expression, which Lockstep does not evaluate"
	if isVault(u.obstacle) {
		what = "an Ansible Vault value, which Lockstep does not decrypt"
	}
	return u.obstacle.Errorf("%.80s holds %s; %s", name, what, fix)
}

func isVault(n *node) bool { return n.Tag == vaultTag || strings.HasPrefix(n.Text, vaultHeader) }

var jinja = lazyre.New(`\{[{%#]`)

func (a *ansible) use(n *node) usable {
	u, ok := a.usable[n]
	if ok {
		return u
	}
	part := func(n *node) any {
		inner := a.use(n)
		u.obstacle = cmp.Or(u.obstacle, inner.obstacle)
		return inner.value
	}
	switch {
	case n.Kind == yamlfile.List:
		list := make([]any, len(n.Items))
		for i, item := range n.Items {
			list[i] = part(item)
		}
		u.value = list
	case n.Kind == yamlfile.Map:
		m := make(map[string]any, len(n.Pairs))
		for _, p := range n.Pairs {
			if jinja.MatchString(p.Key.Text) {
				m, u.obstacle = nil, p.Key
				break
			}
			m[p.Key.Text] = part(p.Value)
		}
		if m != nil {
			u.value = m
		}
	case isVault(n), n.Tag == commentTag, n.Tag != unsafeTag && jinja.MatchString(n.Text):
		u.obstacle = n
	default:
		u.value = n.Value()
	}
	a.usable[n] = u
	return u
}

// varExtensions are in Ansible's order. It reads only the first that exists.
var varExtensions = []string{"", ".yml", ".yaml", ".json"}

// readVarFiles reads group_vars or host_vars, beside the inventory.
func (a *ansible) readVarFiles(kind string, members []*member) error {
	dir := filepath.Join(a.dir, kind)
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return unlisted(dir, err)
	}
	// A name is looked up in the listing, so that it cannot lead out of the directory.
	listed := map[string]bool{}
	for _, e := range entries {
		listed[e.Name()] = true
	}
	for _, m := range members {
		if i := slices.IndexFunc(varExtensions, func(ext string) bool { return listed[m.name.Text+ext] }); i >= 0 {
			if err := m.readVars(filepath.Join(dir, m.name.Text+varExtensions[i]), 0); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *member) readVars(path string, depth int) error {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return m.readVarFile(path)
	}
	if depth > 0 && filepath.Ext(path) != "" {
		return nil
	}
	if depth == maxNesting {
		return &textfile.Error{File: path, Msg: "directories are nested more than 64 deep; look for a link that loops"}
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return unlisted(path, err)
	}
	for _, e := range entries {
		name := e.Name()
		if strings.HasPrefix(name, ".") || strings.HasSuffix(name, "~") || !slices.Contains(varExtensions, filepath.Ext(name)) {
			continue
		}
		if err := m.readVars(filepath.Join(path, name), depth+1); err != nil {
			return err
		}
	}
	return nil
}

var secretsFile = lazyre.New(`(?i)vault|secret`)

func (m *member) readVarFile(path string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	if bytes.HasPrefix(text, []byte(vaultHeader)) {
		// By Ansible's convention such a file holds only secrets that other variables refer to.
		if secretsFile.MatchString(filepath.Base(path)) {
			return nil
		}
		return &textfile.Error{File: path, Line: 1, Msg: "Ansible Vault encrypts this file, and it may set any variable; " +
			"decrypt it, or if it holds only secrets, move it to a file named vault in a directory named " + m.name.Text}
	}
	root, err := yamlfile.ParseText(path, text, vaultTag, unsafeTag)
	if err != nil {
		return err
	}
	return root.Each(func(key, value *node) error {
		m.fileVars = append(m.fileVars, yamlfile.Pair{Key: key, Value: value})
		return nil
	})
}

func unlisted(dir string, err error) error {
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		err = pe.Err
	}
	return &textfile.Error{File: dir, Msg: "cannot list the directory: " + err.Error()}
}
