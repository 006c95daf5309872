package inventory

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const maxCells = 5_000_000

// entry is a row as device keys.
type entry struct {
	name, keys *node
	withheld   map[string]error
}

// csv reads a table with a device in each row.
func (l *loader) csv(text []byte) error {
	marks := 0
	for _, mark := range []string{",", ";", "\t", "\n"} {
		marks += bytes.Count(text, []byte(mark))
	}
	if marks > maxCells {
		return l.at(0, "").Errorf("more than 5,000,000 cells; remove empty rows and columns, or split the inventory")
	}
	h := l.findHeader(text)
	if h.known == 0 {
		return l.at(1, "").Errorf("no header in the first %d rows; add a row such as name,host,groups, with commas, semicolons or tabs", headerRows)
	}
	for _, title := range h.above {
		if !strings.HasPrefix(title.cells[0], "#") && (filled(title.cells) >= max(filled(h.cells), 3) || slices.ContainsFunc(title.cells, isIP)) {
			return l.at(title.line, "").Errorf("this row looks like a device, but the header is on line %d; move the header above it", h.line)
		}
	}
	entries, err := l.entries(text, h)
	if err != nil {
		return err
	}
	base := l.newDevice()
	isDefaults := func(e entry) bool { return strings.EqualFold(e.name.Text, "defaults") }
	if i := slices.IndexFunc(entries, isDefaults); i >= 0 {
		if err := l.applyEntry(&base, entries[i]); err != nil {
			return err
		}
		first := entries[i].name.Line
		entries = slices.Delete(entries, i, i+1)
		if i = slices.IndexFunc(entries, isDefaults); i >= 0 {
			return entries[i].name.Errorf("a second row of defaults, after line %d; keep one", first)
		}
	}
	for _, e := range entries {
		d := base
		if err := l.applyEntry(&d, e); err != nil {
			return err
		}
		if err := l.add(e.name, &d); err != nil {
			return err
		}
	}
	return nil
}

func isIP(cell string) bool {
	_, err := netip.ParseAddr(cell)
	return err == nil
}

func (l *loader) applyEntry(d *Device, e entry) error {
	if err := l.apply(d, e.keys); err != nil {
		return err
	}
	if len(d.Withheld)+len(e.withheld) > 0 {
		withheld := map[string]error{}
		maps.Copy(withheld, d.Withheld)
		maps.Copy(withheld, e.withheld)
		maps.DeleteFunc(withheld, func(name string, _ error) bool { return d.Vars[name] != nil })
		d.Withheld = withheld
	}
	return nil
}

func (l *loader) entries(text []byte, h header) ([]entry, error) {
	columns, err := l.columns(h)
	if err != nil {
		return nil, err
	}
	has := func(key string) bool {
		return slices.ContainsFunc(columns, func(c column) bool { return c.key == key })
	}
	hasName, hasHost := has("name"), has("host")
	namesFirst := columns[0].key == "name" || columns[0].key == "host"
	r, skipped := newCSVReader(text[h.end:], h.comma), bytes.Count(text[:h.end], []byte("\n"))
	var entries []entry
	for {
		next, err := readRow(r)
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, l.at(skipped+bad.StartLine, "").Errorf(`a quote is out of place or not closed; put the whole cell in quotes, and write "" for a quote in it`)
		}
		if errors.Is(err, io.EOF) {
			return entries, nil
		}
		if err != nil {
			return nil, l.at(h.line, "").Errorf("invalid CSV: %v", err)
		}
		next.line += skipped
		if namesFirst && strings.HasPrefix(next.cells[0], "#") && mangled(next.cells[0]) == "" {
			continue
		}
		at := l.at(next.line, "")
		if slices.EqualFunc(next.cells, h.cells, strings.EqualFold) {
			return nil, at.Errorf("the header of line %d is repeated here; remove this row", h.line)
		}
		e, err := l.entry(next, columns)
		if err != nil {
			return nil, err
		}
		if host := lookup(e.keys, "host"); !hasName && host.Kind == yamlfile.Scalar {
			e.name = host
			e.keys.Pairs = slices.DeleteFunc(e.keys.Pairs, func(p yamlfile.Pair) bool { return p.Value == host })
		}
		switch {
		case e.name == nil:
			return nil, at.Errorf("this row has values but no device name; add one, or remove the row")
		case filled(next.cells) == 1 && filled(h.cells) > 1 && strings.ContainsAny(e.name.Text, ",;\t"):
			return nil, at.Errorf("this row is one cell; separate its values with %q, as the header does", h.comma)
		case (!hasName || !hasHost) && !strings.EqualFold(e.name.Text, "defaults"):
			put(e.keys, "host", e.name)
		}
		entries = append(entries, e)
	}
}

