package relaxng

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

type tokenKind uint8

const (
	tokEnd tokenKind = iota
	tokSymbol
	tokKeyword
	tokName
	tokPrefixed // prefix:name
	tokWildcard // prefix:*
	tokLiteral
	tokDoc // one line of ## documentation
)

type token struct {
	kind         tokenKind
	prefix, text string
	line         int
}

var keywords = strings.Fields(`attribute default datatypes div element empty external grammar include inherit
	list mixed namespace notAllowed parent start string text token`)

// These stand for what is no character: an escaped line feed is text, not a line end.
const (
	newline rune = -1 - iota
	endOfFile
)

// lexer splits the compact syntax into tokens.
type lexer struct {
	file      string
	src       []rune
	pos, line int
}

// newLexer replaces the \x{...} escapes, which may stand anywhere.
func newLexer(file, text string) *lexer {
	l := &lexer{file: file, line: 1, src: make([]rune, 0, len(text))}
	for line := 1; text != ""; {
		c, size := utf8.DecodeRuneInString(text)
		if c == '\n' {
			l.src, text = append(l.src, newline), text[1:]
			line++
			continue
		}
		if strings.HasPrefix(text, `\x`) {
			if rest, ok := strings.CutPrefix(strings.TrimLeft(text[1:], "x"), "{"); ok {
				digits, after, closed := strings.Cut(rest, "}")
				code, err := strconv.ParseUint(digits, 16, 21)
				if !closed || err != nil {
					refuse(file, line, `expected an escape such as \x{1F}`)
				}
				c, size = rune(code), len(text)-len(after)
			}
		}
		if !utf8.ValidRune(c) || c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0xFFFE || c == 0xFFFF {
			refuse(file, line, "%U is not a character of XML", c)
		}
		l.src, text = append(l.src, c), text[size:]
	}
	return l
}

func (l *lexer) char(ahead int) rune {
	if l.pos+ahead >= len(l.src) {
		return endOfFile
	}
	return l.src[l.pos+ahead]
}

func (l *lexer) span(in func(rune) bool) string {
	start := l.pos
	for l.char(0) >= 0 && in(l.char(0)) {
		l.pos++
	}
	return string(l.src[start:l.pos])
}

func inName(c rune) bool { return c != ':' && xsd.IsNameChar(c) }

func (l *lexer) name() string {
	name := l.span(inName)
	if !xsd.IsNCName(name) {
		refuse(l.file, l.line, "expected a name, not %.40q", name+string(max(l.char(0), ' ')))
	}
	return name
}

func (l *lexer) scan() token {
	for {
		c := l.char(0)
		t := token{kind: tokSymbol, line: l.line}
		switch {
		case c == endOfFile:
			t.kind = tokEnd
		case c == newline:
			l.line++
			fallthrough
		case c == ' ', c == '\t', c == '\n':
			l.pos++
			continue
		case c == '#':
			comment := l.span(func(rune) bool { return true })
			if !strings.HasPrefix(comment, "##") {
				continue
			}
			t.kind, t.text = tokDoc, strings.TrimPrefix(strings.TrimLeft(comment, "#"), " ")
		case c == '"', c == '\'':
			t.kind, t.text = tokLiteral, l.literal(c)
		case (c == '|' || c == '&') && l.char(1) == '=', c == '>' && l.char(1) == '>':
			t.text = string(l.src[l.pos : l.pos+2])
			l.pos += 2
		case strings.ContainsRune("={}()[],&|?*+-~", c):
			t.text = string(c)
			l.pos++
		case c == '\\':
			l.pos++
			t.kind, t.text = tokName, l.name()
		default:
			l.word(&t)
		}
		return t
	}
}

func (l *lexer) word(t *token) {
	t.kind, t.text = tokName, l.name()
	switch {
	case l.char(0) == ':' && l.char(1) == '*':
		l.pos += 2
		t.kind, t.prefix, t.text = tokWildcard, t.text, "*"
	case l.char(0) == ':':
		l.pos++
		t.kind, t.prefix, t.text = tokPrefixed, t.text, l.name()
	case slices.Contains(keywords, t.text):
		t.kind = tokKeyword
	}
}

func (l *lexer) literal(quote rune) string {
	tripled := func() bool { return l.char(0) == quote && l.char(1) == quote && l.char(2) == quote }
	width, line := 1, l.line
	if tripled() {
		width = 3
	}
	var b strings.Builder
	for l.pos += width; l.char(0) != quote || width == 3 && !tripled(); l.pos++ {
		c := l.char(0)
		if c == endOfFile || c == newline && width == 1 {
			refuse(l.file, line, "a string is not closed; one that spans lines takes three quotes")
		}
		if c == newline {
			c = '\n'
			l.line++
		}
		b.WriteRune(c)
	}
	l.pos += width
	return b.String()
}
