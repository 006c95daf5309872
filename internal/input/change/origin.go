package change

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// An origin is the only way by which a change reaches anything outside its own text.
type origin interface {
	payload(file *yamlfile.Node) (source, error)
	check(n *yamlfile.Node) (check.Check, error)
	secret(n *yamlfile.Node) (string, error)
	stage(url *yamlfile.Node) error
	budget() budget
}

// A budget bounds the rendering of a whole change.
type budget struct {
	bytes, steps int
	words        string
}

// local is the directory of a change that its own user runs.
type local string

func (dir local) payload(file *yamlfile.Node) (source, error) { return fileSource(file, string(dir)) }

func (local) stage(*yamlfile.Node) error { return nil }

func (local) budget() budget {
	return budget{maxRendered, maxAllSteps, "1 GiB or takes more than 100,000,000 steps"}
}

func (dir local) check(n *yamlfile.Node) (check.Check, error) {
	use, rest := splitUse(n)
	if use != nil && len(rest.Pairs) == 0 {
		return check.Check{}, use.Errorf("use names a check of a service; to run without one, write the check beside it")
	}
	return check.Decode(rest, string(dir))
}

func (dir local) secret(n *yamlfile.Node) (string, error) {
	use, rest := splitUse(n)
	if use != nil && len(rest.Pairs) == 0 {
		return "", use.Errorf("use names a secret of a service; to run without one, write env or file beside it")
	}
	return ReadSecret(rest, string(dir))
}

// splitUse returns the value of a map's key "use", if it has one, and the rest of the map.
func splitUse(n *yamlfile.Node) (use, rest *yamlfile.Node) {
	i := slices.IndexFunc(n.Pairs, func(p yamlfile.Pair) bool { return p.Key.Text == "use" })
	if i < 0 {
		return nil, n
	}
	pairs := slices.Delete(slices.Clone(n.Pairs), i, i+1) // aliases may share n
	return n.Pairs[i].Value, &yamlfile.Node{Kind: yamlfile.Map, Pairs: pairs, File: n.File, Line: n.Line, Column: n.Column}
}
