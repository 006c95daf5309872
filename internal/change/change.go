// Package change reads a change file and renders its payloads for each device.
package change

import (
	"errors"
	"math"
	"path/filepath"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/textfile"
	"github.com/lockstep-netconf/lockstep/internal/yamlfile"
)

// maxSources bounds the payload text of a change, which aliases and files can multiply.
const maxSources = 256 << 20

// Change is a change file together with the payload files that it names.
type Change struct {
	Description    string
	Mode           string
	ConfirmTimeout time.Duration
	Edits          []Edit
}

// Edit is a payload and the devices that it is for.
type Edit struct {
	targets []*yamlfile.Node
	payload source
}

// Load reads the change at path. Its errors are *textfile.Error.
func Load(path string) (*Change, error) {
	root, err := yamlfile.Load(path)
	if err != nil {
		return nil, err
	}
	return decode(root, filepath.Dir(path))
}

// Parse is Load for the content of a file. Payload files are relative to dir.
func Parse(name string, data []byte, dir string) (*Change, error) {
	root, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return decode(root, dir)
}

func decode(root *yamlfile.Node, dir string) (*Change, error) {
	c := &Change{Mode: "atomic", ConfirmTimeout: 5 * time.Minute}
	if err := root.Decode(yamlfile.Fields{
		"description":     yamlfile.String(&c.Description),
		"mode":            yamlfile.OneOf(&c.Mode, "atomic"),
		"confirm_timeout": confirmTimeout(&c.ConfirmTimeout),
		"edits":           edits(&c.Edits, dir),
	}); err != nil {
		return nil, err
	}
	if len(c.Edits) == 0 {
		return nil, root.Errorf("the change has no edits; add one under edits, with targets and config or file")
	}
	return c, nil
}

func confirmTimeout(to *time.Duration) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := yamlfile.Duration(to)(n); err != nil {
			return err
		}
		// RFC 6241, appendix C: confirm-timeout is a uint32 of seconds.
		if *to%time.Second != 0 || *to/time.Second > math.MaxUint32 {
			return n.Errorf("confirm_timeout takes whole seconds, from 1 to %d", uint32(math.MaxUint32))
		}
		return nil
	}
}

func edits(to *[]Edit, dir string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if n.Kind != yamlfile.List && n.Kind != yamlfile.Null {
			return n.Errorf("edits takes a list, found %s; start each edit with \"- \"", n.Kind)
		}
		size := 0
		for _, item := range n.Items {
			e, err := decodeEdit(item, dir)
			if err != nil {
				return err
			}
			if size += len(e.payload.text); size > maxSources {
				return item.Errorf("the payloads add up to more than %d MiB; split the change", maxSources>>20)
			}
			*to = append(*to, e)
		}
		return nil
	}
}

func decodeEdit(n *yamlfile.Node, dir string) (e Edit, err error) {
	var config, file *yamlfile.Node
	if err := n.Decode(yamlfile.Fields{
		"targets": yamlfile.Scalars(&e.targets),
		"config":  yamlfile.Keep(&config),
		"file":    yamlfile.Keep(&file),
	}); err != nil {
		return e, err
	}
	switch {
	case len(e.targets) == 0:
		err = n.Errorf("the edit has no targets; name devices, groups, globs or all")
	case config != nil && file != nil:
		err = file.Errorf("the edit has both config and file; keep one")
	case config != nil:
		e.payload, err = inlineSource(config)
	case file != nil:
		e.payload, err = fileSource(file, dir)
	default:
		err = n.Errorf("the edit has no payload; add config or file")
	}
	return e, err
}

// source is the text of a payload and the place that it comes from.
type source struct {
	text, file string
	lineAt     func(offset int) int
}

func inlineSource(n *yamlfile.Node) (source, error) {
	if n.Kind != yamlfile.Scalar {
		return source{}, n.Errorf("config takes XML text, found %s; write \"config: |\" and indent the XML below it", n.Kind)
	}
	if n.Text == "" {
		return source{text: "", file: n.File, lineAt: func(int) int { return n.Line }}, nil
	}
	return source{text: n.Text, file: n.File, lineAt: n.LineAt}, nil
}

func fileSource(n *yamlfile.Node, dir string) (source, error) {
	var path string
	if err := yamlfile.Path(&path, dir)(n); err != nil {
		return source{}, err
	}
	if path == "" {
		return source{}, n.Errorf("file is empty; name an XML file")
	}
	data, err := textfile.Read(path)
	if bad, ok := errors.AsType[*textfile.Error](err); ok && bad.Line == 0 {
		return source{}, n.Errorf("%v", err)
	}
	text := string(data)
	return source{text: text, file: path, lineAt: func(offset int) int { return 1 + strings.Count(text[:offset], "\n") }}, err
}

// errorAt returns an error at a byte of the text. The end of the text counts as its last line.
func (s source) errorAt(offset int, msg string) *textfile.Error {
	last := max(len(strings.TrimRight(s.text, space))-1, 0)
	return &textfile.Error{File: s.file, Line: s.lineAt(min(offset, last)), Msg: msg}
}
