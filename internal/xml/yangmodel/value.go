package yangmodel

import (
	"cmp"
	"encoding/base64"
	"maps"
	"math/big"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Member is one of the types that a leaf's value may have. For a leafref, it is a type of the target.
type Member struct {
	*Type
	Ref *Ref
}

// Required reports whether a value must name something that exists.
func (m *Member) Required() bool {
	if m.Ref != nil {
		return m.Ref.required
	}
	return m.builtin == "instance-identifier" && !m.optional
}

// A Value is a valid value in its canonical form.
type Value struct {
	Text   string
	Member *Member
	// Steps are those of an instance-identifier, unless it leads out of the model.
	Steps []Step
}

// Enum returns the number of an enum.
func (v Value) Enum() (int64, bool) {
	if v.Member == nil || v.Member.builtin != "enumeration" {
		return 0, false
	}
	return v.Member.names[v.Text], true
}

// Is reports whether v is of a built-in type.
func (v Value) Is(builtin string) bool { return v.Member != nil && v.Member.builtin == builtin }

// A Fault says why a value is refused. Reason continues a sentence that starts with the value.
type Fault struct{ Reason, Message, AppTag string }

// A Context is where a value is written.
type Context struct {
	Scope *xmltree.Scope
	// Partial means that the value may name things in modules that are not loaded.
	Partial  bool
	inModule bool
}

// Parse checks text against each member in turn.
func (m *Model) Parse(members []Member, text string, in Context) (Value, *Fault) {
	var fault *Fault
	for i := range members {
		v := Value{Text: text, Member: &members[i]}
		if fault = m.parse(&v, in); fault == nil {
			return v, nil
		}
	}
	if len(members) > 1 {
		fault = &Fault{Reason: "fits none of the types of the union"}
	}
	return Value{Text: text}, fault
}

func (m *Model) parse(v *Value, in Context) *Fault {
	switch t := v.Member.Type; t.builtin {
	case "":
	case "string":
		return t.parseString(v)
	case "boolean":
		if v.Text != "true" && v.Text != "false" {
			return &Fault{Reason: "is not true or false"}
		}
	case "empty":
		if v.Text = xmltree.Trim(v.Text); v.Text != "" {
			return &Fault{Reason: "is given to a leaf that takes no value"}
		}
	case "enumeration":
		if _, ok := t.names[v.Text]; !ok {
			return &Fault{Reason: "is not one of " + t.choices()}
		}
	case "bits":
		return t.parseBits(v)
	case "binary":
		data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(v.Text), ""))
		if err != nil {
			return &Fault{Reason: "is not base64"}
		}
		v.Text = base64.StdEncoding.EncodeToString(data)
		return t.within(big.NewInt(int64(len(data))))
	case "identityref":
		return m.parseIdentity(v, in)
	case "instance-identifier":
		return m.parseInstance(v, in)
	default:
		return t.parseNumber(v, in)
	}
	return nil
}

func (t *Type) choices() string {
	const shown = 12
	names := slices.Sorted(maps.Keys(t.names))
	if len(names) > shown {
		names = append(names[:shown], "…")
	}
	return strings.Join(names, ", ")
}

// within tries the narrowest bounds first, as they have the most useful message.
func (t *Type) within(n *big.Int) *Fault {
	for i := len(t.bounds) - 1; i >= 0; i-- {
		if !slices.ContainsFunc(t.bounds[i].spans, func(s [2]*big.Int) bool { return s[0].Cmp(n) <= 0 && n.Cmp(s[1]) <= 0 }) {
			return &t.bounds[i].Fault
		}
	}
	return nil
}

