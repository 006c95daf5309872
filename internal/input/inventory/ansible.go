package inventory

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const ungrouped = "ungrouped"

// ansible is an Ansible inventory, as its YAML and INI readers build it.
type ansible struct {
	*loader
	groups   map[string]*member
	hosts    map[string]*member
	order    []*member // of hosts
	expanded int       // names that ranges have made
	usable   map[*node]usable
}

// member is a host or a group.
type member struct {
	name            *node
	parents         []*member
	vars            []yamlfile.Pair // from the inventory; a later one wins
	fileVars        []yamlfile.Pair // from group_vars or host_vars
	priority, depth int             // of a group
}

func (l *loader) newAnsible() *ansible {
	a := &ansible{loader: l, groups: map[string]*member{}, hosts: map[string]*member{}, usable: map[*node]usable{}}
	a.group(l.at(1, all))
	a.group(l.at(1, ungrouped))
	return a
}

func (a *ansible) group(name *node) *member {
	if a.groups[name.Text] == nil {
		a.groups[name.Text] = &member{name: name, priority: 1}
	}
	return a.groups[name.Text]
}

func (g *member) setVar(p yamlfile.Pair) error {
	if p.Key.Text == "ansible_group_priority" {
		return yamlfile.Int(&g.priority, -1<<31, 1<<31-1)(p.Value)
	}
	g.vars = append(g.vars, p)
	return nil
}

// addHosts puts the hosts that a pattern stands for into a group.
func (a *ansible) addHosts(g *member, pattern *node, vars []yamlfile.Pair) error {
	names, port, err := a.expand(pattern)
	if err != nil {
		return err
	}
	if err := a.spend(pattern, len(names)*len(vars)); err != nil {
		return err
	}
	for _, name := range names {
		h := a.hosts[name]
		if h == nil {
			h = &member{name: a.at(pattern.Line, name)}
			// Ansible takes a port from a host's first mention only.
			if port != "" {
				h.vars = []yamlfile.Pair{{Key: a.at(pattern.Line, "ansible_port"), Value: a.at(pattern.Line, port)}}
			}
			if a.hosts[name], a.order = h, append(a.order, h); len(a.order) > maxDevices {
				return pattern.Errorf("more than 200,000 devices; split the inventory")
			}
		}
		h.parents, h.vars = append(h.parents, g), append(h.vars, vars...)
	}
	return nil
}

// isAnsible tells Ansible's map of groups from Lockstep's map of sections.
func isAnsible(root *node) bool {
	if devices := lookup(root, "devices"); devices.Kind != yamlfile.Null {
		return isGroup(devices)
	}
	return slices.ContainsFunc(root.Pairs, func(p yamlfile.Pair) bool {
		return p.Key.Text == all || p.Key.Text != "defaults" && isGroup(p.Value)
	})
}

func isGroup(n *node) bool {
	members := false
	for _, p := range n.Pairs {
		// A device may be named hosts.
		if !slices.Contains([]string{"hosts", "children", "vars"}, p.Key.Text) ||
			p.Key.Text != "vars" && lookup(p.Value, "host").Kind == yamlfile.Scalar {
			return false
		}
		members = members || p.Key.Text != "vars"
	}
	return members
}

func (l *loader) ansibleYAML(root *node) error {
	a := l.newAnsible()
	if err := root.Each(func(name, body *node) error { return a.yamlGroup(a.group(name), body) }); err != nil {
		return err
	}
	return a.resolve()
}

func (a *ansible) yamlGroup(g *member, body *node) error {
	each := func(f func(key, value *node) error) yamlfile.Field {
		return func(n *node) error {
			if n.Kind == yamlfile.Scalar { // a lone name
				return f(n, empty(yamlfile.Null, n))
			}
			return n.Each(f)
		}
	}
	return body.Decode(yamlfile.Fields{
		"vars": func(n *node) error {
			return n.Each(func(key, value *node) error { return g.setVar(yamlfile.Pair{Key: key, Value: value}) })
		},
		"children": each(func(name, body *node) error {
			child := a.group(name)
			child.parents = append(child.parents, g)
			return a.yamlGroup(child, body)
		}),
		"hosts": each(func(pattern, vars *node) error {
			if vars.Kind != yamlfile.Map && vars.Kind != yamlfile.Null {
				return vars.Errorf("a host takes a map of variables (name: value), found %s", vars.Kind)
			}
			return a.addHosts(g, pattern, vars.Pairs)
		}),
	})
}

// resolve turns each host into a device.
func (a *ansible) resolve() error {
	if parents := a.groups[all].parents; len(parents) > 0 {
		return parents[0].name.Errorf("all holds every group and cannot be a child; remove it from %.80q", parents[0].name.Text)
	}
	for _, name := range slices.Sorted(maps.Keys(a.groups)) {
		if err := a.groups[name].measure(nil); err != nil {
			return err
		}
	}
	if err := a.readVarFiles("host_vars", a.order); err != nil {
		return err
	}
	chains, used := make([][]*member, len(a.order)), []*member(nil)
	seen := map[*member]bool{}
	for i, h := range a.order {
		var err error
		if chains[i], err = a.ancestors(h); err != nil {
			return err
		}
		for _, g := range chains[i] {
			if !seen[g] {
				seen[g], used = true, append(used, g)
			}
		}
	}
	if err := a.readVarFiles("group_vars", used); err != nil {
		return err
	}
	for i, h := range a.order {
		if err := a.device(h, chains[i]); err != nil {
			return err
		}
	}
	return nil
}

// measure sets a group's depth, the longest way down to it from all.
func (g *member) measure(path []string) error {
	if g.depth > 0 || g.name.Text == all {
		return nil
	}
	if err := checkNesting(g.name, g.name.Text, path); err != nil {
		return err
	}
	depth := 1
	for _, parent := range g.parents {
		if err := parent.measure(append(path, g.name.Text)); err != nil {
			return err
		}
		depth = max(depth, parent.depth+1)
	}
	g.depth = depth
	return nil
}

// ancestors returns a host's groups from the weakest, which is all, to the strongest.
func (a *ansible) ancestors(h *member) ([]*member, error) {
	found := []*member{h}
	seen := map[*member]bool{a.groups[all]: true, a.groups[ungrouped]: true}
	for i := 0; i < len(found); i++ {
		if err := a.spend(h.name, len(found[i].parents)); err != nil {
			return nil, err
		}
		for _, g := range found[i].parents {
			if !seen[g] {
				seen[g], found = true, append(found, g)
			}
		}
	}
	if len(found) == 1 {
		found = append(found, a.groups[ungrouped])
	}
	found[0] = a.groups[all]
	slices.SortFunc(found, func(x, y *member) int {
		return cmp.Or(cmp.Compare(x.depth, y.depth), cmp.Compare(x.priority, y.priority), strings.Compare(x.name.Text, y.name.Text))
	})
	return found, nil
}
