package xmltree

// fewBindings are quicker to search than to index.
const fewBindings = 16

// bindings maps the prefixes in force to their namespaces in constant time,
// however many there are, and undoes declarations as elements end.
type bindings struct {
	unprefixed string
	made       []declared
	prefixed   map[string]string // nil until there have been more than a few
}

type binding struct{ prefix, uri string }

type declared struct {
	binding
	hides string // what the prefix meant before
}

// get returns the namespace of prefix, or "" when it has none.
func (b *bindings) get(prefix string) string {
	switch {
	case prefix == "":
		return b.unprefixed
	case prefix == "xml":
		return XMLSpace
	case b.prefixed != nil:
		return b.prefixed[prefix]
	}
	for i := len(b.made) - 1; i >= 0; i-- {
		if b.made[i].prefix == prefix {
			return b.made[i].uri
		}
	}
	return ""
}

// bind reports whether the declaration changes anything.
func (b *bindings) bind(prefix, uri string) bool {
	old := b.get(prefix)
	if old == uri {
		return false
	}
	if b.made == nil {
		b.made = make([]declared, 0, 4)
	}
	if b.prefixed == nil && len(b.made) == fewBindings {
		b.prefixed = map[string]string{}
		for _, d := range b.made {
			b.set(d.prefix, d.uri)
		}
	}
	b.made = append(b.made, declared{binding{prefix, uri}, old})
	b.set(prefix, uri)
	return true
}

func (b *bindings) set(prefix, uri string) {
	switch {
	case prefix == "":
		b.unprefixed = uri
	case b.prefixed == nil:
	case uri == "":
		delete(b.prefixed, prefix)
	default:
		b.prefixed[prefix] = uri
	}
}

// count returns the number of declarations made and not undone.
func (b *bindings) count() int { return len(b.made) }

// rewind undoes all but the first count declarations.
func (b *bindings) rewind(count int) {
	for i := len(b.made) - 1; i >= count; i-- {
		b.set(b.made[i].prefix, b.made[i].hides)
	}
	b.made = b.made[:count]
}
