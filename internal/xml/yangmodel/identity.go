package yangmodel

import "maps"

func (c *compiler) identities() {
	var all []*Identity
	for _, m := range c.all {
		for _, src := range m.sources {
			for _, s := range every(src.top.subs, "identity") {
				on, _ := c.supported(s.subs)
				id := &Identity{canonical: m.prefix + ":" + s.arg, stmt: s, off: on == no}
				c.Identities[id.canonical], all = id, append(all, id)
			}
		}
	}
	for _, id := range all {
		c.derive(id)
	}
}

// base returns the identity that a base statement names, or nil.
func (c *compiler) base(s *stmt) *Identity {
	if def := c.find(s, "identity", s.arg); def != nil {
		return c.identity(def.src.module, def.arg)
	}
	return nil
}

func (m *Model) identity(in *Module, name string) *Identity {
	if in == nil {
		return nil
	}
	return m.Identities[in.prefix+":"+name]
}

func (c *compiler) derive(id *Identity) {
	if id.ancestors != nil {
		return
	}
	if !c.enter(id.stmt) {
		id.unsure = true
		return
	}
	defer c.leave(id.stmt)
	ancestors := map[*Identity]bool{}
	for _, s := range every(id.stmt.subs, "base") {
		base := c.base(s)
		if base != nil && len(ancestors) > maxMembers {
			c.fail(s, "identity %q has more than %d ancestors", id.stmt.arg, maxMembers)
			base = nil
		}
		if base == nil {
			id.unsure = true
			continue
		}
		c.derive(base)
		ancestors[base], id.unsure = true, id.unsure || base.unsure
		maps.Copy(ancestors, base.ancestors)
	}
	id.ancestors = ancestors
}
