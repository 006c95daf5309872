package xpath

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type tokenKind int

const (
	endToken tokenKind = iota
	symbolToken
	nameToken // name, prefix:name or prefix:*; whether it is an operator depends on its place
	numberToken
	literalToken
	variableToken
)

type token struct {
	kind   tokenKind
	text   string // as written, so no two kinds share one
	offset int
}

type scanner struct {
	src      string
	tok      token
	consumed int // the end of the token before tok
}

func (s *scanner) errorf(offset int, format string, args ...any) {
	fail(&SyntaxError{offset, fmt.Sprintf(format, args...)})
}

// rest is what follows the token, from its first visible character.
func (s *scanner) rest() string {
	return strings.TrimLeft(s.src[s.tok.offset+len(s.tok.text):], space)
}

func (s *scanner) next() {
	rest := s.rest()
	s.consumed = s.tok.offset + len(s.tok.text)
	offset := len(s.src) - len(rest)
	kind, n := symbolToken, 1
	switch {
	case rest == "":
		kind, n = endToken, 0
	case numberLen(rest) > 0:
		kind, n = numberToken, numberLen(rest)
	case nameLen(rest) > 0:
		kind, n = nameToken, nameLen(rest)
	case rest[0] == '$':
		kind, n = variableToken, 1+nameLen(rest[1:])
	case rest[0] == '"', rest[0] == '\'':
		if kind, n = literalToken, 2+strings.IndexByte(rest[1:], rest[0]); n == 1 {
			s.errorf(offset, "this quote is never closed")
		}
	case startsWithPair(rest):
		n = 2
	case strings.IndexByte("()[].@,/|+-=<>*", rest[0]) < 0:
		r, _ := utf8.DecodeRuneInString(rest)
		s.errorf(offset, "unexpected character %q", r)
	}
	s.tok = token{kind, rest[:n], offset}
}

func startsWithPair(s string) bool {
	switch s[:min(2, len(s))] {
	case "//", "..", "::", "!=", "<=", ">=":
		return true
	}
	return false
}

func nameLen(s string) int {
	n := xmltree.NameLen(s)
	if n == 0 || !strings.HasPrefix(s[n:], ":") {
		return n
	}
	if strings.HasPrefix(s[n:], ":*") {
		return n + 2
	}
	if local := xmltree.NameLen(s[n+1:]); local > 0 {
		return n + 1 + local
	}
	return n
}

func (s *scanner) eat(text string) bool {
	if s.tok.text != text {
		return false
	}
	s.next()
	return true
}

func (s *scanner) need(text string) {
	if !s.eat(text) {
		s.expected(text)
	}
}

func (s *scanner) expected(what string) {
	if s.tok.kind == endToken {
		s.errorf(s.tok.offset, "expected %s, but the expression ends", what)
	}
	s.errorf(s.tok.offset, "expected %s, found %.40q", what, s.tok.text)
}
