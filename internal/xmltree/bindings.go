package xmltree

// bindings maps the prefixes in force to their namespaces in constant time,
// however many there are, and undoes declarations as elements end.
type bindings struct {
	unprefixed string
	prefixed   map[string]string
	undo       []binding
}

type binding struct{ prefix, uri string }

// get returns the namespace of prefix, or "" when it has none.
func (b *bindings) get(prefix string) string {
	switch prefix {
	case "":
		return b.unprefixed
	case "xml":
		return xmlSpace
	}
	return b.prefixed[prefix]
}

// bind reports whether the declaration changes anything.
func (b *bindings) bind(prefix, uri string) bool {
	old := b.get(prefix)
	if old == uri {
		return false
	}
	b.undo = append(b.undo, binding{prefix, old})
	b.set(prefix, uri)
	return true
}

func (b *bindings) set(prefix, uri string) {
	switch {
	case prefix == "":
		b.unprefixed = uri
	case uri == "":
		delete(b.prefixed, prefix)
	case b.prefixed == nil:
		b.prefixed = map[string]string{prefix: uri}
	default:
		b.prefixed[prefix] = uri
	}
}

// count returns the number of declarations made and not undone.
func (b *bindings) count() int { return len(b.undo) }

// rewind undoes all but the first count declarations.
func (b *bindings) rewind(count int) {
	for i := len(b.undo) - 1; i >= count; i-- {
		b.set(b.undo[i].prefix, b.undo[i].uri)
	}
	b.undo = b.undo[:count]
}
