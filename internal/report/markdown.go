package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
)

// maxComment keeps a report within GitHub's 65,536 characters for a comment.
const maxComment = 60_000

// Markdown writes a report for a pull request. Everything that comes from a
// device or a file is inside a code fence, where it cannot be markup.
func Markdown(w io.Writer, r *result.Report, o Options) error {
	o.Style = Style{}
	diffs, problems := &page{Options: o, bare: true}, &page{Options: o}
	diffs.diffs(r)
	problems.checks(r)
	problems.warnings(r)
	problems.failures(r)
	problems.doubts(r)
	head := &page{Options: o}
	head.heading(r)
	head.line(summary(r, o.Plan))

	limit := head.limit(maxComment / 3)
	text := fmt.Sprintf("### Lockstep: %s\n", Line(string(r.Status))) +
		fence("text", head.text.String(), limit) + fence("text", problems.text.String(), limit)
	text += fence("diff", diffs.text.String(), head.limit(maxComment-len(text)))
	_, err := io.WriteString(w, text)
	return err
}

// markdownText writes a title, and text that is shown as it is.
func markdownText(w io.Writer, title, text string) error {
	_, err := io.WriteString(w, "### Lockstep: "+title+"\n"+fence("text", Clean(text)+"\n", maxComment))
	return err
}

// fence uses more backticks than any run of them in the text.
func fence(language, text string, limit int) string {
	if text == "" {
		return ""
	}
	if len(text) > limit {
		text = text[:strings.LastIndexByte(text[:max(limit, 0)], '\n')+1] + "... cut to fit a comment; --full shows all\n"
	}
	longest, run := 2, 0
	for _, c := range []byte(text) {
		if run++; c != '`' {
			run = 0
		}
		longest = max(longest, run)
	}
	marks := strings.Repeat("`", longest+1)
	return "\n" + marks + language + "\n" + text + marks + "\n"
}
