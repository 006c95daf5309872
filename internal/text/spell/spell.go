// Package spell writes text and lists into messages.
package spell

import (
	"fmt"
	"strconv"
	"strings"
)

// Out writes the unsafe characters of text in a format with one verb, such as Reference.
// Without a format it writes Go's escapes.
func Out(text, format string, unsafe func(rune) bool) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case !unsafe(r):
			b.WriteRune(r)
		case format == "":
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		default:
			fmt.Fprintf(&b, format, r)
		}
	}
	return b.String()
}

// Reference is the format of XML's character references.
const Reference = "&#x%X;"

// Some joins the first items, and counts the rest as one more.
func Some[T any](items []T, most int, separator string, name func(T) string) string {
	var names []string
	for _, item := range items[:min(len(items), most)] {
		names = append(names, name(item))
	}
	if more := len(items) - most; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, separator)
}
