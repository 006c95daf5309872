package change

import (
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// maxSources bounds the payload text of a change, which aliases and files can multiply.
const maxSources = 256 << 20

// Edit is a payload, in one variant or more, and the devices that it is for.
type Edit struct {
	targets  []*yamlfile.Node
	variants []variant
}

type variant struct {
	node    *yamlfile.Node
	want    schemas.Want
	payload source
}

func edits(to *[]Edit, from origin) yamlfile.Field {
	r := editReader{from: from}
	return yamlfile.ListOf(to, r.edit, `edits takes a list, found %s; start each edit with "- "`)
}

type editReader struct {
	from origin
	size int
}

// variantKeys are the keys of a variant. An edit with only one has them itself.
type variantKeys struct {
	config, file *yamlfile.Node
	format       string
	want         schemas.Want
}

func (k *variantKeys) fields() yamlfile.Fields {
	return yamlfile.Fields{
		"config":     yamlfile.Keep(&k.config),
		"file":       yamlfile.Keep(&k.file),
		"format":     yamlfile.OneOf(&k.format, "xml", formatText, formatSet, formatCLI, formatJSON),
		"schema_set": k.wanted(&k.want.SchemaSets),
		"requires":   k.wanted(&k.want.Requires),
	}
}

func (k *variantKeys) wanted(to *[]string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		err := yamlfile.Strings(to, func(item *yamlfile.Node) error {
			if err := k.want.Check(); err != nil {
				return item.Errorf("%v", err)
			}
			return nil
		})(n)
		if err == nil && len(*to) == 0 {
			return n.Errorf("this is empty, so every device would match; name something or leave the key out")
		}
		return err
	}
}

func unconditional(w schemas.Want) bool { return len(w.SchemaSets)+len(w.Requires) == 0 }

func (r *editReader) edit(n *yamlfile.Node) (e Edit, err error) {
	var own variantKeys
	var list *yamlfile.Node
	fields := own.fields()
	fields["targets"], fields["variants"] = yamlfile.Scalars(&e.targets), yamlfile.Keep(&list)
	switch err := n.Decode(fields); {
	case err != nil:
		return e, err
	case len(e.targets) == 0:
		return e, n.Errorf("the edit has no targets; name devices, groups, globs or all")
	case list == nil:
		v, err := r.variant(n, own, "edit")
		e.variants = []variant{v}
		return e, err
	case own.config != nil || own.file != nil || own.format != "" || !unconditional(own.want):
		return e, list.Errorf("an edit with variants has its config, file, format, schema_set and requires inside them")
	case list.Kind != yamlfile.List || len(list.Items) == 0:
		return e, list.Errorf("variants takes a list with at least one payload")
	}
	for i, item := range list.Items {
		if i > 0 && unconditional(e.variants[i-1].want) && e.variants[i-1].payload.format == "" {
			return e, item.Errorf("no device would get this variant, since all match the one before; give that one schema_set or requires, or put it last")
		}
		var keys variantKeys
		if err := item.Decode(keys.fields()); err != nil {
			return e, err
		}
		v, err := r.variant(item, keys, "variant")
		if err != nil {
			return e, err
		}
		e.variants = append(e.variants, v)
	}
	return e, nil
}

func (r *editReader) variant(n *yamlfile.Node, keys variantKeys, what string) (v variant, err error) {
	v = variant{node: n, want: keys.want}
	switch {
	case keys.config != nil && keys.file != nil:
		err = keys.file.Errorf("the %s has both config and file; keep one", what)
	case keys.config != nil:
		v.payload, err = inlineSource(keys.config)
	case keys.file != nil:
		v.payload, err = r.from.payload(keys.file)
	default:
		err = n.Errorf("the %s has no payload; add config or file", what)
	}
	if keys.format != "xml" {
		v.payload.format = keys.format
	}
	if r.size += len(v.payload.text); err == nil && r.size > maxSources {
		err = n.Errorf("the payloads add up to more than %d MiB; split the change", maxSources>>20)
	}
	return v, err
}
