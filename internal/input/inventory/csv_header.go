package inventory

import (
	"bytes"
	"encoding/csv"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// headerRows is how many rows with content are searched for the header.
const headerRows = 20

// aliases maps squashed headings to device keys. "hostname" is a name or a host, as the other columns decide.
var aliases = map[string]string{
	"name": "name", "device": "name", "devicename": "name", "hostname": "hostname",
	"ip": "host", "address": "host", "ipaddress": "host", "ipaddr": "host", "fqdn": "host",
	"mgmtip": "host", "managementip": "host",
	"user": "username", "login": "username", "group": "groups",
}

var (
	sepLine         = lazyre.New(`(?i)\A(?:#.*\n)?"?sep=(.)`)
	varHeading      = lazyre.New(`(?i)^vars\s*\.\s*(.+)$`)
	passwordHeading = lazyre.New(`^(pass|pw|pwd|secret|enablesecret)$|passw(or)?d$|passphrase$`)
)

// squash leaves what all spellings of a heading share.
func squash(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// headings maps every squashed heading that is known to its key.
func (l *loader) headings() map[string]string {
	known := maps.Clone(aliases)
	for key := range l.fields(&Device{}) {
		known[squash(key)] = key
	}
	return known
}

type row struct {
	line  int
	cells []string
}

// header is the row that names the columns.
type header struct {
	row
	comma rune
	known int   // headings that are keys; zero if there is no header
	above []row // titles
	end   int   // the offset of the next row
}

// findHeader tries each separator, and picks the row that names the most keys.
func (l *loader) findHeader(text []byte) (best header) {
	commas := ",;\t"
	if m := sepLine.FindSubmatch(text); m != nil {
		commas = string(m[1])
	}
	headings := l.headings()
	for _, comma := range commas {
		r := newCSVReader(text, comma)
		r.LazyQuotes = true // a title is free text
		for above := []row(nil); len(above) < headerRows; {
			next, err := readRow(r)
			if err != nil {
				break
			}
			known, named := 0, false
			for _, cell := range next.cells {
				if key, ok := headings[squash(cell)]; ok {
					known++
					named = named || key == "name" || key == "host" || key == "hostname"
				}
			}
			if named && known > best.known {
				best = header{next, comma, known, above, int(r.InputOffset())}
			}
			above = append(above, next)
		}
	}
	return best
}

func newCSVReader(text []byte, comma rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = comma, -1, !unicode.IsSpace(comma)
	return r
}

// readRow returns the next row with content, without the spaces around its cells.
func readRow(r *csv.Reader) (row, error) {
	for {
		cells, err := r.Read()
		if err != nil {
			return row{}, err
		}
		for i, cell := range cells {
			cells[i] = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200B' })
		}
		if filled(cells) > 0 {
			line, _ := r.FieldPos(0)
			return row{line, cells}, nil
		}
	}
}

func filled(cells []string) (n int) {
	for _, cell := range cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// column feeds a device key, the name, a variable, or nothing if it has no heading.
type column struct{ heading, key, variable string }

func (l *loader) columns(h header) ([]column, error) {
	at, headings := l.at(h.line, ""), l.headings()
	columns := make([]column, len(h.cells))
	count := map[string]int{}
	for i, heading := range h.cells {
		c, word := column{heading: heading}, squash(heading)
		switch m := varHeading.FindStringSubmatch(heading); {
		case m != nil:
			c.variable = m[1]
		case headings[word] != "":
			c.key = headings[word]
		case passwordHeading.MatchString(word):
			return nil, at.Errorf("column %.80q: %s", heading, noPassword)
		default:
			c.variable = strings.ToLower(strings.Join(strings.Fields(heading), "_"))
			for _, known := range slices.Sorted(maps.Keys(headings)) {
				if nearMiss(word, known) {
					return nil, at.Errorf("column %.80q is close to the key %q; correct it, or write vars.%.80s for a variable", heading, headings[known], c.variable)
				}
			}
		}
		columns[i] = c
		count[c.key]++
	}
	seen := map[column]string{}
	for i := range columns {
		c := &columns[i]
		switch {
		case c.heading == "":
			continue
		case c.key == "hostname" && count["name"] == 0,
			squash(c.heading) == "host" && count["host"] > 1 && count["name"]+count["hostname"] == 0:
			c.key = "name"
		case c.key == "hostname":
			c.key = "host"
		}
		meaning := column{key: c.key, variable: c.variable}
		if other, ok := seen[meaning]; ok {
			return nil, at.Errorf("columns %.80q and %.80q both give %.80s; remove one, or rename it to vars.NAME", other, c.heading, c.key+c.variable)
		}
		seen[meaning] = c.heading
	}
	return columns, nil
}

// nearMiss reports whether word is a slip of the fingers away from key.
func nearMiss(word, key string) bool {
	if len(key) < 4 || len(word) < 3 || len(word) > len(key)+2 {
		return false
	}
	distance := levenshtein.ComputeDistance(word, key)
	swapped := slices.Equal(slices.Sorted(slices.Values([]byte(word))), slices.Sorted(slices.Values([]byte(key))))
	return distance == 1 || distance == 2 && (swapped || len(key) > 10)
}
