package netconf

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file reads which schema-sets a device has. Revision 02 of
// draft-wilton-netmod-yang-ver-selection selects one in the hello. Revision 01
// selects any number by RPC, under the same capability.

const (
	byHello = "hello"
	byRPC   = "rpc"

	setsCapability = "urn:ietf:params:netconf:capability:schema-sets:1.0"
	helloDraft     = "urn:ietf:params:xml:ns:yang:ietf-schema-selection"
	rpcDraft       = "urn:ietf:params:xml:ns:yang:ietf-schema-version-selection"
	helloRoot      = "schema-set-selection"
	rpcRoot        = "schema-selection"
)

// A catalog is empty on a device without schema-sets.
type catalog struct {
	selectable []string
	// method is byHello or byRPC, or empty while nothing has told them apart.
	method string
	// stated is the default, if the device's data names it.
	stated string
	sets   []driver.SchemaSet
}

func newCatalog(can ncrpc.Capabilities, method string) catalog {
	c := catalog{selectable: states.SplitList(can.Param("schema-sets", "list")), method: method}
	switch {
	case len(c.selectable) == 0:
		c.method = ""
	case method != "":
	case can.Has(rpcDraft):
		c.method = byRPC
	case can.Has(helloDraft):
		c.method = byHello
	}
	return c
}

// filters selects the containers that the device may have.
func (c *catalog) filters() (nodes []*xmltree.Node) {
	if len(c.selectable) > 0 && c.method != byRPC {
		nodes = append(nodes, xmltree.New(helloDraft, helloRoot))
	}
	if len(c.selectable) > 0 && c.method != byHello {
		nodes = append(nodes, xmltree.New(rpcDraft, rpcRoot))
	}
	return nodes
}

// read takes in whichever draft's container is in data.
func (c *catalog) read(data *xmltree.Node) {
	if root := data.Child(rpcRoot); root != nil && root.Space == rpcDraft {
		c.method = cmp.Or(c.method, byRPC)
		c.stated, c.sets = root.Child("default-schema-set").Value(), nil
		for _, n := range root.All("schema-sets") {
			c.sets = append(c.sets, driver.SchemaSet{Name: n.Child("name").Value(), Datastores: readDatastores(n, "datastores", "datastore", "packages", "package")})
		}
	} else if root := data.Child(helloRoot); root != nil {
		c.stated, c.sets = root.Child("default").Value(), nil
		for _, n := range root.All("schema-set") {
			custom := n.Child("custom-selectable")
			c.sets = append(c.sets, driver.SchemaSet{
				Name: n.Child("name").Value(), Partial: n.Child("partial") != nil,
				Datastores:     readDatastores(n, "datastore", "name", "package", "name"),
				SelectableWith: n.Values("selectable-with"),
				Combinable:     custom != nil, CombinableWith: custom.Values("combinable-with"),
			})
		}
		for name, parts := range customSets(root) {
			if c.set(name) == nil {
				c.sets = append(c.sets, driver.SchemaSet{Name: name})
			}
			c.set(name).Includes = parts
		}
	}
}

// readDatastores takes the names of the lists and their keys, in which the drafts differ.
func readDatastores(set *xmltree.Node, list, key, packageList, packageKey string) (stores []driver.DatastoreSchema) {
	for _, n := range set.All(list) {
		store := driver.DatastoreSchema{Name: unprefixed(n.Child(key)), ReadOnly: n.Child("read-only") != nil}
		for _, p := range n.All(packageList) {
			store.Packages = append(store.Packages, strings.TrimSuffix(p.Child(packageKey).Value()+"@"+p.Child("version").Value(), "@"))
		}
		stores = append(stores, store)
	}
	return stores
}

// customSets yields the name and the parts of each.
func customSets(root *xmltree.Node) iter.Seq2[string, []string] {
	return func(yield func(string, []string) bool) {
		for _, n := range root.All("custom") {
			if !yield(n.Child("name").Value(), n.Values("included-schema")) {
				return
			}
		}
	}
}

func unprefixed(identity *xmltree.Node) string {
	text := identity.Value()
	return text[strings.IndexByte(text, ':')+1:]
}

func (c *catalog) set(name string) *driver.SchemaSet {
	if i := slices.IndexFunc(c.sets, func(s driver.SchemaSet) bool { return s.Name == name }); i >= 0 {
		return &c.sets[i]
	}
	return nil
}

// standard returns the default set, or "" if it is unknown. Only the later
// draft's list is ordered, and has the default first.
func (c *catalog) standard() string {
	if c.stated == "" && c.method != byRPC && len(c.selectable) > 0 {
		return c.selectable[0]
	}
	return c.stated
}

// readOnly returns the sets through which a change cannot reach running.
func (c *catalog) readOnly(target ncrpc.Datastore) (names []string) {
	sealed := func(name string) bool {
		set := c.set(name)
		return set != nil && slices.ContainsFunc(set.Datastores, func(d driver.DatastoreSchema) bool {
			return d.ReadOnly && (d.Name == string(target) || d.Name == string(ncrpc.Running))
		})
	}
	for _, set := range c.sets {
		if sealed(set.Name) || slices.ContainsFunc(set.Includes, sealed) {
			names = append(names, set.Name)
		}
	}
	return names
}

// check holds a new /schema-set-selection to what the device allows. The
// draft's own example states some pairs on one side only, so either side counts.
func (c *catalog) check(root *xmltree.Node) error {
	selectable := root.Values("selectable")
	if name := root.Child("default").Value(); !slices.Contains(selectable, name) {
		return fmt.Errorf("the default schema-set, %q, would not be among the selectable ones: %s", name, strings.Join(selectable, ", "))
	}
	if len(c.sets) == 0 {
		return nil // the device alone can judge
	}
	custom := maps.Collect(customSets(root))
	for name, parts := range customSets(root) {
		for _, part := range parts {
			if set := c.set(part); set == nil || !set.Combinable {
				return fmt.Errorf("the custom schema-set %s includes %s, which the device does not list as custom-selectable", name, part)
			}
		}
		if err := c.pairs(parts, "combinable-with", func(s *driver.SchemaSet) []string { return s.CombinableWith }); err != nil {
			return fmt.Errorf("the custom schema-set %s: %w", name, err)
		}
	}
	// The draft has no rule for what a custom set is selectable with.
	selectable = slices.DeleteFunc(selectable, func(name string) bool { _, ok := custom[name]; return ok })
	for _, name := range selectable {
		if set := c.set(name); set == nil || set.Includes != nil {
			return fmt.Errorf("the device has no schema-set %s to make selectable; `lockstep devices NAME` lists those that it has", name)
		}
	}
	return c.pairs(selectable, "selectable-with", func(s *driver.SchemaSet) []string { return s.SelectableWith })
}

func (c *catalog) pairs(names []string, rule string, allowed func(*driver.SchemaSet) []string) error {
	for i, a := range names {
		for _, b := range names[:i] {
			if !slices.Contains(allowed(c.set(a)), b) && !slices.Contains(allowed(c.set(b)), a) {
				return fmt.Errorf("the device does not list schema-set %s as %s %s; leave one of them out", a, rule, b)
			}
		}
	}
	return nil
}
