package schematron

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

// SameLanguage reports whether two language tags have the same primary language.
func SameLanguage(a, b string) bool {
	primary := func(tag string) string { return tag[:strings.IndexAny(tag+"-", "-_")] }
	return strings.EqualFold(primary(a), primary(b))
}

// message is an assertion's text followed by its diagnostics in the same
// language. Diagnostics in another language that was asked for replace both.
func (c *compiler) message(p Piece, sc scope) ([]part, error) {
	own, err := c.text(p, sc)
	if err != nil {
		return nil, err
	}
	language, _ := p.Node.Attr(xmltree.XMLSpace, "lang")
	language = cmp.Or(language, c.language)
	var translated []part
	for id := range strings.FieldsSeq(p.Node.Plain("diagnostics")) {
		d, err := c.lookUp(p, "diagnostic", id)
		if err != nil {
			return nil, err
		}
		text, err := c.text(d, sc)
		if err != nil {
			return nil, err
		}
		switch tag, _ := d.Node.Attr(xmltree.XMLSpace, "lang"); {
		case tag == "" || SameLanguage(tag, language):
			own = append(append(own, part{text: " "}), text...)
		case SameLanguage(tag, c.Language):
			translated = append(append(translated, part{text: " "}), text...)
		}
	}
	if translated != nil {
		return translated, nil
	}
	return own, nil
}

func (c *compiler) text(p Piece, sc scope) ([]part, error) {
	parts := []part{{text: substitute(p.Node.Text, sc.params)}}
	if err := c.grow(p, 1, len(parts[0].text)); err != nil {
		return nil, err
	}
	outer := p.Node
	for _, p.Node = range outer.Children {
		inner := make([]part, 1)
		var err error
		switch {
		case Is(p.Node) && p.Node.Local == "value-of":
			inner[0].value, err = c.expr(p, "select", sc, xpath.Compile)
		case Is(p.Node) && p.Node.Local == "name":
			inner[0].value, err = c.compile(p, "name("+substitute(p.Node.Plain("path"), sc.params)+")", sc, xpath.Compile)
		default:
			inner, err = c.text(p, sc)
		}
		tail := substitute(p.Node.Tail, sc.params)
		if !outer.Mixed() {
			tail = " " // the tree drops white space that stands alone among elements
		}
		if err = cmp.Or(err, c.grow(p, 1, len(tail))); err != nil {
			return nil, err
		}
		parts = append(append(parts, inner...), part{text: tail})
	}
	return slices.Clip(parts), nil
}
