// Package report shows reports and progress to people. Text from devices and
// files loses its control characters here, so none of it can drive a terminal.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/text/spell"
)

// A Color is a terminal's code for a way to show text.
type Color string

// The colours in use.
const (
	Bold   Color = "1"
	Dim    Color = "2"
	Red    Color = "31"
	Green  Color = "32"
	Yellow Color = "33"
	Cyan   Color = "36"
)

// A Style says what an output can show. The zero value is plain text.
type Style struct {
	Color bool
	// Live means that lines can be redrawn.
	Live bool
}

// Paint returns text in the colours, if the style has colour.
func (s Style) Paint(text string, colors ...Color) string {
	if !s.Color || text == "" {
		return text
	}
	var b strings.Builder
	for _, c := range colors {
		b.WriteString("\x1b[" + string(c) + "m")
	}
	return b.String() + text + "\x1b[0m"
}

// control reports whether r can move the cursor, start an escape sequence or
// reorder the text around it.
func control(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Clean strips control characters but for newlines. A tab becomes a space and
// invalid UTF-8 becomes U+FFFD.
func Clean(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case r != '\n' && control(r):
			return -1
		}
		return r
	}, s)
}

// Line is Clean for text that must not pass for lines of our own.
func Line(s string) string {
	return strings.ReplaceAll(strings.TrimSpace(Clean(s)), "\n", " ")
}

// JSON writes v indented. It loses nothing: the control characters that JSON
// allows in a string are escaped too.
func JSON(w io.Writer, v any) error { return writeJSON(w, v, "  ") }

// JSONLine is JSON on one line.
func JSONLine(w io.Writer, v any) error { return writeJSON(w, v, "") }

func writeJSON(w io.Writer, v any, indent string) error {
	var raw strings.Builder
	enc := json.NewEncoder(&raw)
	enc.SetIndent("", indent)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	_, err := io.WriteString(w, spell.Out(raw.String(), `\u%04x`, func(r rune) bool { return r > '~' && control(r) }))
	return err
}

// Count returns "1 device" or "2 devices".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// list joins the first limit names and counts the rest.
func list(names []string, limit int) string {
	if len(names) <= limit {
		return Line(strings.Join(names, ", "))
	}
	return fmt.Sprintf("%s and %d more", list(names[:limit], limit), len(names)-limit)
}

func elapsed(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%dms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1fs", d.Seconds())
	}
	return d.Round(time.Second).String()
}
