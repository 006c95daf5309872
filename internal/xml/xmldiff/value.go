package xmldiff

import (
	"crypto/sha256"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A canonical value is the text itself, or one of these marks and then fields.
const (
	mark         = "\x00"
	markResolved = mark + "R"
	markIdentity = mark + "I"
	markMixed    = mark + "M"
)

// canonicalValue replaces the declared prefixes of a QName or an
// instance-identifier with their namespaces. In other text, which may be XPath
// or prose, both a declared prefix and its namespace count.
func canonicalValue(text string, scope *xmltree.Scope) string {
	marked := strings.HasPrefix(text, mark)
	if !marked && strings.IndexByte(text, ':') < 0 {
		return text
	}
	trimmed := strings.TrimSpace(text)
	qualified := isQName(trimmed) || strings.HasPrefix(trimmed, "/")
	out := append(make([]byte, 0, 256), markResolved...)
	done, literalEnd, prose := 0, -1, false
	for i := 0; i < len(text); {
		if c := text[i]; i > literalEnd && (c == '\'' || c == '"') {
			// A key in a predicate is a value in its own right.
			literal, _, _ := strings.Cut(text[i+1:], text[i:i+1])
			literalEnd, prose = i+1+len(literal), !isQName(literal)
		}
		end := i + xmltree.NameLen(text[i:])
		if end > i && strings.HasPrefix(text[end:], ":") {
			if uri, ok := scope.Lookup(text[i:end]); ok {
				keep := end
				if qualified && (i > literalEnd || !prose) {
					keep = i
				}
				out, done = appendFields(out, text[done:keep], shorten(uri)), end
			}
		}
		i = max(end, i+1)
	}
	if done == 0 && !marked {
		return text
	}
	return string(appendFields(out, text[done:]))
}

func isQName(s string) bool {
	prefix, local, _ := strings.Cut(s, ":")
	return xmltree.IsName(prefix) && xmltree.IsName(local)
}

// shorten keeps a long namespace from multiplying the size of the values that use it.
func shorten(uri string) string {
	if len(uri) <= 2*sha256.Size {
		return uri
	}
	sum := sha256.Sum256([]byte(uri))
	return string(sum[:])
}
