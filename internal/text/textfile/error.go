package textfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Error is a problem at a place in a user's file. Line and Column count from 1; zero means unknown.
type Error struct {
	File         string
	Line, Column int
	Msg          string
}

// Error prints "file:line:col: msg", without the parts that are unknown. A message can
// quote the file, so control characters are spelled out to keep them from a terminal.
func (e *Error) Error() string {
	place := e.File
	if e.Line > 0 {
		place += fmt.Sprintf(":%d", e.Line)
		if e.Column > 0 {
			place += fmt.Sprintf(":%d", e.Column)
		}
	}
	return SpellOut(place+": "+e.Msg, unicode.IsControl)
}

// SpellOut writes the unsafe characters of text as Go's escapes.
func SpellOut(text string, unsafe func(rune) bool) string {
	var b strings.Builder
	for _, r := range text {
		if unsafe(r) {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}
