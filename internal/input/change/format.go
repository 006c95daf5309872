package change

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// The formats of a payload other than XML.
const (
	formatText = "text" // Junos, in braces
	formatSet  = "set"  // Junos, as commands
	formatCLI  = "cli"  // IOS XR
	formatJSON = "json" // RFC 7951
)

// read turns a source's rendered text into a Payload.
func (s source) read(text []byte, origin func(int) int) (Payload, *textfile.Error) {
	p, bad := s.parse(text, origin)
	if bad == nil {
		bad = s.refuseMasks(text, origin)
	}
	return p, bad
}

func (s source) parse(text []byte, origin func(int) int) (Payload, *textfile.Error) {
	if s.format == "" {
		return readPayload(text, origin, s)
	}
	body := bytes.TrimSpace(text)
	if len(body) == 0 {
		return Payload{}, s.errorAt(0, "the payload is empty; leave the edit or the device out")
	}
	if body[0] == '<' {
		return Payload{}, s.errorAt(0, fmt.Sprintf("this looks like XML, but the format is %s", s.format))
	}
	if at := bytes.IndexFunc(text, func(r rune) bool { return r < ' ' && !strings.ContainsRune(space, r) }); at >= 0 {
		return Payload{}, s.errorAt(origin(at), "the payload holds a control character; remove it")
	}
	if s.format == formatJSON {
		var object map[string]json.RawMessage
		err := json.Unmarshal(text, &object)
		if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
			return Payload{}, s.errorAt(origin(max(int(bad.Offset)-1, 0)), "malformed JSON: "+bad.Error())
		} else if err != nil || len(object) == 0 {
			return Payload{}, s.errorAt(0, `a JSON payload is an object with members such as "ietf-system:system"`)
		}
	}
	return Payload{XML: bytes.Clone(text), Format: s.format}, nil
}

// follow tracks double quotes in a format other than XML.
func (o *output) follow(p []byte) {
	for _, c := range p {
		switch {
		case c == '\n':
			o.quoted, o.escaped = false, false
		case o.escaped:
			o.escaped = false
		case c == '\\':
			o.escaped = true
		case c == '"':
			o.quoted = !o.quoted
		}
	}
}

// quoteValue returns value as it must be written next in a format other than XML,
// where it can never become a second word, member or command.
func (o *output) quoteValue(value string) (string, error) {
	switch {
	case o.escaped:
		return "", errors.New("a value cannot follow a backslash")
	case o.format == formatJSON && o.quoted:
		text, err := json.Marshal(value)
		return string(text[1 : len(text)-1]), err
	case o.format == formatJSON:
		if !json.Valid([]byte(value)) || strings.ContainsAny(value, `"[{`) {
			return "", errors.New("outside quotes a value must be a number, true or false; put it in double quotes")
		}
	case strings.ContainsFunc(value, unicode.IsControl):
		return "", errors.New("the value holds a line break or a control character, which would start another command")
	case o.format == formatCLI:
	case o.quoted:
		return strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value), nil
	case value == "" || strings.ContainsAny(value, ` "'\;{}[]#|`) || strings.Contains(value, "/*"):
		return "", errors.New("the value is not one plain word; put it in double quotes")
	}
	return value, nil
}
