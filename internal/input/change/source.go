package change

import (
	"errors"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// source is the text of a payload and the place that it comes from.
type source struct {
	text, file string
	format     string // empty for XML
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
