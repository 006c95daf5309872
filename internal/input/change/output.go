package change

import (
	"bytes"
	"errors"
	"fmt"
	"sort"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// context is the kind of place in XML that the output has reached.
type context int

const (
	inText context = iota
	inTag
	inAttribute
	inCDATA
	inComment
	inInstruction
)

// output collects rendered XML. It follows the markup, to escape a value for the place
// where it lands, and remembers where each run of bytes stands in the template.
type output struct {
	text  []byte
	runs  []run
	state context
	start int  // of the open tag, comment, section or instruction
	quote byte // of the open attribute

	// In another format than XML, only quotes are followed.
	format          string
	quoted, escaped bool
}

type run struct {
	at, origin int
	literal    bool // a copy of the template's text, not a value
}

func (o *output) add(p []byte, origin int, literal bool) {
	from := len(o.text)
	o.runs = append(o.runs, run{from, origin, literal})
	o.text = append(o.text, p...)
	if o.format != "" {
		o.follow(p)
		return
	}
	for i := from; i < len(o.text); i++ {
		if c := o.text[i]; o.state != inText {
			o.advance(c, o.text[o.start:i+1])
		} else if c == '<' {
			o.state, o.start = inTag, i
		}
	}
}

var closers = [...]string{inCDATA: "]]>", inComment: "-->", inInstruction: "?>"}

// advance takes the last byte c of the markup that is open.
func (o *output) advance(c byte, markup []byte) {
	switch {
	case o.state == inAttribute:
		if c == o.quote {
			o.state = inTag
		}
	case o.state != inTag:
		// In "<!-->" the dashes open a comment and do not close it.
		if c == '>' && bytes.HasSuffix(markup, []byte(closers[o.state])) && (o.state != inComment || len(markup) >= len("<!---->")) {
			o.state = inText
		}
	case c == '>':
		o.state = inText
	case c == '"' || c == '\'':
		o.state, o.quote = inAttribute, c
	case string(markup) == "<!--":
		o.state = inComment
	case string(markup) == "<![CDATA[":
		o.state = inCDATA
	case string(markup) == "<?":
		o.state = inInstruction
	}
}

// escape returns value as it must be written next.
func (o *output) escape(value string) (string, error) {
	if !utf8.ValidString(value) {
		return "", errors.New("the value is not valid UTF-8; do not slice within a character")
	}
	for _, r := range value {
		if r < ' ' && !strings.ContainsRune(space, r) || r == 0xFFFE || r == 0xFFFF {
			return "", fmt.Errorf("the value holds the character %U, which XML cannot carry; remove it", r)
		}
	}
	if o.format != "" {
		return o.quoteValue(value)
	}
	switch o.state {
	case inComment, inInstruction:
		return " ", nil // neither reaches the device
	case inCDATA:
		return "]]>" + xmltree.Escape(value) + "<![CDATA[", nil
	case inTag:
		if !xmltree.IsName("_" + strings.ReplaceAll(value, ":", "")) {
			return "", errors.New("a value inside a tag must be a name; put an attribute's value in quotes")
		}
		return value, nil
	default:
		return xmltree.Escape(value), nil
	}
}

// origin maps an offset in the output to one in the template.
func (o *output) origin(offset int) int {
	i := sort.Search(len(o.runs), func(i int) bool { return o.runs[i].at > offset }) - 1
	if i < 0 {
		return 0
	}
	if r := o.runs[i]; r.literal {
		return r.origin + offset - r.at
	}
	return o.runs[i].origin
}
