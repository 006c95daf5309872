package bolt

import (
	"bytes"
	"slices"

	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

const (
	elementSize      = 16
	bucketHeaderSize = 16 // root page u64, sequence u64
	bucketFlag       = 0x01
	// maxDepth is beyond any real tree, and ends a loop of pages.
	maxDepth = 32
	// cacheBytes bounds the pages that a view holds on to.
	cacheBytes = 16 << 20
)

// A view reads a snapshot's trees, trusting nothing. It serves one goroutine.
type view struct {
	*snapshot
	codec  *codec.Codec
	nodes  map[uint64]*node
	cached int
	// writing means that the pages read are about to be rewritten.
	writing bool
	// pending is what a change has put.
	pending map[place][]byte
}

type place struct{ bucket, key string }

func newView(s *snapshot, c *codec.Codec) *view {
	return &view{snapshot: s, codec: c, nodes: map[uint64]*node{}}
}

type node struct {
	leaf    bool
	entries []entry
}

type entry struct {
	key, value []byte
	flags      uint32
	child      uint64
	unsealed   []byte // set once the checksum has passed
}

func (n *node) search(key []byte) (int, bool) {
	return slices.BinarySearchFunc(n.entries, key, func(e entry, key []byte) int { return bytes.Compare(e.key, key) })
}

// route returns the index of the branch's child under which key belongs.
func (n *node) route(key []byte) int {
	i, found := n.search(key)
	if !found && i > 0 {
		i--
	}
	return i
}

// parseNode accepts a page only as bbolt lays it out: elements, then their
// keys and values in order with no gaps. It returns the bytes used, or nil.
func parseNode(page []byte) (*node, int) {
	if len(page) < headerSize {
		return nil, 0
	}
	kind, count := native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
	end := headerSize + count*elementSize
	if end > uint64(len(page)) || kind != leafPage && (kind != branchPage || count == 0) {
		return nil, 0
	}
	n := &node{leaf: kind == leafPage, entries: make([]entry, count)}
	for i := range count {
		at, e := headerSize+i*elementSize, &n.entries[i]
		field := func(n uint64) uint64 { return uint64(native.Uint32(page[at+4*n:])) }
		var pos, keySize, valueSize uint64
		if n.leaf {
			e.flags, pos, keySize, valueSize = uint32(field(0)), field(1), field(2), field(3)
		} else {
			pos, keySize, e.child = field(0), field(1), native.Uint64(page[at+8:])
		}
		if at+pos != end || keySize == 0 || end+keySize+valueSize > uint64(len(page)) {
			return nil, 0
		}
		e.key, e.value = page[end:][:keySize], page[end+keySize:][:valueSize]
		end += keySize + valueSize
		if i > 0 && bytes.Compare(n.entries[i-1].key, e.key) >= 0 {
			return nil, 0
		}
	}
	return n, int(end)
}

func (v *view) node(id uint64) (*node, error) {
	if n := v.nodes[id]; n != nil {
		return n, nil
	}
	page, err := v.page(id)
	if err != nil {
		return nil, err
	}
	n, used := parseNode(page)
	if n == nil || len(page)-used >= pageSize {
		return nil, badPage(id)
	}
	// A free page often holds an earlier version, with good checksums. A commit
	// could also reuse a free child that is off its path.
	dangling := func(e entry) bool { return !v.inUse(e.child, 1) }
	if !v.inUse(id, uint64(len(page)/pageSize)) || v.writing && !n.leaf && slices.ContainsFunc(n.entries, dangling) {
		return nil, badPage(id)
	}
	if v.cached > cacheBytes {
		clear(v.nodes)
		v.cached = 0
	}
	v.nodes[id] = n
	v.cached += len(page)
	return n, nil
}

// inUse reports whether count pages from id are all allocated.
func (v *view) inUse(id, count uint64) bool {
	i, _ := slices.BinarySearch(v.free, id)
	return id < v.pages && (i == len(v.free) || v.free[i] >= id+count)
}

// top returns the leaf that lists the bucket of that name, if there is one.
func (v *view) top(name string) (*node, error) {
	n, err := v.node(v.root)
	for depth := 0; err == nil && !n.leaf; depth++ {
		n, err = v.child(&n.entries[n.route([]byte(name))], depth)
	}
	return n, err
}

// bucket returns the root of a bucket's tree.
func (v *view) bucket(name string) (*node, error) {
	top, err := v.top(name)
	if err != nil {
		return nil, err
	}
	i, found := top.search([]byte(name))
	if !found || top.entries[i].flags != bucketFlag || len(top.entries[i].value) < bucketHeaderSize {
		return nil, damaged("%q is missing", name)
	}
	value := top.entries[i].value
	id, inline := native.Uint64(value), value[bucketHeaderSize:]
	if id != 0 && len(inline) == 0 {
		n, err := v.node(id)
		if err == nil && len(n.entries) == 0 {
			return nil, badPage(id)
		}
		return n, err
	}
	n, used := parseNode(inline)
	if id != 0 || n == nil || !n.leaf || used != len(inline) {
		return nil, badPage(v.root)
	}
	return n, nil
}

// descend returns the leaf where key belongs, its depth, and the key with which
// the next leaf should begin.
func (v *view) descend(bucket string, key []byte) (n *node, depth int, next []byte, err error) {
	n, err = v.bucket(bucket)
	for ; err == nil && !n.leaf; depth++ {
		i := n.route(key)
		if i+1 < len(n.entries) {
			next = n.entries[i+1].key
		}
		n, err = v.child(&n.entries[i], depth)
	}
	return n, depth, next, err
}

// find returns a key's encoded value. It returns nil only if the keys on both
// sides are sound, since otherwise one of them may be this key, damaged.
func (v *view) find(bucket string, key []byte) ([]byte, error) {
	if value, ok := v.pending[place{bucket, string(key)}]; ok {
		return value, nil
	}
	leaf, depth, next, err := v.descend(bucket, key)
	if err != nil {
		return nil, err
	}
	i, found := leaf.search(key)
	if found {
		return leaf.entries[i].open(bucket)
	}
	for j := max(i-1, 0); j <= i && j < len(leaf.entries); j++ {
		if _, err := leaf.entries[j].open(bucket); err != nil {
			return nil, err
		}
	}
	if i < len(leaf.entries) || depth == 0 {
		return nil, nil
	}
	// Go on to the next leaf, or round to the first. All lie at one depth, unless
	// a pointer skips a level and so hides keys.
	leaf, nextDepth, _, err := v.descend(bucket, next)
	switch {
	case err != nil:
	case nextDepth != depth:
		err = damaged("a part of %q is out of reach", bucket)
	case next != nil:
		_, err = leaf.entries[0].open(bucket)
	}
	return nil, err
}

func (e *entry) open(bucket string) (_ []byte, err error) {
	if e.flags != 0 {
		return nil, damaged("an entry in %q is not a value", bucket)
	}
	if e.unsealed == nil {
		e.unsealed, err = codec.Unseal(bucket, e.key, e.value)
	}
	return e.unsealed, err
}
