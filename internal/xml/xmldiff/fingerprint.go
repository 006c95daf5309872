package xmldiff

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Fingerprint stands for a configuration that is not kept. Unlike a digest, it lets
// a model say later which orders count.
type Fingerprint struct {
	// Content covers all but the order of entries.
	Content string `json:"content"`
	// Orders cover that, for each list of the schema that has several entries.
	Orders map[string]string `json:"orders,omitempty"`
}

// FingerprintOf returns the fingerprint of a configuration.
func FingerprintOf(config *xmltree.Node) Fingerprint {
	f, _ := fingerprint(shape.Place{}, config)
	return f
}

// Fits reports whether a configuration is the fingerprint's, but for orders that the model gives no meaning.
func (ig Ignore) Fits(config *xmltree.Node, want Fingerprint) bool {
	have, places := fingerprint(ig.top, config)
	if have.Content != want.Content {
		return false
	}
	for list, order := range have.Orders {
		if order == want.Orders[list] {
			continue
		}
		if def := places[list].Def(); def == nil || !def.Repeats || def.Ordered {
			return false
		}
	}
	return true
}

type sum = [sha256.Size]byte

func sumOfSet(start []byte, sums []sum) sum {
	slices.SortFunc(sums, func(a, b sum) int { return bytes.Compare(a[:], b[:]) })
	for _, s := range sums {
		start = append(start, s[:]...)
	}
	return sha256.Sum256(start)
}

func fingerprint(top shape.Place, config *xmltree.Node) (Fingerprint, map[string]shape.Place) {
	contents := map[*item]sum{}
	var content func(it *item) sum
	content = func(it *item) sum {
		kids := make([]sum, len(it.kids))
		for i := range kids {
			kids[i] = content(&it.kids[i])
		}
		contents[it] = sumOfSet(appendFields(nil, it.node.Space, it.node.Local, it.attrs, it.text), kids)
		return contents[it]
	}
	orders, places := map[string][]sum{}, map[string]shape.Place{}
	var order func(it *item, at shape.Place, path string, where sum)
	order = func(it *item, at shape.Place, path string, where sum) {
		for _, g := range groups(it) {
			below, sequence := string(appendFields([]byte(path), g.name.Space, g.name.Local)), where[:]
			for _, kid := range g.items[sideBefore] {
				own := contents[kid]
				if sequence = append(sequence, own[:]...); len(kid.kids) > 0 {
					order(kid, at.Child(g.name), below, sumOfSet(where[:], []sum{own}))
				}
			}
			if len(g.items[sideBefore]) > 1 {
				list := short(sha256.Sum256([]byte(below)))
				orders[list], places[list] = append(orders[list], sha256.Sum256(sequence)), at.Child(g.name)
			}
		}
	}
	root := canonical(config)
	root.node = &xmltree.Node{}
	whole := content(root)
	order(root, top, "", sum{})
	f := Fingerprint{Content: hex.EncodeToString(whole[:]), Orders: map[string]string{}}
	for list, sums := range orders {
		f.Orders[list] = short(sumOfSet(nil, sums))
	}
	return f, places
}

func short(s sum) string { return hex.EncodeToString(s[:12]) }
