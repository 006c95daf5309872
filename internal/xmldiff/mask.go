package xmldiff

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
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
	`ascii-text|hexadecimal|ascii|hex|text|md5|sha\d*|read|write|password|key-string|key))*[ \t]+("[^"\n]*"|\S*[^\s;])`

// commands find secrets in CLI text. A pattern is tried if a hint is in the text.
var commands = []struct {
	hints   []string
	pattern *lazyre.Regexp
}{
	{[]string{"passw", "secret", "passphrase", "key-string", "-key", "psk"}, lazyre.New(
		`(?i)(?:^|[\s-])(?:password|passwd|secret|passphrase|key-string|(?:pre-?shared|shared|authentication|auth|privacy|server|wpa)-key|psk)` + argument)},
	{[]string{"md5", "sha"}, lazyre.New(
		`(?i)\b(?:(?:message-digest-key|authentication-key|authentication-keyid)[ \t]+\d+[ \t]+(?:authentication-mode[ \t]+)?|` +
			`auth[ \t]+|authentication-mode[ \t]+)(?:hmac-)?(?:md5|sha[\w-]*)` + argument)},
	{[]string{"priv"}, lazyre.New(`(?i)\bpriv[ \t]+(?:3?des\d*|aes(?:[ \t-]*(?:128|192|256))?)` + argument)},
	{[]string{"tacacs", "radius", "isakmp", "server-private", "pre-shared"}, lazyre.New(
		`(?i)\b(?:tacacs|radius|isakmp|server-private|pre-shared-key)(?:[^\n]|\n[ \t])*?\n?[ \t]key` + argument)},
	{[]string{"key"}, lazyre.New(`(?im)^[ \t]*key[ \t]+[0567]` + argument)},
	{[]string{"standby", "vrrp", "nhrp"}, lazyre.New(`(?i)\b(?:(?:standby|vrrp)(?:[ \t]+\d+)?|nhrp)[ \t]+authentication` + argument)},
	{[]string{"snmp"}, lazyre.New(`(?i)\bsnmp(?:-server|-agent)?[ \t]+(?:community|trap-group)` + argument)},
	{[]string{"snmp {"}, lazyre.New(`(?m)^[ \t]*community[ \t]+("[^"\n]*"|[^\s;]+)(?:;|[ \t]*\{\s*(?:authorization|clients|client-list-name|view)\b)`)},
	{[]string{"snmp-server host"}, lazyre.New(
		`(?i)\bsnmp-server host[ \t]+\S+(?:[ \t]+(?:vrf[ \t]+\S+|traps|informs|version[ \t]+(?:1|2c)))*` + argument)},
}

var (
	// cliKeywords stand where a secret could, and are none.
	cliKeywords = set("{ encryption policy min-length minimum-length aging address hostname version key-chain")
	proseNames  = set("description descr desc comment remark location contact alias")

	secretWords = set("password passwords passwd pwd passphrase secret psk keystring cak token credential credentials")
	// encodings end the name of a secret, or name a leaf that holds its parent's.
	encodings = set("value text string str data hashed hash cipher ciphertext encrypted unencrypted clear cleartext plain plaintext " +
		"simple ascii hex hexadecimal md5 sha sha1 sha2 sha256 hmac cmac aes 128 256 config cfg")
	// openKeys come before "key" in the name of what is no secret.
	openKeys = set("public pub ssh host authorized trusted admin oper actor partner system lacp gre tunnel sort primary active rsa dsa ecdsa ed25519")
	// keyHolders are words above a leaf called just "key" that make it a secret.
	keyHolders = set("tacacs tacplus hwtacacs radius aaa authentication auth priv privacy encryption md5 usm isakmp ike ikev2 ipsec " +
		"keyring macsec mka digest password secret psk shared")
	communityLeaves = set("name text-name binary-name")
)

// secretName reports whether the names that lead to a value mark it as a secret.
func secretName(trail []string) bool {
	last := len(trail) - 1
	if snmpCommunity(trail) {
		return true
	}
	name := words(trail[last])
	if len(name) > 0 && name[len(name)-1] == "cipher" && last > 0 && slices.Contains(words(trail[last-1]), "ssh") {
		return false
	}
	for len(name) > 0 && encodings[name[len(name)-1]] {
		name = name[:len(name)-1]
	}
	n := len(name)
	switch {
	case n == 0:
		// The leaf says only how its parent's value is written.
		return last > 0 && (secretName(trail[:last]) || trail[last-1] == "authentication")
	case secretWords[name[n-1]]:
		return true
	case name[n-1] != "key" && name[n-1] != "authkey" && name[n-1] != "privkey":
		return false
	case n > 1:
		return !openKeys[name[n-2]]
	case name[0] != "key" || trail[last] == "key-string":
		return !above(trail, func(w string) bool { return w == "public" || w == "pubkey" })
	case above(trail, func(w string) bool { return w == "public" || w == "pubkey" || w == "authorized" || w == "known" }):
		return false
	}
	return trail[last] != "key" && trail[last] != "key-data" || above(trail, func(w string) bool { return keyHolders[w] })
}

func snmpCommunity(trail []string) bool {
	last := len(trail) - 1
	name := trail[last]
	if communityLeaves[name] && last > 0 {
		name = trail[last-1]
		if name == "config" && last > 1 {
			name = trail[last-2]
		}
	}
	if name != "trap-group" && !strings.Contains(name, "ommunity") && !strings.HasPrefix(name, "comm") {
		return false
	}
	if name != "trap-group" && !communityName.MatchString(name) {
		return false
	}
	return slices.ContainsFunc(trail, func(s string) bool { return strings.Contains(strings.ToLower(s), "snmp") })
}

var communityName = lazyre.New(`(?i)(?:community|^comm)(?:-?(?:name|string|config|or-user|list))?$`)

// above reports whether a word in the name of an ancestor matches.
func above(trail []string, match func(word string) bool) bool {
	return slices.ContainsFunc(trail[:len(trail)-1], func(name string) bool { return slices.ContainsFunc(words(name), match) })
}

// words splits a name in kebab, snake or camel case, and lowers it.
func words(name string) []string {
	out := make([]string, 0, 4)
	start := 0
	for i := 0; i <= len(name); i++ {
		separator := i == len(name) || name[i] == '-' || name[i] == '_' || name[i] == '.'
		hump := !separator && i > 0 && 'A' <= name[i] && name[i] <= 'Z' && 'a' <= name[i-1] && name[i-1] <= 'z'
		if !separator && !hump {
			continue
		}
		if i > start {
			out = append(out, strings.ToLower(name[start:i]))
		}
		if start = i; separator {
			start++
		}
	}
	return out
}
