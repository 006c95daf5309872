// Package schemas decides which variant of a change a device can take, and
// under which of its schema-sets. It speaks to no device: a driver describes
// one in an Offer, and Choose does the rest.
package schemas

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// maxLength is that of a schema-set's name in ietf-schema-version-selection.
const maxLength = 255

// Want is what one variant of a change asks of a device. The zero value
// matches every device.
type Want struct {
	// SchemaSets are selected all at once. Each is one of:
	//
	//	name         the set of that name, or else any version of it
	//	name@2.1.0   that version alone
	//	name@^2.1    2.1.0, or a later one that YANG semver calls compatible
	//	name@2.1     any version that the major and minor rule accepts
	SchemaSets []string
	// Requires lists modules, each as name[@revision][+feature...]. The
	// revision is a date, or an inclusive range: FROM.., ..TO or FROM..TO.
	Requires []string
	// AllowVersionMismatch lets another version or revision serve, with a
	// warning, on a device that matches no variant otherwise.
	AllowVersionMismatch bool
}

// IsZero reports whether w asks for nothing.
func (w Want) IsZero() bool { return len(w.SchemaSets)+len(w.Requires) == 0 }

// Check reports the first fault in w's syntax.
func (w Want) Check() error {
	_, err := w.parse()
	return err
}

// A variant is a parsed Want.
type variant struct {
	Want
	sets    []pattern
	modules []requirement
}

func (v variant) String() string {
	if v.IsZero() {
		return "the default schema-set"
	}
	return strings.Join(slices.Concat(v.SchemaSets, v.Requires), " with ")
}

func (w Want) parse() (variant, error) {
	v := variant{Want: w}
	for _, text := range w.SchemaSets {
		p, err := parsePattern(text)
		if err != nil {
			return v, fmt.Errorf("schema-set %.80q: %w", text, err)
		}
		if slices.ContainsFunc(v.sets, func(q pattern) bool { return q.family == p.family }) {
			return v, fmt.Errorf("schema-set %s is named twice: a list is selected all at once, so give each version a variant of its own", p.family)
		}
		v.sets = append(v.sets, p)
	}
	for _, text := range w.Requires {
		r, err := parseRequirement(text)
		if err != nil {
			return v, fmt.Errorf("module %.80q: %w", text, err)
		}
		v.modules = append(v.modules, r)
	}
	return v, nil
}

// A Module is a YANG module that a device implements.
type Module struct {
	Name string `json:"name"`
	// Revision is a date, or empty if the device gives none.
	Revision string   `json:"revision,omitempty"`
	Features []string `json:"features,omitempty"`
}

// String returns the module as name@revision.
func (m Module) String() string { return strings.TrimSuffix(m.Name+"@"+m.Revision, "@") }

// identifier is that of RFC 7950, section 6.2.
var identifier = lazyre.New(`^[A-Za-z_][A-Za-z0-9_.-]*$`)

// A requirement is an entry of Want.Requires. An empty bound is open.
type requirement struct {
	name, revisions, from, to string
	features                  []string
}

func parseRequirement(text string) (r requirement, err error) {
	parts := strings.Split(text, "+")
	var dated, ranged bool
	r.name, r.revisions, dated = strings.Cut(parts[0], "@")
	r.features = parts[1:]
	for _, name := range append([]string{r.name}, r.features...) {
		if len(name) > maxLength || !identifier.MatchString(name) {
			return r, fmt.Errorf("%.80q is not a YANG name; write module[@revision][+feature...], as in ietf-system@2014-08-06..+ntp", name)
		}
	}
	if r.from, r.to, ranged = strings.Cut(r.revisions, ".."); !ranged {
		r.to = r.from
	}
	switch {
	case dated && r.from+r.to == "" || !isBound(r.from) || !isBound(r.to):
		return r, fmt.Errorf("%.80q is not a revision; write YYYY-MM-DD, or a range of such dates: FROM.., ..TO or FROM..TO", r.revisions)
	case r.to != "" && r.from > r.to:
		return r, fmt.Errorf("the range %s ends before it starts", r.revisions)
	}
	return r, nil
}

func isBound(date string) bool {
	_, err := time.Parse(time.DateOnly, date)
	return date == "" || err == nil
}

// match says what the device has of the module, and how well that serves.
func (r requirement) match(modules []Module) (fit, string) {
	i := slices.IndexFunc(modules, func(m Module) bool { return m.Name == r.name })
	if i < 0 {
		return absent, "no module " + r.name
	}
	m := modules[i]
	for _, feature := range r.features {
		if !slices.Contains(m.Features, feature) {
			return absent, fmt.Sprintf("%s without the feature %s", m, feature)
		}
	}
	if r.revisions != "" && (m.Revision == "" || m.Revision < r.from || r.to != "" && m.Revision > r.to) {
		return mismatched, fmt.Sprintf("%s, not revision %s", m, r.revisions)
	}
	return fits, strings.Join(append([]string{m.String()}, r.features...), "+")
}
