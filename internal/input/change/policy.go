package change

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// A Policy is all that a change submitted to a service can refer to.
type Policy struct {
	Checks map[string]check.Check
	// Secrets holds values by name.
	Secrets   map[string]string
	StageURLs []string
}

// Parse reads a submitted change. It opens no file and reads no variable, and
// the change can run no command and call no URL but those of the policy.
func (p *Policy) Parse(name string, data []byte) (*Change, error) {
	return decode(name, data, p)
}

func (*Policy) payload(file *yamlfile.Node) (source, error) {
	return source{}, file.Errorf("the service reads no files; put the payload under config, as `lockstep --server` does")
}

// deviceCheckKeys make the checks that only read a device. Any other key,
// including one that is added later, is refused.
var deviceCheckKeys = []string{"name", "within", "targets", "namespaces", "xpath", "filter", "event", "stream", "forbid"}

func (p *Policy) check(n *yamlfile.Node) (check.Check, error) {
	if use, _ := splitUse(n); use != nil {
		return named(n, "check", p.Checks)
	}
	for _, pair := range n.Pairs {
		if !slices.Contains(deviceCheckKeys, pair.Key.Text) {
			return check.Check{}, pair.Key.Errorf("the service takes no %.80q in a check; write an xpath or event check, or name one of the service's with use: NAME", pair.Key.Text)
		}
	}
	return check.Decode(n, "")
}

func (p *Policy) secret(n *yamlfile.Node) (string, error) { return named(n, "secret", p.Secrets) }

func named[T any](n *yamlfile.Node, what string, known map[string]T) (value T, err error) {
	use, rest := splitUse(n)
	if use == nil || use.Kind != yamlfile.Scalar || len(rest.Pairs) > 0 {
		return value, n.Errorf("the service takes only {use: NAME} here, for a %s in its configuration", what)
	}
	value, ok := known[use.Text]
	if !ok {
		err = use.Errorf("the service has no %s %.80q; ask its administrator to add it", what, use.Text)
	}
	return value, err
}

func (p *Policy) stage(url *yamlfile.Node) error {
	if !slices.Contains(p.StageURLs, url.Text) {
		return url.Errorf("this stage_url is not among the service's stage_urls; ask its administrator to add it")
	}
	return nil
}

func (*Policy) budget() budget {
	return budget{128 << 20, 10_000_000, "128 MiB or takes more than 10,000,000 steps"}
}

// Reach returns the patterns that select the change's devices, and those of the
// devices that its checks read.
func (c *Change) Reach() (changed, read []string) {
	for _, e := range c.Edits {
		changed = appendTexts(changed, e.targets)
	}
	for _, ch := range slices.Concat(c.Before, c.Checks) {
		read = appendTexts(read, ch.Targets)
	}
	return changed, read
}

func appendTexts(texts []string, nodes []*yamlfile.Node) []string {
	for _, n := range nodes {
		texts = append(texts, n.Text)
	}
	return texts
}

// Uses returns the names of the service's secrets that the change refers to.
func (c *Change) Uses() (names []string) {
	for _, p := range c.root.Pairs {
		if p.Key.Text != "secrets" {
			continue
		}
		for _, secret := range p.Value.Pairs {
			if use, _ := splitUse(secret.Value); use != nil {
				names = append(names, use.Text)
			}
		}
	}
	return names
}
