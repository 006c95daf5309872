package check

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const defaultTimeout = time.Minute

// kind is a key that makes a check, and the keys that may go with it.
type kind struct {
	key     string
	options []string
	decode  func(s spec) (probe, error)
}

var (
	kinds = []kind{
		{"xpath", []string{"filter", "targets", "namespaces"}, decodeXPath},
		{"event", []string{"stream", "forbid", "targets", "namespaces"}, decodeEvent},
		{"command", []string{"timeout"}, decodeCommand},
		{"http", []string{"timeout", "ca_file"}, decodeHTTP},
	}
	commonKeys = []string{"name", "within"}
)

// spec is a check as written, for its kind to decode.
type spec struct {
	values  map[string]*yamlfile.Node
	dir     string
	timeout time.Duration
	within  time.Duration
}

// List reads a list of checks, each with decode.
func List(to *[]Check, decode func(*yamlfile.Node) (Check, error)) yamlfile.Field {
	return yamlfile.ListOf(to, decode, "expected a list of checks, found %s; start each with a dash")
}

// Decode reads one check, with paths relative to dir. Its errors are *textfile.Error.
func Decode(n *yamlfile.Node, dir string) (c Check, err error) {
	s := spec{values: map[string]*yamlfile.Node{}, dir: dir, timeout: defaultTimeout}
	fields := yamlfile.Fields{}
	for _, k := range kinds {
		for _, key := range append([]string{k.key}, k.options...) {
			fields[key] = func(value *yamlfile.Node) error { s.values[key] = value; return nil }
		}
	}
	fields["name"] = yamlfile.String(&c.name)
	fields["within"] = yamlfile.Duration(&c.within)
	fields["timeout"] = yamlfile.Duration(&s.timeout)
	fields["targets"] = func(value *yamlfile.Node) error {
		if err := yamlfile.Scalars(&c.Targets)(value); err != nil || len(c.Targets) > 0 {
			return err
		}
		return value.Errorf("targets is empty; name devices, groups or globs, or leave it out")
	}
	if err := n.Decode(fields); err != nil {
		return c, err
	}
	k, err := kindOf(n)
	if err != nil {
		return c, err
	}
	s.within = c.within
	if c.probe, err = k.decode(s); err != nil {
		return c, err
	}
	c.name = printable(cmp.Or(c.name, c.probe.name()))
	return c, nil
}

// kindOf returns the one kind that all the keys of n fit.
func kindOf(n *yamlfile.Node) (found kind, err error) {
	var names []string
	for _, k := range kinds {
		names = append(names, k.key)
		i := slices.IndexFunc(n.Pairs, func(p yamlfile.Pair) bool { return p.Key.Text == k.key })
		if i < 0 {
			continue
		}
		if found.key != "" {
			return found, n.Pairs[i].Key.Errorf("the check has both %s and %s; make two checks", found.key, k.key)
		}
		found = k
	}
	if found.key == "" {
		return found, n.Errorf("the check tests nothing; add one of %s", strings.Join(names, ", "))
	}
	allowed := slices.Concat(commonKeys, found.options)
	for _, p := range n.Pairs {
		if key := p.Key.Text; key != found.key && !slices.Contains(allowed, key) {
			return found, p.Key.Errorf("%s does not go with %s, which takes %s", key, found.key, strings.Join(allowed, ", "))
		}
	}
	return found, nil
}

// text returns a scalar that holds more than white space.
func text(n *yamlfile.Node, what string) (s string, err error) {
	if err = yamlfile.String(&s)(n); err == nil && strings.TrimSpace(s) == "" {
		err = n.Errorf("expected %s, found nothing", what)
	}
	return s, err
}
