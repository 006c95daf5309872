package xmldiff

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Hidden stands in for a secret.
const Hidden = "********"

// Mask returns a copy of root with its secrets hidden.
func Mask(root *xmltree.Node) *xmltree.Node {
	root = root.Clone()
	eachValue(root, nil, func(trail []string, value *string) { *value = mask(trail, *value) })
	return root
}

// Secrets returns the values that Mask hides, perhaps with repeats.
func Secrets(root *xmltree.Node) []string {
	var found []string
	eachValue(root, nil, func(trail []string, value *string) {
		for _, s := range secretSpans(trail, *value) {
			found = append(found, (*value)[s[0]:s[1]])
		}
	})
	return found
}

// eachValue visits text and attributes. A trail is the local names that lead to
// a value, its holder's last.
func eachValue(n *xmltree.Node, trail []string, visit func(trail []string, value *string)) {
	if n == nil {
		return
	}
	trail = append(trail, n.Local)
	visit(trail, &n.Text)
	for i := range n.Attrs {
		visit(append(trail, n.Attrs[i].Local), &n.Attrs[i].Value)
	}
	for _, c := range n.Children {
		eachValue(c, trail, visit)
		visit(trail, &c.Tail)
	}
}

func mask(trail []string, value string) string { return hide(value, secretSpans(trail, value)) }

func hide(value string, spans [][2]int) string {
	if len(spans) == 0 {
		return value
	}
	slices.SortFunc(spans, func(a, b [2]int) int { return a[0] - b[0] })
	var b strings.Builder
	done := 0
	for _, s := range spans {
		if s[0] >= done {
			b.WriteString(value[done:s[0]] + Hidden)
		}
		done = max(done, s[1])
	}
	return b.String() + value[done:]
}

// secretSpans returns where the secrets in a value start and end.
func secretSpans(trail []string, value string) (spans [][2]int) {
	trimmed := strings.TrimSpace(value)
	if trimmed == "" || trimmed == "true" || trimmed == "false" {
		return nil
	}
	if secretName(trail) {
		start := strings.Index(value, trimmed)
		return [][2]int{{start, start + len(trimmed)}}
	}
	spans = shapeSpans(value)
	if strings.ContainsAny(trimmed, " \t") && (strings.Contains(trimmed, "\n") || !proseNames[trail[len(trail)-1]]) {
		spans = append(spans, commandSpans(value)...)
	}
	return spans
}

func shapeSpans(text string) (spans [][2]int) {
	if strings.ContainsAny(text, "$%") || strings.Contains(text, "PRIVATE KEY") || strings.Contains(text, "://") {
		for _, shape := range shapes {
			spans = appendMatches(spans, shape, text)
		}
	}
	return spans
}

func commandSpans(text string) (spans [][2]int) {
	lower := strings.ToLower(text)
	for _, c := range commands {
		if slices.ContainsFunc(c.hints, func(hint string) bool { return strings.Contains(lower, hint) }) {
			spans = appendMatches(spans, c.pattern, text)
		}
	}
	return spans
}

func appendMatches(spans [][2]int, pattern *lazyre.Regexp, text string) [][2]int {
	for _, m := range pattern.FindAllStringSubmatchIndex(text, -1) {
		if !cliKeywords[text[m[2]:m[3]]] {
			spans = append(spans, [2]int{m[2], m[3]})
		}
	}
	return spans
}

func set(words string) map[string]bool {
	s := map[string]bool{}
	for w := range strings.FieldsSeq(words) {
		s[w] = true
	}
	return s
}

// shapes are secrets wherever they stand. The first group is what to hide.
var shapes = []*lazyre.Regexp{
	lazyre.New(`(?s)(-----BEGIN [A-Z0-9 ]*PRIVATE KEY[A-Z ]*-----.*?(?:-----END [A-Z0-9 ]*-----|\z))`),
	// crypt(3), RFC 7317's $0$, and the like from Junos, IOS, SR Linux and VRP.
	lazyre.New(`(?:^|[^\w$])(\$(?:\d{1,2}[a-dxy]?|g?y|sha1|aes1?|argon2i?d?)\$[^\s"]*[^\s";])`),
	lazyre.New(`(%\^%#\S+%\^%#|%\+%#\S+%\+%#|%@%@\S+%@%@|%\$%\$\S+%\$%\$)`),
	lazyre.New(`://[^\s/:@]*:([^\s/]+)@`),
}