func (t *Type) parseString(v *Value) *Fault {
	if len(t.bounds) > 1 {
		if fault := t.within(big.NewInt(int64(utf8.RuneCountInString(v.Text)))); fault != nil {
			return fault
		}
	}
	for i := range t.patterns {
		if p := &t.patterns[i]; p.re.MatchString(v.Text) == p.invert {
			return &p.Fault
		}
	}
	if !t.address {
		return nil
	}
	if prefix, err := netip.ParsePrefix(v.Text); err == nil {
		v.Text = prefix.Masked().String()
	} else if address, err := netip.ParseAddr(v.Text); err == nil {
		v.Text = address.String()
	}
	return nil
}

func (t *Type) parseBits(v *Value) *Fault {
	set := strings.Fields(v.Text)
	slices.SortFunc(set, func(a, b string) int { return cmp.Compare(t.names[a], t.names[b]) })
	for i, name := range set {
		if _, ok := t.names[name]; !ok || i > 0 && set[i-1] == name {
			return &Fault{Reason: "is not a set of the bits " + t.choices()}
		}
	}
	v.Text = strings.Join(set, " ")
	return nil
}

// scaled returns a decimal number times 10 to the power digits, or nil if that is not a whole number.
func scaled(s string, digits int) *big.Int {
	const longest = 128
	whole, fraction, point := strings.Cut(s, ".")
	if len(s) > longest || strings.TrimLeft(whole, "+-") == "" || point && (digits == 0 || fraction == "") {
		return nil
	}
	if fraction = strings.TrimRight(fraction, "0"); len(fraction) > digits {
		return nil
	}
	s = whole + fraction + strings.Repeat("0", digits-len(fraction))
	if small, err := strconv.ParseInt(s, 10, 64); err == nil {
		return big.NewInt(small)
	}
	n, _ := new(big.Int).SetString(s, 10)
	return n
}

func (t *Type) parseNumber(v *Value, in Context) *Fault {
	text := xmltree.Trim(v.Text)
	n := scaled(text, t.digits)
	if in.inModule && t.digits == 0 {
		n, _ = new(big.Int).SetString(text, 0) // a default may be hexadecimal or octal
	}
	switch {
	case n == nil && t.digits > 0:
		return &Fault{Reason: "is not a number with at most " + strconv.Itoa(t.digits) + " decimal places"}
	case n == nil:
		return &Fault{Reason: "is not a whole number"}
	case t.digits > 0:
		unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(t.digits)), nil)
		if v.Text = strings.TrimRight(new(big.Rat).SetFrac(n, unit).FloatString(t.digits), "0"); strings.HasSuffix(v.Text, ".") {
			v.Text += "0"
		}
	case n.IsInt64():
		v.Text = strconv.FormatInt(n.Int64(), 10)
	default:
		v.Text = n.String()
	}
	return t.within(n)
}

// qualify resolves a name in a value.
func (in Context) qualify(name string) (xmltree.Name, bool) {
	prefix, local, prefixed := strings.Cut(name, ":")
	if !prefixed {
		prefix, local = "", name
	}
	uri, ok := in.Scope.Lookup(prefix)
	return xmltree.Name{Space: uri, Local: local}, ok && xmltree.IsName(local) && (prefix != "") == prefixed
}

func (m *Model) parseIdentity(v *Value, in Context) *Fault {
	name, ok := in.qualify(v.Text)
	if !ok {
		return &Fault{Reason: "is not an identity with a prefix that an xmlns attribute declares"}
	}
	module := m.Modules[name.Space]
	id := m.identity(module, name.Local)
	switch {
	case module == nil && in.Partial, id == nil && module != nil && module.Incomplete:
		v.Text = "{" + name.Space + "}" + name.Local
		return nil
	case module == nil:
		return &Fault{Reason: "is in a namespace that no loaded module has"}
	case id == nil:
		return &Fault{Reason: "is not an identity of " + module.Name}
	case id.off:
		return &Fault{Reason: "needs a feature that is off"}
	}
	for _, base := range v.Member.bases {
		if derived, sure := id.DerivedFrom(base); sure && !derived {
			return &Fault{Reason: "is not derived from " + base.canonical}
		}
	}
	v.Text = id.canonical
	return nil
}
