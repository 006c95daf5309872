package sshdial

import "strings"

// wildcards are what makes a name a pattern.
const wildcards = "*?!"

// matchesList reports whether some pattern matches text and no negated one does
// (PATTERNS in ssh_config(5)).
func matchesList(patterns []string, text string) (matched bool) {
	for _, pattern := range patterns {
		if pattern, negated := strings.CutPrefix(pattern, "!"); matches(pattern, text) {
			if negated {
				return false
			}
			matched = true
		}
	}
	return matched
}

// matches takes * for any run of bytes and ? for exactly one. Brackets are plain
// text, as in [host]:830, which rules out path.Match.
func matches(pattern, text string) bool {
	star, resume := -1, 0 // the last * seen, and where the text that it took ends
	p := 0
	for t := 0; t < len(text); {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			star, resume = p, t
			p++
		case p < len(pattern) && (pattern[p] == '?' || pattern[p] == text[t]):
			p, t = p+1, t+1
		case star >= 0:
			resume++
			p, t = star+1, resume
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}
