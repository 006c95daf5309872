package inventory

import (
	"bytes"
	"cmp"
	"path/filepath"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const (
	maxDevices = 200_000
	maxNesting = 64         // of groups, of directories, and of lists in an INI value
	maxWork    = 20_000_000 // keys, variables and groups, counted for each device that has them
)

type node = yamlfile.Node

// Load reads the inventory at path, in any format. The first protocol is the default.
// Its errors are *textfile.Error.
func Load(path string, protocols []Protocol) (*Inventory, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return read(path, text, protocols)
}

func read(path string, text []byte, protocols []Protocol) (*Inventory, error) {
	l := &loader{
		file: path, dir: filepath.Dir(path), protocols: protocols,
		groups: map[string]*node{}, byName: map[string]*Device{}, byAddress: map[string]*Device{},
	}
	if err := l.format(text)(text); err != nil {
		return nil, err
	}
	if len(l.devices) == 0 {
		return nil, l.at(1, "").Errorf("the inventory has no devices; add one, as in devices: {r1: {host: 192.0.2.1}}")
	}
	for _, d := range l.devices {
		if group := l.groups[d.Name]; group != nil {
			return nil, group.Errorf("%q is both a group and a device (line %d); rename one", d.Name, d.Line)
		}
	}
	return &Inventory{Devices: l.devices, MaxLogins: l.maxLogins, Models: Bindings{Sets: l.sets}}, nil
}

// loader collects the devices of one inventory.
type loader struct {
	file, dir         string
	protocols         []Protocol
	devices           []*Device
	byName, byAddress map[string]*Device
	groups            map[string]*node // the first mention of each
	work, maxLogins   int
	sets              []SetModels
}

var yamlStart = lazyre.New(`\A(?:[ \t]*(?:#.*)?\n)*[ \t]*(?:---|%YAML|\{|["']?[\w.-]+["']? *:(?:\s|\z))`)

// format picks a reader by the file's extension, or else by its content.
func (l *loader) format(text []byte) func([]byte) error {
	switch strings.ToLower(filepath.Ext(l.file)) {
	case ".yaml", ".yml", ".json":
		return l.yaml
	case ".csv", ".tsv":
		return l.csv
	case ".ini":
		return l.ini
	}
	if yamlStart.Match(text) {
		return l.yaml
	}
	if l.findHeader(text).known > 1 {
		return l.csv
	}
	return l.ini
}

func (l *loader) yaml(text []byte) error {
	root, err := yamlfile.ParseText(l.file, text, vaultTag, unsafeTag)
	if err != nil {
		return err
	}
	if isAnsible(root) {
		return l.ansibleYAML(root)
	}
	if plugin := lookup(root, "plugin"); plugin.Kind == yamlfile.Scalar {
		return plugin.Errorf("Lockstep runs no Ansible inventory plugin; save the output of ansible-inventory --list --yaml, and use that")
	}
	// Only Ansible's files may carry its tags.
	if bytes.Contains(text, []byte(vaultTag)) || bytes.Contains(text, []byte(unsafeTag)) {
		if root, err = yamlfile.ParseText(l.file, text); err != nil {
			return err
		}
	}
	return l.native(root)
}

func (l *loader) newDevice() Device {
	return Device{Protocol: l.protocols[0].Name, Vars: map[string]any{}}
}

// add takes a device whose keys have all been applied.
func (l *loader) add(name *node, d *Device) error {
	if err := checkName(name); err != nil {
		return err
	}
	d.Name, d.File, d.Line = name.Text, name.File, name.Line
	if other := l.byName[d.Name]; other != nil {
		return name.Errorf("device %q is also on line %d; remove or rename one", d.Name, other.Line)
	}
	if err := cmp.Or(l.settleProtocol(name, d), checkTransport(name, d)); err != nil {
		return err
	}
	address := d.Address()
	if other := l.byAddress[address]; other != nil {
		return name.Errorf("device %q has the address of %q (line %d), %s, and they would lock each other out; remove one",
			d.Name, other.Name, other.Line, d.Address())
	}
	if len(l.devices) == maxDevices {
		return name.Errorf("more than 200,000 devices; split the inventory")
	}
	l.byName[d.Name], l.byAddress[address] = d, d
	l.devices = append(l.devices, d)
	return nil
}

// spend bounds what inheritance and ranges can make of a small file.
func (l *loader) spend(at *node, work int) error {
	if l.work += work; l.work > maxWork {
		return at.Errorf("the devices have more than 20,000,000 keys, variables and groups between them; split the inventory")
	}
	return nil
}

// at returns text as a value on a line of the inventory.
func (l *loader) at(line int, text string) *node {
	return yamlfile.Plain(l.file, line, text)
}

// empty returns a node without content at the place of another.
func empty(kind yamlfile.Kind, at *node) *node {
	return &node{Kind: kind, File: at.File, Line: at.Line, Column: at.Column}
}

// put adds an entry to a map that a reader is building.
func put(m *node, key string, value *node) {
	m.Pairs = append(m.Pairs, yamlfile.Pair{Key: yamlfile.Plain(value.File, value.Line, key), Value: value})
}

// lookup returns the value of a key, which is Null if the map has none.
func lookup(m *node, key string) *node {
	for _, p := range m.Pairs {
		if p.Key.Text == key {
			return p.Value
		}
	}
	return empty(yamlfile.Null, m)
}