// asText is how a spreadsheet is told to leave a value alone.
var asText = lazyre.New(`^="([^"]*)"$`)

func (l *loader) entry(r row, columns []column) (entry, error) {
	at := l.at(r.line, "")
	e := entry{keys: empty(yamlfile.Map, at), withheld: map[string]error{}}
	vars := empty(yamlfile.Map, at)
	for i, cell := range r.cells {
		if cell == "" {
			continue
		}
		if i >= len(columns) || columns[i].heading == "" {
			return e, at.Errorf("column %d has a value but no heading; add one, or put a value that holds the separator in quotes", i+1)
		}
		c, value := columns[i], l.at(r.line, cell)
		if m := asText.FindStringSubmatch(cell); m != nil {
			value.Text = m[1]
		} else if cause := mangled(cell); cause != "" {
			err := at.Errorf(`column %.80q holds %s; format the column as text and type the value again, or write ="VALUE" if it is right`, c.heading, cause)
			if c.key != "" {
				return e, err
			}
			e.withheld[c.variable], value = err, empty(yamlfile.Null, at)
		}
		switch c.key {
		case "":
			put(vars, c.variable, value)
		case "name":
			e.name = value
		default:
			value, err := keyValue(c.key, value)
			if err != nil {
				return e, err
			}
			put(e.keys, c.key, value)
		}
	}
	put(e.keys, "vars", vars)
	return e, nil
}

// keyValue gives a text from CSV or INI the shape that a device key may need.
func keyValue(key string, cell *node) (*node, error) {
	switch {
	case key != "host" && strings.IndexAny(cell.Text, "[{") == 0:
		value, err := yamlfile.ParseText(cell.File, []byte(cell.Text))
		if err != nil {
			return nil, cell.Errorf("%.80s starts with a bracket but is not a YAML list or map; write it as [a, b] or {a: b}", key)
		}
		relocate(value, cell.Line)
		return value, nil
	case key == "groups":
		return split(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }), nil
	case key == "ignore":
		depth := 0 // a path's predicates may hold anything
		return split(cell, func(r rune) bool {
			switch r {
			case '[':
				depth++
			case ']':
				depth--
			}
			return depth == 0 && (unicode.IsSpace(r) || r == ',' || r == ';')
		}), nil
	}
	return cell, nil
}

func split(cell *node, separates func(rune) bool) *node {
	list, start := empty(yamlfile.List, cell), 0
	text := cell.Text + " "
	for i, r := range text {
		if separates(r) || i == len(cell.Text) {
			if i > start {
				list.Items = append(list.Items, yamlfile.Plain(cell.File, cell.Line, text[start:i]))
			}
			start = i + len(string(r))
		}
	}
	return list
}

func relocate(n *node, line int) {
	if n.Column == 0 && n.Line == line {
		return // an alias led here before
	}
	n.Line, n.Column = line, 0
	for _, item := range n.Items {
		relocate(item, line)
	}
	for _, p := range n.Pairs {
		relocate(p.Key, line)
		relocate(p.Value, line)
	}
}

const month = `(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)`

var manglings = []struct {
	pattern *lazyre.Regexp
	cause   string
}{
	{lazyre.New(`^-?\d([.,]\d+)?E[+-]\d\d+$`), "a number in scientific notation, which a spreadsheet makes by dropping digits"},
	{lazyre.New(`^(\d\d?[-. ]+` + month + `([- ]\d\d)?|` + month + `[- ]\d\d|\d\d?[/.]\d\d?[/.](19|20)\d\d)$`), "a date, which a spreadsheet makes of values such as 1/1 and 1-10"},
	{lazyre.New(`^(#(REF!|VALUE!|DIV/0!|NUM!|NULL!|SPILL!|NAME\?|N/A)|#{3,}|Err:\d+)$`), "a spreadsheet's error in place of a value"},
	{lazyre.New(`^=(\$?[A-Z]+\$?\d|[A-Z.]+\()`), "a spreadsheet's formula in place of its result"},
	{lazyre.New(`^\d{1,3}((,\d{3}){3}|([\x{A0}\x{202F}]\d{3})+)$`), "thousands separators, which a spreadsheet puts in a number or an IP address"},
}

// mangled says what a spreadsheet seems to have done to a cell, or nothing.
func mangled(cell string) string {
	for _, m := range manglings {
		if m.pattern.MatchString(cell) {
			return m.cause
		}
	}
	return ""
}
