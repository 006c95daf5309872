package change

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A device may ignore an attribute that it does not know. It then merges what was
// to be deleted, or appends what was to go first, so a near miss is refused here.

const yangSpace = "urn:ietf:params:xml:ns:yang:1"

var (
	operations = []string{"merge", "replace", "create", "delete", "remove"}
	// placements are the attributes of RFC 7950, section 7.8.6, and positions the values of insert.
	placements = []string{"insert", "key", "value"}
	positions  = []string{"first", "last", "before", "after"}
)

// checkAttributes also puts a bare operation attribute in the NETCONF namespace.
func checkAttributes(n *xmltree.Node) *refusal {
	found := false
	for i, a := range n.Attrs {
		if bad := checkAttribute(n, a); bad != nil {
			return bad
		}
		if a.Local != "operation" || a.Space != "" && a.Space != netconfSpace {
			continue
		}
		switch {
		case !slices.Contains(operations, a.Value):
			return refuse(n, "operation=%.80q on <%.80s> is not one of %s", a.Value, n.Local, strings.Join(operations, ", "))
		case found:
			return refuse(n, "<%.80s> has two operation attributes; keep one", n.Local)
		case a.Space == "":
			n.Attrs[i].Space, n.Attrs[i].Prefix = netconfSpace, "nc"
		}
		found = true
	}
	if bad := checkPlacement(n); bad != nil {
		return bad
	}
	for _, c := range n.Children {
		if c.Local == "operation" && c.Prefix != "" && c.Space != n.Space && nearNETCONF(c.Space) {
			return refuse(c, "operation is an attribute, not an element; write <%.80s nc:operation=...>", n.Local)
		}
		if bad := checkAttributes(c); bad != nil {
			return bad
		}
	}
	return nil
}

// checkAttribute passes whatever is in a vendor's namespace.
func checkAttribute(n *xmltree.Node, a xmltree.Attr) *refusal {
	standard := ofIETF(a.Space) || nearNETCONF(a.Space) || nearYANG(a.Space)
	switch {
	case a.Space != "" && !standard:
		return nil
	case a.Local == "operation":
		if a.Space != "" && a.Space != netconfSpace {
			return refuse(n, "the operation attribute belongs in the namespace %s, on NETCONF 1.1 too, not in %.200q", netconfSpace, a.Space)
		}
	case slices.Contains(placements, a.Local):
		// Junos has a bare insert of its own, which a standard model does not.
		if standard && a.Space != yangSpace || a.Space == "" && a.Local == "insert" && ofIETF(n.Space) {
			return refuse(n, "the %s attribute belongs in the namespace %s, in YANG 1.1 too, not in %.200q", a.Local, yangSpace, a.Space)
		}
	case nearYANG(a.Space):
		return refuse(n, "%.80s is not an attribute of YANG, which has %s", a.Local, strings.Join(placements, ", "))
	case nearNETCONF(a.Space):
		return refuse(n, "%.80s is not an attribute of NETCONF, which has only operation", a.Local)
	case slices.Contains(operations, strings.ToLower(a.Value)) && near(a.Local, "operation"):
		return refuse(n, "the attribute %.80s of <%.80s> would be ignored; write operation", a.Local, n.Local)
	}
	return nil
}

func checkPlacement(n *xmltree.Node) *refusal {
	position, placed := n.Attr(yangSpace, "insert")
	_, byKey := n.Attr(yangSpace, "key")
	_, byValue := n.Attr(yangSpace, "value")
	relative := position == "before" || position == "after"
	// Junos names the other entry by its keys, as bare attributes.
	byOwn := !ofIETF(n.Space) && slices.ContainsFunc(n.Attrs, func(a xmltree.Attr) bool {
		return a.Space == "" && a.Local != "key" && a.Local != "value"
	})
	switch {
	case placed && !slices.Contains(positions, position):
		return refuse(n, "insert=%.80q on <%.80s> is not one of %s", position, n.Local, strings.Join(positions, ", "))
	case relative && !byKey && !byValue && !byOwn:
		return refuse(n, "insert=%q on <%.80s> needs a key or value attribute in the namespace %s, to name the other entry", position, n.Local, yangSpace)
	case !placed && (byKey || byValue):
		return refuse(n, "the key or value attribute of <%.80s> would be ignored; add insert in the namespace %s, or remove it", n.Local, yangSpace)
	}
	return nil
}

func ofIETF(namespace string) bool {
	namespace = strings.ToLower(strings.TrimSpace(namespace))
	return strings.HasPrefix(namespace, "urn:ietf:") || strings.Contains(namespace, "ietf.org/")
}

// nearNETCONF includes the namespace itself. Vendors' own, such as
// http://www.h3c.com/netconf/base:1.0, are not near it.
func nearNETCONF(namespace string) bool {
	return strings.Contains(strings.ToLower(namespace), "netconf:base") || near(namespace, netconfSpace)
}

func nearYANG(namespace string) bool {
	return strings.Contains(strings.ToLower(namespace), "yang:1") || near(namespace, yangSpace)
}

// near reports whether got is want, or a slip of the keyboard away.
func near(got, want string) bool {
	const slips = 3
	got = strings.ToLower(strings.TrimSpace(got))
	return max(len(got)-len(want), len(want)-len(got)) <= slips && levenshtein.ComputeDistance(got, want) <= slips
}
