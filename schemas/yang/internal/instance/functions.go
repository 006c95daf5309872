package instance

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
)

// call runs a function of RFC 7950, section 10.
func (v *validator) call(e *yangmodel.Expr, name string, args []xpath.Value) (xpath.Value, error) {
	if name == "re-match" {
		return v.match(xpath.String(args[0]), xpath.String(args[1]))
	}
	set, ok := args[0].(xpath.NodeSet)
	if !ok {
		return nil, fmt.Errorf("the first argument of %s() must be a node-set", name)
	}
	head := &node{}
	if len(set) > 0 && v.nodes[set[0].Element()] != nil {
		head = v.nodes[set[0].Element()]
	}
	switch name {
	case "deref":
		var found xpath.NodeSet
		for _, target := range v.targets(head, head.value) {
			found = append(found, target.place)
		}
		v.undecided = v.undecided || head.value.Is("instance-identifier") && head.value.Steps == nil
		return found, nil
	case "enum-value":
		if number, ok := head.value.Enum(); ok {
			return float64(number), nil
		}
		return math.NaN(), nil
	case "bit-is-set":
		return head.value.Is("bits") && slices.Contains(strings.Fields(head.value.Text), xpath.String(args[1])), nil
	}
	base := v.model.Identity(e, xpath.String(args[1]))
	if base == nil {
		return nil, fmt.Errorf("the second argument of %s() is not an identity", name)
	}
	return v.derived(set, base, name == "derived-from-or-self"), nil
}

func (v *validator) derived(set xpath.NodeSet, base *yangmodel.Identity, orSelf bool) bool {
	sure := true
	for _, place := range set {
		n := v.nodes[place.Element()]
		if n == nil || !n.value.Is("identityref") {
			continue
		}
		id := v.model.Identities[n.value.Text]
		if id == nil {
			sure = false
			continue
		}
		derived, certain := id.DerivedFrom(base)
		if derived || orSelf && id == base {
			return true
		}
		sure = sure && certain
	}
	v.undecided = v.undecided || !sure
	return false
}

func (v *validator) match(text, pattern string) (xpath.Value, error) {
	re := v.patterns[pattern]
	if re == nil {
		var err error
		if re, err = xsd.Pattern(pattern); err != nil {
			// The pattern may come from the document, so it is not quoted.
			return nil, errors.New("the second argument of re-match() is not a usable pattern")
		}
		v.patterns[pattern] = re
	}
	return re.MatchString(text), nil
}
