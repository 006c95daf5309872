package change

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A payload that was copied from masked output would set each secret to the mask.
// To find that in any format, each run of asterisks is replaced by a mark before
// the text is parsed. A mark says where the run was, and one that was written
// as character references gets none.

const markStart, markEnd = "\uE000", "\uE001" // of private use

var (
	asterisks = lazyre.New(`\*{3,}`)
	anyMark   = lazyre.New(markStart + `\d+` + markEnd)
	// lead is what can stand before a mask in a secret: a quote, or a hash's kind.
	lead   = lazyre.New(`^"?(?:\$\w+\$)?`)
	banner = lazyre.New(`(?i)banner|motd|announcement|\bmessage\b`)
)

// stars are a run of asterisks in a payload's text.
type stars struct {
	offset, length int
	// secret means that the run is a secret, and inSecret that it is a part of one.
	secret, inSecret bool
}

type runs map[string]*stars // by mark

// refuseMasks reports the first mask in a payload that is otherwise sound.
func (s source) refuseMasks(text []byte, origin func(int) int) *textfile.Error {
	if !bytes.Contains(text, []byte("***")) {
		return nil
	}
	marked, all := markRuns(text)
	root := xmltree.New("", "")
	switch s.format {
	case "":
		root.Children = contentOf(marked)
	case formatJSON:
		root.Children = secret.FromJSON(marked)
	default:
		root.Text = string(marked)
	}
	for _, value := range xmldiff.Secrets(root) {
		bare := strings.TrimSuffix(value[len(lead.FindString(value)):], `"`)
		for _, mark := range anyMark.FindAllString(value, -1) {
			if r := all[mark]; r != nil {
				r.secret, r.inSecret = r.secret || mark == bare, true
			}
		}
	}
	r, where := all.firstMask(root, "")
	switch {
	case r == nil:
		return nil
	case where == "":
		where = s.commandBefore(text[:r.offset])
	}
	msg := fmt.Sprintf("%.300s holds %s, the mask that Lockstep shows for a secret; give the real value, as --reveal shows it, or leave it out", where, xmldiff.Hidden)
	if r.length != len(xmldiff.Hidden) {
		msg = fmt.Sprintf("%.300s is a secret of asterisks, as a device shows one that it hides even from --reveal; give the real value, or leave it out", where)
	} else if !r.secret {
		msg += ". If the asterisks are meant, write more or fewer than eight"
	}
	return s.errorAt(origin(r.offset), msg)
}

func markRuns(text []byte) (marked []byte, all runs) {
	all, done := runs{}, 0
	for _, at := range asterisks.FindAllStringSubmatchIndex(string(text), -1) {
		mark := markStart + strconv.Itoa(at[0]) + markEnd
		all[mark] = &stars{offset: at[0], length: at[1] - at[0]}
		marked, done = append(append(marked, text[done:at[0]]...), mark...), at[1]
	}
	return append(marked, text[done:]...), all
}

// firstMask returns a mask in or below n, which is at path, and the mask's path.
func (all runs) firstMask(n *xmltree.Node, path string) (*stars, string) {
	if r := all.maskIn(n.Text, path); r != nil {
		return r, path
	}
	for _, a := range n.Attrs {
		if r := all.maskIn(a.Value, path); r != nil {
			return r, path + "/@" + a.Local
		}
	}
	for _, c := range n.Children {
		if r, where := all.firstMask(c, path+"/"+c.Local); r != nil {
			return r, where
		}
		if r := all.maskIn(c.Tail, path); r != nil {
			return r, path
		}
	}
	return nil, ""
}

// maskIn looks beyond the secrets too: a login password is masked wherever it stands.
func (all runs) maskIn(value, path string) *stars {
	if !strings.Contains(value, markStart) {
		return nil
	}
	value = strings.TrimSpace(value)
	inBanner := banner.MatchString(path)
	// A masked private key leaves a line of asterisks among the certificates.
	paragraph := strings.Contains(value, "\n") && !strings.Contains(value, "-----BEGIN")
	for line := range strings.Lines(value) {
		marks := anyMark.FindAllString(line, -1)
		ornament := len(marks) > 0 && (inBanner || all.ornament(strings.TrimSpace(line), marks, paragraph))
		for _, mark := range marks {
			if r := all[mark]; r != nil && (r.secret || r.length == len(xmldiff.Hidden) && !r.inSecret && !ornament) {
				return r
			}
		}
	}
	return nil
}

// ornament reports whether a line's asterisks decorate it, as in a banner or a comment.
func (all runs) ornament(line string, marks []string, paragraph bool) bool {
	uneven := slices.ContainsFunc(marks, func(mark string) bool { return all[mark] == nil || all[mark].length != len(xmldiff.Hidden) })
	framed := len(marks) > 1 && strings.HasSuffix(strings.TrimRight(line, `";`), markEnd)
	// No command starts with a secret, or with a comment's sign.
	apart := paragraph && (strings.HasPrefix(line, markStart) || strings.ContainsAny(line[:1], "!#/*"))
	return uneven || framed || apart || banner.MatchString(line)
}

// commandBefore names a place in CLI text by the word before it, unless that came from a variable.
func (s source) commandBefore(text []byte) string {
	line := xmldiff.Mask(xmltree.Leaf("", "cli", string(text[bytes.LastIndexByte(text, '\n')+1:]))).Text
	for _, word := range slices.Backward(strings.Fields(line)) {
		if len(word) > 2 && word != xmldiff.Hidden && strings.Contains(s.text, word) {
			return fmt.Sprintf("the value after %q", word)
		}
	}
	return "the line"
}
