package states

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type node = xmltree.Node

// A Comparer is one session's comparison of configurations, and its undo: node by
// node, values in canonical form, order only where it has a meaning. A vendor's
// modules are large, so it fetches them only where nothing else can tell.
type Comparer struct {
	// Bound is the user's model, and Library the device's. Either may be unset.
	Bound   shape.Model
	Library Library
	Dialect xmldiff.Dialect
	// Ignore has the values that the device rewrites. Stable, if set, returns the
	// part of a configuration that counts, and Writable the part that an undo may write.
	Ignore           xmldiff.Ignore
	Stable, Writable func(*xmltree.Node) *xmltree.Node

	fetcher fetcher
}

// Model returns the bound model, backed by the device's. Check Err after using it.
func (c *Comparer) Model(ctx context.Context) shape.Model { return c.Bound.Or(c.fetched(ctx)) }

func (c *Comparer) fetched(ctx context.Context) shape.Model {
	if c.fetcher.Library = c.Library; c.Library.List == nil {
		return nil
	}
	return func(path []xmltree.Name) *shape.Def { return c.fetcher.def(ctx, path) }
}

// Err says why a module could not be fetched, other than the device's refusal.
func (c *Comparer) Err() error { return c.fetcher.err }

// Under returns rules that compare and undo as the session does. Check Err after using them.
func (c *Comparer) Under(ctx context.Context, ig xmldiff.Ignore) xmldiff.Ignore {
	return ig.With(c.Model(ctx)).In(c.Dialect)
}

func (c *Comparer) stable(config *node) *node {
	if c.Stable == nil {
		return config
	}
	return c.Stable(config)
}

// Same implements driver.Comparer.
func (c *Comparer) Same(ctx context.Context, a, b driver.State) (bool, error) {
	if a.Digest == b.Digest {
		return true, nil
	}
	configs, err := Decode(a, b)
	if err != nil {
		return false, err
	}
	changes, err := c.Diff(ctx, configs[0], configs[1])
	return err == nil && len(changes) == 0, err
}

// Describe implements driver.Comparer. It fetches nothing.
func (c *Comparer) Describe(checkpoint, seen driver.State) (string, error) {
	configs, err := Decode(checkpoint, seen)
	if err != nil {
		return "", err
	}
	changes := xmldiff.Ignore{}.With(c.Bound.Or(c.fetcher.known())).Diff(c.stable(configs[0]), c.stable(configs[1]))
	return cmp.Or(xmldiff.Format(changes)+Unshown(seen.Unverified), "~ /: running reads as it did before\n"), nil
}

// Diff is empty exactly when two configurations are known to mean the same.
func (c *Comparer) Diff(ctx context.Context, a, b *node) ([]xmldiff.Change, error) {
	a, b = c.stable(a), c.stable(b)
	changes := xmldiff.Ignore{}.With(c.Bound).Diff(a, b)
	if len(changes) > 0 && gist(a, 0) == gist(b, 0) {
		changes = c.Under(ctx, xmldiff.Ignore{}).Diff(a, b)
	}
	return changes, c.Err()
}

// Changes returns what a commit of after would do. It leaves out only what the
// device itself gives no meaning: a wrong bound model must not make work vanish.
func (c *Comparer) Changes(ctx context.Context, before, after *node) ([]xmldiff.Change, error) {
	changes := xmldiff.Diff(before, after)
	if !slices.ContainsFunc(changes, mayMeanNothing) {
		return changes, nil
	}
	if changes = c.Under(ctx, xmldiff.Ignore{}).Diff(before, after); len(changes) == 0 && c.Bound != nil {
		changes = xmldiff.Ignore{}.With(c.fetched(ctx)).Diff(before, after)
	}
	return changes, c.Err()
}

// mayMeanNothing is true of a move, and of a container that comes or goes empty. An
// empty element that is not written as a container is more often a flag.
func mayMeanNothing(c xmldiff.Change) bool {
	n := cmp.Or(c.After, c.Before)
	return c.Kind == xmldiff.Reordered || c.Kind != xmldiff.Modified && shape.Hollow(n) && (len(n.Children) > 0 || strings.Contains(n.Text, "\n"))
}

var seed = maphash.MakeSeed()

// gist sums what no model could explain away, so that two configurations with
// different gists differ under any.
func gist(n *node, path uint64) (sum uint64) {
	for _, c := range n.Children {
		at := maphash.Comparable(seed, [2]any{path, c.Name})
		if len(c.Children) > 0 {
			sum += gist(c, at)
		} else if value := c.Value(); value != "" {
			sum += maphash.Comparable(seed, [2]any{at, roughly(value)})
		}
	}
	return sum
}

// roughly is equal for all spellings of a value, of whatever type.
func roughly(value string) string {
	if strings.Count(value, ":") > 1 || strings.ContainsAny(value, "/ \t\r\n") {
		return "" // an address, a time, a path or a set
	}
	value = value[strings.IndexByte(value, ':')+1:]
	if number, err := strconv.ParseFloat(value, 64); err == nil {
		return strconv.FormatFloat(number+0, 'g', -1, 64)
	}
	return strings.ToLower(value)
}
