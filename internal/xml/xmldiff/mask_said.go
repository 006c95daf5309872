package xmldiff

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file masks what devices say about configuration, which is prose with
// pieces of configuration in it.

// maxDetails bounds the bytes that Details shows of one error.
const maxDetails = 2000

var (
	quotedLeaf = lazyre.New(`<(?:[\w.-]+:)?([\w.-]+)(?:\s[^<>]*)?>([^<>]+)</|"(?:[\w.-]+:)?([\w.-]+)"\s*:\s*"((?:[^"\\]|\\.)+)"`)
	predicate  = lazyre.New(`\[(?:'[^']*'|"[^"]*"|[^\]])*\]`)
)

// MaskMessage hides what looks like a secret in a sentence. It knows no secrets,
// so a plain word after "password" stays: it is more likely "is" than a password.
func MaskMessage(text string) string {
	spans := slices.DeleteFunc(commandSpans(text), func(s [2]int) bool {
		word := text[s[0]:s[1]]
		mixed := strings.ContainsFunc(word, unicode.IsDigit) && strings.ContainsFunc(word, unicode.IsLetter)
		return !strings.ContainsAny(word[:1], `"'`) && (!mixed || strings.ContainsAny(word[:1], "/(["))
	})
	if strings.ContainsAny(text, `<"`) {
		for _, m := range quotedLeaf.FindAllStringSubmatchIndex(text, -1) {
			if m = m[2:]; m[0] < 0 {
				m = m[4:]
			}
			if secretName([]string{text[m[0]:m[1]]}) {
				spans = append(spans, [2]int{m[2], m[3]})
			}
		}
	}
	return hide(text, append(spans, shapeSpans(text)...))
}

// Details returns a device's message with the leaves of its further elements, such
// as those of <error-info>, masked: "failed (reason: vlan 30 is in use)". path is
// where the device says that the error is, and may be empty.
func Details(message, path string, elements ...*xmltree.Node) string {
	var at []string
	for step := range strings.SplitSeq(predicate.ReplaceAllString(path, ""), "/") {
		at = append(at, strings.TrimSpace(step[strings.LastIndexByte(step, ':')+1:]))
	}
	var shown []string
	room, omitted := maxDetails, 0
	show := func(trail []string, value *string) {
		name, text := trail[len(trail)-1], strings.TrimSpace(*value)
		repeated := strings.Contains(message, text) && (len(text) > 3 || name == "bad-element")
		switch name := words(name); {
		case text == "":
			return
		case secretName(trail), slices.Contains(name, "value") && secretName(at):
			if repeated {
				message = strings.ReplaceAll(message, text, Hidden)
			}
			text = Hidden
		case repeated:
			return
		case slices.ContainsFunc(name, func(w string) bool { return commandNames[w] }):
			text = mask(trail, text)
		default:
			text = MaskMessage(text)
		}
		if name != "bad-element" && name != "error-info" {
			text = name + ": " + text
		}
		// A value is never cut: half a secret would not be recognised later.
		if len(text) > room {
			omitted++
			return
		}
		room -= len(text) + len("; ")
		shown = append(shown, OneLine(text))
	}
	for _, n := range elements {
		eachValue(n, nil, show)
	}
	if omitted > 0 {
		shown = append(shown, fmt.Sprintf("%d more, too long to show", omitted))
	}
	if len(shown) == 0 {
		return message
	}
	return strings.TrimSpace(message + " (" + strings.Join(shown, "; ") + ")")
}

// commandNames are words in the name of a detail that holds CLI text.
var commandNames = set("command cmd cli statement context line")

// OneLine puts one space for each run of white space and control characters.
func OneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}

// Clip shortens a device's words to limit bytes. It cuts between words, since the
// start of a secret would not be recognised later.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return text[:strings.LastIndexAny(text[:limit], " \t\n")+1] + "..."
}
