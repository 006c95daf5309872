package profile

import "strings"

// answers are what servers say to a cancel-commit whose token they do not know.
// They are whole sentences, since "not found" alone could mean either thing.
var answers = []struct {
	words           string
	pending, clixon bool
}{
	{"no confirmed-commit is in progress", false, true},
	{"a confirmed-commit with the given persist-id was not found", true, true},
	{"current confirmed-commit is not persistent", true, true},
	{"Cancel commit does not match pending confirmed commit", true, false},
}

// Heard reads such an answer, and reports whether it tells of a pending trial.
// A product can give clixon any hello, so its words earn any profile clixon's precautions.
func (p *Profile) Heard(message string) (_ *Profile, pending bool) {
	for _, a := range answers {
		if !strings.Contains(message, a.words) {
			continue
		}
		if a.clixon && p.Name != "clixon" {
			wary := *p
			wary.AutoUnlock, wary.FragileRevert, wary.RemoveFirst, wary.InsertReplaces = true, true, true, true
			p = &wary
		}
		return p, a.pending
	}
	return p, false
}