// argument follows a command's keyword: how the secret is encoded, then the secret.
const argument = `(?:[ \t]+(?:\d|level[ \t]+\d+|encrypted|clear|cipher|irreversible-cipher|simple|plain|hidden|local|remote|` +
	`ascii-text|hexadecimal|ascii|hex|text|(?:hmac-)?(?:md5|sha[\d-]*)|accept|read|write|password6?|key-string|key))*[ \t]+("[^"\n]*"|\S*[^\s;])`

// commands find secrets in CLI text. A pattern is tried if a hint is in the text.
var commands = []struct {
	hints   []string
	pattern *lazyre.Regexp
}{
	{[]string{"passw", "secret", "passphrase", "key-string", "-key", "psk"}, lazyre.New(
		`(?i)(?:^|[\s-])(?:password6?|passwd|secret|passphrase|key-string|(?:pre-?shared|shared|authentication|auth|privacy|server|wpa)-key|psk)` + argument)},
	{[]string{"md5", "sha"}, lazyre.New(
		`(?i)\b(?:(?:message-digest-key|authentication-key|authentication-keyid)[ \t]+\d+[ \t]+(?:authentication-mode[ \t]+)?|` +
			`auth[ \t]+|authentication-mode[ \t]+)(?:hmac-)?(?:md5|sha[\w-]*)` + argument)},
	{[]string{"priv"}, lazyre.New(`(?i)\bpriv[ \t]+(?:3?des\d*|aes(?:[ \t-]*(?:128|192|256))?)` + argument)},
	{[]string{"tacacs", "radius", "isakmp", "server-private", "pre-shared"}, lazyre.New(
		`(?i)\b(?:tacacs|radius|isakmp|server-private|pre-shared-key)(?:[^\n]|\n[ \t])*?\n?[ \t]key` + argument)},
	{[]string{"key"}, lazyre.New(`(?im)^[ \t]*key[ \t]+[0567]` + argument)},
	{[]string{"standby", "vrrp", "nhrp"}, lazyre.New(`(?i)\b(?:(?:standby|vrrp)(?:[ \t]+\d+)?|nhrp)[ \t]+authentication` + argument)},
	{[]string{"text"}, lazyre.New(`(?i)\b(?:text-authentication|authentication[ \t]+text)` + argument)},
	{[]string{"hsrp"}, lazyre.New(`(?i)\bhsrp[ \t]+\d+(?:[^\n]|\n[ \t])*?\n?[ \t]authentication` + argument)},
	{[]string{"ipsec spi"}, lazyre.New(`(?i)\bipsec spi[ \t]+\d+[ \t][^\n]*?\b([0-9a-f]{16,}(?:[^\n]*[0-9a-f]{16})?)`)},
	{[]string{"snmp"}, lazyre.New(`(?i)\bsnmp(?:-server|-agent)?[ \t]+(?:community|trap-group)` + argument)},
	{[]string{"snmp {"}, lazyre.New(`(?m)^[ \t]*community[ \t]+("[^"\n]*"|[^\s;]+)(?:;|[ \t]*\{\s*(?:authorization|clients|client-list-name|view)\b)`)},
	{[]string{"snmp-server host"}, lazyre.New(
		`(?i)\bsnmp-server host[ \t]+\S+(?:[ \t]+(?:vrf[ \t]+\S+|traps|informs|version[ \t]+(?:1|2c)))*` + argument)},
}

var (
	// cliKeywords stand where a secret could, and are none.
	cliKeywords = set("{ encryption policy min-length minimum-length aging address hostname version key-chain keychain")
	proseNames  = set("description descr desc comment remark location contact alias")
)
