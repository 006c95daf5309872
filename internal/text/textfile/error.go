package textfile

import (
	"fmt"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/text/spell"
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
	return spell.Out(place+": "+e.Msg, "", unicode.IsControl)
}
