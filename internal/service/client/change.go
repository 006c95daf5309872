package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// A Change is a change file or a saved plan as a service takes it. As the Body
// of a Request, it has the service's errors given at the user's own lines.
type Change struct {
	// Name is for the option of that name.
	Name string
	// Limit and Vars are for the options limit and var.
	Limit, Vars []string
	body        []byte
	// places has the origin of each line of body, or is nil if body is the file itself.
	places []textfile.Error
}

// LoadChange inlines the payload files. It reads no secret.
func LoadChange(path string) (*Change, error) {
	body, err := change.Portable(path)
	if err != nil {
		return nil, err
	}
	c := &Change{Name: path, body: body}
	own, err := textfile.Read(path)
	if err != nil || change.IsSavedPlan(own) || bytes.Equal(own, body) {
		return c, err
	}
	return c, c.layOut(own)
}

func (c *Change) contentType() string {
	if json.Valid(c.body) {
		return "application/json"
	}
	return "application/yaml"
}

// layOut spreads a bundle, which is one line of JSON, over a line of YAML for each
// value and each line of a payload, so that a line number says where a fault is.
func (c *Change) layOut(file []byte) error {
	own, errOwn := yamlfile.Parse(c.Name, file)
	bundle, errBundle := yamlfile.Parse(c.Name, c.body)
	if err := errors.Join(errOwn, errBundle); err != nil {
		return err
	}
	l := &layout{dir: filepath.Dir(c.Name)}
	l.value(bundle, own, "")
	// What the devices get matters more than a line number: YAML's blocks cannot hold every text.
	if laid, err := yamlfile.Parse(c.Name, l.text); err == nil && reflect.DeepEqual(laid.Value(), bundle.Value()) {
		c.body, c.places = l.text, l.places
	} else {
		c.places = []textfile.Error{}
	}
	return nil
}

type layout struct {
	dir    string
	text   []byte
	places []textfile.Error
}

func (l *layout) line(text string, from textfile.Error) {
	l.text, l.places = append(append(l.text, text...), '\n'), append(l.places, from)
}

func placeOf(n *yamlfile.Node) textfile.Error {
	return textfile.Error{File: n.File, Line: n.Line, Column: n.Column}
}

func quoted(text string) string {
	literal, _ := json.Marshal(text) // no string fails
	return string(literal)
}

// member returns the key and the value of that name in the user's map, or else the map.
func member(own *yamlfile.Node, name string) (key, value *yamlfile.Node) {
	for _, p := range own.Pairs {
		if p.Key.Text == name {
			return p.Key, p.Value
		}
	}
	return own, own
}

// value writes n, which stands for own in the user's file.
func (l *layout) value(n, own *yamlfile.Node, indent string) {
	if len(n.Items)+len(n.Pairs) == 0 {
		leaf := map[yamlfile.Kind]string{yamlfile.Null: "null", yamlfile.Scalar: quoted(n.Text), yamlfile.List: "[]", yamlfile.Map: "{}"}
		l.line(indent+leaf[n.Kind], placeOf(own))
	}
	for i, item := range n.Items {
		from := own
		if i < len(own.Items) {
			from = own.Items[i]
		}
		l.line(indent+"-", placeOf(from))
		l.value(item, from, indent+"  ")
	}
	for _, p := range n.Pairs {
		if p.Key.Text == "config" && p.Value.Text != "" {
			l.payload(p.Value.Text, own, indent)
			continue
		}
		key, value := member(own, p.Key.Text)
		l.line(indent+quoted(p.Key.Text)+":", placeOf(key))
		l.value(p.Value, value, indent+"  ")
	}
}

// payload writes the config of an edit, which the user has inline or in a file.
func (l *layout) payload(text string, edit *yamlfile.Node, indent string) {
	key, inline := member(edit, "config")
	var path string
	if key == edit {
		var file *yamlfile.Node
		key, file = member(edit, "file")
		_ = yamlfile.Path(&path, l.dir)(file) // it has been read by that path
	}
	header := "|2+"
	if !strings.HasSuffix(text, "\n") {
		header = "|2-"
	}
	l.line(indent+"config: "+header, placeOf(key))
	offset, number := 0, 1
	for line := range strings.Lines(text) {
		from := textfile.Error{File: path, Line: number}
		if path == "" {
			from = textfile.Error{File: inline.File, Line: inline.LineAt(offset)}
		}
		l.line(indent+"  "+strings.TrimSuffix(line, "\n"), from)
		offset, number = offset+len(line), number+1
	}
}

// A located error is the service's message, with the first fault that it names.
type located struct {
	message string
	first   *textfile.Error
}

func (l located) Error() string { return l.message }
func (l located) Unwrap() error { return l.first }

// locate moves the faults in a refusal from the body to the user's files.
func (c *Change) locate(err error) error {
	problem, ok := errors.AsType[*wire.Problem](err)
	if !ok || len(problem.Errors) == 0 {
		return err
	}
	var first *textfile.Error
	var pairs []string
	for _, fault := range problem.Errors {
		sent := textfile.Error{File: fault.File, Line: fault.Line, Column: fault.Column, Msg: fault.Message}
		own := sent
		if c.places != nil && fault.File == c.Name {
			if own = (textfile.Error{File: c.Name}); fault.Line >= 1 && fault.Line <= len(c.places) {
				own = c.places[fault.Line-1]
			}
			own.Msg = fault.Message
		}
		if pairs = append(pairs, sent.Error(), own.Error()); first == nil {
			first = &own
		}
	}
	return located{strings.NewReplacer(pairs...).Replace(problem.Detail), first}
}
