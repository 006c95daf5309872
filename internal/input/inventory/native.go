package inventory

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// native reads Lockstep's own YAML.
func (l *loader) native(root *node) error {
	none := empty(yamlfile.Null, root)
	defaults, groups, devices := none, none, none
	if err := root.Decode(yamlfile.Fields{
		"defaults":   yamlfile.Keep(&defaults),
		"groups":     yamlfile.Keep(&groups),
		"devices":    yamlfile.Keep(&devices),
		"models":     l.setModels,
		"max_logins": yamlfile.Int(&l.maxLogins, 1, maxDevices),
	}); err != nil {
		return err
	}
	base := l.newDevice()
	if err := l.apply(&base, defaults); err != nil {
		return err
	}
	defined := map[string]group{}
	if err := groups.Each(func(name, keys *node) error {
		if err := l.groupNames(new([]string))(&node{Kind: yamlfile.List, Items: []*node{name}}); err != nil {
			return err
		}
		// This also finds the mistakes in a group that has no members.
		alone := l.newDevice()
		err := l.apply(&alone, keys)
		defined[name.Text] = group{keys, alone.Groups}
		return err
	}); err != nil {
		return err
	}
	return devices.Each(func(name, keys *node) error {
		d := base
		if err := l.apply(&d, keys); err != nil {
			return err
		}
		if len(defined) > 0 && len(d.Groups) > 0 {
			listed := d.Groups
			d = base
			m := membership{loader: l, defined: defined, device: &d, joined: map[string]bool{}}
			if err := m.join(name, listed, nil); err != nil {
				return err
			}
			if err := l.apply(&d, keys); err != nil {
				return err
			}
			d.Groups = m.order
		}
		return l.add(name, &d)
	})
}

// group is an entry of the groups map. Its members also belong to its parents.
type group struct {
	keys    *node
	parents []string
}

// membership lays groups over one device.
type membership struct {
	*loader
	defined map[string]group
	device  *Device
	joined  map[string]bool
	order   []string
}

// join applies each named group once, after its parents. path holds the groups that led here.
func (m *membership) join(at *node, names, path []string) error {
	if err := m.spend(at, len(names)); err != nil {
		return err
	}
	for _, name := range names {
		if m.joined[name] {
			continue
		}
		if g, ok := m.defined[name]; ok {
			if err := checkNesting(at, name, path); err != nil {
				return err
			}
			if err := m.join(g.keys, g.parents, append(path, name)); err != nil {
				return err
			}
			if err := m.apply(m.device, g.keys); err != nil {
				return err
			}
		}
		m.joined[name] = true
		m.order = append(m.order, name)
	}
	return nil
}

func checkNesting(at *node, name string, path []string) error {
	if slices.Contains(path, name) {
		return at.Errorf("group %.80q is inside itself; break the loop", name)
	}
	if len(path) >= maxNesting {
		return at.Errorf("groups are nested more than %d deep; flatten them", maxNesting)
	}
	return nil
}
