// Package secret takes known secrets out of text.
package secret

import (
	"encoding/json"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	// A value shorter than anywhere is hidden only as a word of its own, and one
	// shorter than prefixLen only in quotes or as an element's text. Hiding every
	// "1" would ruin a message and give the secret away.
	anywhere  = 8
	prefixLen = 3
	// longLine is the length from which a line of a secret is a secret by itself.
	longLine = 16
)

// A Scrubber hides the values that it was given. It is safe for concurrent use.
type Scrubber struct {
	mu        sync.RWMutex // guards all below
	added     map[string]bool
	spellings map[string]bool
	lengths   map[string][]int // of the spellings, by prefix, ascending
}

// NewScrubber returns a scrubber that knows no secrets.
func NewScrubber() *Scrubber {
	return &Scrubber{added: map[string]bool{}, spellings: map[string]bool{}, lengths: map[string][]int{}}
}

// Add makes the values secret. Blank ones are ignored.
func (s *Scrubber) Add(values ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, v := range values {
		if v = strings.TrimSpace(v); v == "" || s.added[v] {
			continue
		}
		v = strings.Clone(v) // it may be part of a large document
		s.added[v] = true
		s.spell(v)
		// Devices quote a value without its marker or quotes, or one line of it.
		s.spell(strings.TrimPrefix(v, "$0$"))
		s.spell(strings.Trim(v, `"`))
		s.spell(xmldiff.OneLine(v))
		for line := range strings.Lines(v) {
			if line = strings.TrimSpace(line); len(line) >= longLine && !strings.HasPrefix(line, "-----") {
				s.spell(line)
			}
		}
	}
}

var (
	textEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
	attrEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;")
	requoter    = strings.NewReplacer(`\"`, `"`, `'`, `\'`)
)

func (s *Scrubber) spell(v string) {
	if v == "" {
		return
	}
	var numeric strings.Builder
	_ = xml.EscapeText(&numeric, []byte(v)) // a Builder cannot fail
	inJSON, _ := json.Marshal(v)            // nor can a string
	forms := []string{string(inJSON[1 : len(inJSON)-1])}
	for _, form := range []string{v, xmltree.Escape(v), textEscaper.Replace(v), attrEscaper.Replace(v), numeric.String()} {
		quoted := strconv.Quote(form)
		quoted = quoted[1 : len(quoted)-1]
		forms = append(forms, form, quoted, requoter.Replace(quoted))
	}
	for _, form := range forms {
		if len(form) >= prefixLen {
			s.index(form)
			continue
		}
		for _, enclosed := range []string{`"` + form + `"`, "'" + form + "'", ">" + form + "<"} {
			s.index(enclosed)
		}
	}
}

func (s *Scrubber) index(spelling string) {
	s.spellings[spelling] = true
	prefix := spelling[:prefixLen]
	if i, found := slices.BinarySearch(s.lengths[prefix], len(spelling)); !found {
		s.lengths[prefix] = slices.Insert(s.lengths[prefix], i, len(spelling))
	}
}

// Scrub returns text with every secret hidden, even where secrets overlap.
func (s *Scrubber) Scrub(text string) string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var b strings.Builder
	done := 0
	for i := 0; i+prefixLen <= len(text); i++ {
		end := s.match(text, i)
		if end == 0 {
			continue
		}
		if i >= done {
			b.WriteString(text[done:i])
			b.WriteString(xmldiff.Hidden)
		}
		done = max(done, end)
	}
	if done == 0 {
		return text
	}
	b.WriteString(text[done:])
	return b.String()
}

// match returns the end of the longest secret that starts at i, or 0.
func (s *Scrubber) match(text string, i int) int {
	for _, n := range slices.Backward(s.lengths[text[i:i+prefixLen]]) {
		end := i + n
		if end <= len(text) && s.spellings[text[i:end]] && (n >= anywhere || !inWord(text, i) && !inWord(text, end)) {
			return end
		}
	}
	return 0
}

// inWord reports whether a cut before text[i] would split a word.
func inWord(text string, i int) bool {
	escape := i > 1 && text[i-2] == '\\' // as in \n
	return i > 0 && i < len(text) && alphanumeric(text[i-1]) && alphanumeric(text[i]) && !escape
}

func alphanumeric(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}
