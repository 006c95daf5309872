package models

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// Bound is the models that an inventory binds to one device.
type Bound struct {
	bindings *inventory.Bindings
	device   *inventory.Device
}

// For returns the device's models, and whether it can have any.
func For(inv *inventory.Inventory, d *inventory.Device) (Bound, bool) {
	return Bound{&inv.Models, d}, len(inv.Models.Sets)+len(d.Models.Files) > 0
}

func (b Bound) load(m inventory.Models) (Set, error) {
	spec := Spec{Path: m.Path, Features: m.Features, Waive: slices.Concat(m.Waive, b.device.Models.Waive), Lenient: true}
	for _, file := range m.Files {
		spec.Files = append(spec.Files, strings.ReplaceAll(file, "{name}", FileName(b.device.Name)))
	}
	return Load(spec, &b.bindings.Compiled)
}

func matches(pattern, set string) bool {
	_, err := schemas.Choose([][]schemas.Want{{{SchemaSets: []string{pattern}}}}, schemas.Offer{Selectable: []string{set}})
	return err == nil
}

// Session returns the models of a session that speaks the schema-sets. The
// device's own describe its default schema, so where the sets were selected only
// its rules hold, and what was pulled under one of them.
func (b Bound) Session(sets []string, selected bool) (all Set, _ error) {
	for _, entry := range b.bindings.Sets {
		if slices.ContainsFunc(sets, func(set string) bool { return matches(entry.Pattern, set) }) {
			models, err := b.load(entry.Models)
			if err != nil {
				return nil, err
			}
			all = append(all, models...)
		}
	}
	own, err := b.load(b.device.Models)
	for _, m := range own {
		twice := slices.ContainsFunc(all, func(other *Model) bool { return other.compiled == m.compiled })
		if !twice && (!selected || m.rules || slices.Contains(sets, m.schemaSet)) {
			all = append(all, m)
		}
	}
	return all, err
}

// Variant returns the models that edits[edit][variant] is surely meant for, and
// whether they are all that the device has. The session catches what they miss.
func (b Bound) Variant(edits [][]schemas.Want, edit, variant int) (set Set, complete bool, err error) {
	wants := edits[edit]
	var sets []string
	for _, pattern := range wants[variant].SchemaSets {
		// A range is written for its lowest version.
		lowest := strings.Replace(pattern, "@^", "@", 1)
		sets = append(sets, lowest, lowest+".0")
	}
	// One session takes all the edits, so another edit's set is this one's too.
	selected := len(sets) > 0
	for i, other := range edits {
		selected = selected || i != edit && slices.ContainsFunc(other, namesSet)
	}
	set, err = b.Session(sets, selected)
	if len(sets) == 0 {
		set = set.Meant(wants, variant)
	}
	return set, len(wants) == 1 && len(sets) <= 2 && slices.ContainsFunc(set, func(m *Model) bool { return m.pulled }), err
}

func namesSet(w schemas.Want) bool { return len(w.SchemaSets) > 0 }

// Meant returns those of the models whose device could take the variant of an edit.
func (s Set) Meant(wants []schemas.Want, variant int) Set {
	return slices.DeleteFunc(slices.Clone(s), func(m *Model) bool {
		if m.rules || len(wants) == 1 {
			return false
		}
		for _, earlier := range wants[:variant] {
			if _, last := m.serves(earlier); last {
				return true
			}
		}
		possible, _ := m.serves(wants[variant])
		return !possible
	})
}

// serves says whether to hold a variant to the model, and whether to spare the
// later ones, which are then for other devices.
func (m *Model) serves(w schemas.Want) (hold, last bool) {
	if namesSet(w) {
		ours := m.schemaSet != "" && matches(w.SchemaSets[0], m.schemaSet)
		return ours || m.schemaSet == "", ours
	}
	sure := len(w.Requires) > 0
	for _, requirement := range w.Requires {
		parts := strings.Split(requirement, "+")
		name, _, dated := strings.Cut(parts[0], "@")
		i := slices.IndexFunc(m.modules, func(module schemas.Module) bool { return module.Name == name })
		switch {
		case i < 0 && m.pulled:
			return false, false
		case i < 0 && (dated || len(parts) > 1):
			return false, true // the model does not say which revision it is of
		case i < 0:
			sure = false
			continue
		}
		module, limited := m.modules[i], false
		if module.Features, limited = m.features[name]; !limited {
			module.Features = parts[1:]
		}
		offer := schemas.Offer{Modules: func([]string) ([]schemas.Module, error) { return []schemas.Module{module}, nil }}
		if _, err := schemas.Choose([][]schemas.Want{{{Requires: []string{requirement}}}}, offer); err != nil {
			return false, false
		}
	}
	return true, sure
}
