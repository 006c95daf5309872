package bolt

import "bytes"

// scan shows each the entries with from <= key < to, greatest first, until it
// returns false. A nil to is beyond every key. Values are still encoded.
func (v *view) scan(bucket string, from, to []byte, each func(key, value []byte) (bool, error)) error {
	leafDepth := -1
	var walk func(n *node, depth int) (bool, error)
	walk = func(n *node, depth int) (bool, error) {
		if n.leaf {
			if leafDepth >= 0 && depth != leafDepth {
				return false, damaged("a part of %q is out of reach", bucket)
			}
			leafDepth = depth
		}
		end := len(n.entries)
		if to != nil {
			end, _ = n.search(to)
		}
		for i := end - 1; i >= 0; i-- {
			var more bool
			var err error
			if e := &n.entries[i]; n.leaf {
				var value []byte
				if value, err = e.open(bucket); err == nil && bytes.Compare(e.key, from) >= 0 {
					more, err = each(e.key, value)
				}
			} else {
				var child *node
				if child, err = v.child(e, depth); err == nil {
					more, err = walk(child, depth+1)
				}
			}
			if !more || err != nil {
				return false, err
			}
		}
		return true, nil
	}
	root, err := v.bucket(bucket)
	if err == nil {
		_, err = walk(root, 0)
	}
	return err
}

// keys returns up to limit of the keys that scan shows.
func (v *view) keys(bucket string, from, to []byte, limit int) (keys [][]byte, err error) {
	err = v.scan(bucket, from, to, func(key, _ []byte) (bool, error) {
		if len(keys) < limit {
			keys = append(keys, bytes.Clone(key))
		}
		return len(keys) < limit, nil
	})
	return keys, err
}

// child follows the entry of a branch at that depth.
func (v *view) child(e *entry, depth int) (*node, error) {
	n, err := v.node(e.child)
	if err == nil && (depth == maxDepth || len(n.entries) == 0 || !bytes.Equal(n.entries[0].key, e.key)) {
		return nil, badPage(e.child)
	}
	return n, err
}

// checkSiblings checks the pages beside the path to key, since bbolt merges a
// page that a deletion leaves thin into one of them.
func (v *view) checkSiblings(bucket string, key []byte) error {
	n, err := v.bucket(bucket)
	for depth := 0; err == nil && !n.leaf; depth++ {
		i := n.route(key)
		for j := max(i-1, 0); j <= i+1 && j < len(n.entries); j++ {
			if _, err := v.child(&n.entries[j], depth); err != nil {
				return err
			}
		}
		n, err = v.child(&n.entries[i], depth)
	}
	return err
}
