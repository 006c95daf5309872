package instance

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
)

// An indexKey names an index of the leafref targets, or of the entries of one list, below a node.
type indexKey struct {
	below *node
	ref   string
	list  *yangmodel.Node
}

func (n *node) above(levels int) *node {
	for range levels {
		n = n.parent
	}
	return n
}

// targets returns what a value of n refers to.
func (v *validator) targets(n *node, value yangmodel.Value) []*node {
	if value.Member != nil && value.Member.Ref != nil {
		return v.leafref(n, value.Member.Ref, value.Text)
	}
	if value.Steps == nil {
		return nil
	}
	at := v.root
	for _, step := range value.Steps {
		found := v.index(indexKey{below: at, list: step.Node}, []*yangmodel.Node{step.Node}, (*node).entry)[step.Entry]
		if len(found) == 0 {
			return nil
		}
		at = found[0]
	}
	return []*node{at}
}

// index files the nodes at the end of a path by a key, once.
func (v *validator) index(id indexKey, path []*yangmodel.Node, key func(*node) (string, bool)) map[string][]*node {
	index := v.indexes[id]
	if index == nil {
		index = map[string][]*node{}
		id.below.descend(path, func(n *node) {
			if k, ok := key(n); ok {
				index[k] = append(index[k], n)
			}
		})
		v.indexes[id] = index
	}
	return index
}

// leafref looks a value up, together with the keys that the path's predicates ask for.
func (v *validator) leafref(n *node, ref *yangmodel.Ref, text string) []*node {
	index := v.index(indexKey{below: n.above(ref.Up), ref: ref.Index}, ref.Down, func(target *node) (string, bool) {
		key := target.value.Text
		for _, p := range ref.Predicates {
			entry := target.above(len(ref.Down) - 1 - slices.IndexFunc(ref.Down, func(s *yangmodel.Node) bool { return s.Data[p.Key.Name] == p.Key }))
			found := entry.all(p.Key)
			if len(found) == 0 {
				return "", false
			}
			key = yangmodel.Join([]string{key, found[0].value.Text})
		}
		return key, true
	})
	var found []*node
	var look func(key string, predicates []yangmodel.Predicate)
	look = func(key string, predicates []yangmodel.Predicate) {
		if len(predicates) == 0 {
			if found == nil {
				found = slices.Clip(index[key])
			} else {
				found = append(found, index[key]...)
			}
			return
		}
		route := predicates[0].Value
		n.above(route.Up).descend(route.Down, func(leaf *node) {
			if !v.stopped() {
				look(yangmodel.Join([]string{key, leaf.value.Text}), predicates[1:])
			}
		})
	}
	look(text, ref.Predicates)
	return found
}

func (v *validator) resolves(n *node, value yangmodel.Value) bool {
	outside := value.Member.Ref == nil && value.Steps == nil
	return !value.Member.Required() || outside || len(v.targets(n, value)) > 0
}

func (v *validator) checkReference(n *node) {
	if n.value.Member == nil || v.resolves(n, n.value) {
		return
	}
	// In a union, a reference to nothing gives way to the later members (RFC 7950, 9.12).
	for i := range n.schema.Members {
		value, fault := v.model.Parse(n.schema.Members[i:i+1], n.written, v.context(n))
		if fault == nil && v.resolves(n, value) {
			return
		}
	}
	if ref := n.value.Member.Ref; ref != nil {
		v.report(n, "instance-required", "%s is not the value of any %s", n.shown(), ref.Text)
	} else {
		v.report(n, "instance-required", "%s names a node that does not exist", n.shown())
	}
}
