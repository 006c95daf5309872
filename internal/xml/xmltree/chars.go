package xmltree

import (
	"strings"
	"unicode/utf8"
)

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// Trim returns s without the XML white space around it.
func Trim(s string) string { return strings.Trim(s, " \t\r\n") }

func blank(s string) bool {
	for i := range len(s) {
		if !isSpace(s[i]) {
			return false
		}
	}
	return true
}

// isChar is Char of XML 1.0, section 2.2, for a valid rune.
func isChar(r rune) bool {
	return r >= ' ' && r != 0xFFFE && r != 0xFFFF || r == '\n' || r == '\t' || r == '\r'
}

// isNameStart is NameStartChar of XML 1.0, section 2.3, without the colon.
func isNameStart(r rune) bool {
	if r < utf8.RuneSelf {
		return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r == '_'
	}
	for _, span := range [...][2]rune{
		{0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x2FF}, {0x370, 0x37D}, {0x37F, 0x1FFF}, {0x200C, 0x200D},
		{0x2070, 0x218F}, {0x2C00, 0x2FEF}, {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
	} {
		if r >= span[0] && r <= span[1] {
			return true
		}
	}
	return false
}

// isNameRest is what NameChar adds to NameStartChar.
func isNameRest(r rune) bool {
	return r >= '0' && r <= '9' || r == '-' || r == '.' ||
		r == 0xB7 || r >= 0x300 && r <= 0x36F || r == 0x203F || r == 0x2040
}

// NameLen returns the length in bytes of the name without a colon (an NCName)
// that s starts with, or 0.
func NameLen(s string) int {
	i := 0
	for i < len(s) {
		if c := s[i]; c >= 'a' && c <= 'z' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if r == utf8.RuneError && size == 1 || !isNameStart(r) && (i == 0 || !isNameRest(r)) {
			break
		}
		i += size
	}
	return i
}

// IsName reports whether all of s is one name.
func IsName(s string) bool { return s != "" && NameLen(s) == len(s) }
