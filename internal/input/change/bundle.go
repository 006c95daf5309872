package change

import (
	"encoding/json"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Dir is the directory that the change's paths are relative to.
func (c *Change) Dir() string {
	dir, _ := c.origin.(local)
	return string(dir)
}

// Bundle returns the change as one JSON document, with its payload files
// inlined. Secrets stay references.
func (c *Change) Bundle() (json.RawMessage, error) { return c.bundle(nil) }

// bundle writes each node in names as {use: NAME}.
func (c *Change) bundle(names map[*yamlfile.Node]string) (json.RawMessage, error) {
	payloads := map[*yamlfile.Node]string{}
	for _, e := range c.Edits {
		for _, v := range e.variants {
			payloads[v.node] = v.payload.text
		}
	}
	return json.Marshal(bundle(c.root, payloads, names))
}

// bundle keeps every scalar as text, which is how they are all decoded.
func bundle(n *yamlfile.Node, payloads, names map[*yamlfile.Node]string) any {
	if name, ok := names[n]; ok {
		return map[string]string{"use": name}
	}
	switch n.Kind {
	case yamlfile.Scalar:
		return n.Text
	case yamlfile.List:
		items := make([]any, len(n.Items))
		for i, item := range n.Items {
			items[i] = bundle(item, payloads, names)
		}
		return items
	case yamlfile.Map:
		keys := make(map[string]any, len(n.Pairs))
		for _, p := range n.Pairs {
			keys[p.Key.Text] = bundle(p.Value, payloads, names)
		}
		if text, ok := payloads[n]; ok {
			delete(keys, "file")
			keys["config"] = text
		}
		return keys
	}
	return nil
}
