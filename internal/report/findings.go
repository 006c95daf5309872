package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// The statuses of a Verdict, from the least grave to the most.
const (
	Unchecked = "unchecked"
	Valid     = "valid"
	Invalid   = "invalid"
	Unusable  = "unusable"
)

// A Verdict is what validation found of a document, a device's payloads or the models.
type Verdict struct {
	Name     string            `json:"name"`
	Status   string            `json:"status"`
	Findings []schemas.Finding `json:"findings"`
}

// Judge returns the verdict that the findings amount to.
func Judge(name string, findings []schemas.Finding) Verdict {
	v := Verdict{Name: name, Status: Valid, Findings: append([]schemas.Finding{}, findings...)}
	if slices.ContainsFunc(findings, func(f schemas.Finding) bool { return !f.Warning }) {
		v.Status = Invalid
	}
	return v
}

// WithProblems starts the verdicts with what is broken in the models, if anything is.
func WithProblems(name string, problems []schemas.Finding) []Verdict {
	if len(problems) == 0 {
		return nil
	}
	return []Verdict{{Name: "parts of " + name, Status: Unchecked, Findings: problems}}
}

// Unreadable is the verdict on a file that could not be checked.
func Unreadable(file string, err error) Verdict {
	f := schemas.Finding{File: file, Message: err.Error()}
	if at, ok := errors.AsType[*textfile.Error](err); ok {
		f.File, f.Line, f.Message = cmp.Or(at.File, file), at.Line, at.Msg
	} else if at, ok := errors.AsType[*xmltree.SyntaxError](err); ok {
		f.Line, f.Message = at.Line, "malformed XML: "+at.Msg
	}
	return Verdict{Name: file, Status: Unusable, Findings: []schemas.Finding{f}}
}

// lines writes the findings as compilers do, for editors and CI to follow.
func (v Verdict) lines() string {
	var b strings.Builder
	for _, f := range v.Findings {
		place, severity := f.File, "error"
		if f.Line > 0 {
			place += fmt.Sprintf(":%d", f.Line)
		}
		if f.Warning {
			severity = "warning"
		}
		b.WriteString(Line(strings.TrimPrefix(fmt.Sprintf("%s: %s: %s", place, severity, models.Describe(f)), ": ")) + "\n")
	}
	return b.String()
}

// Verdicts prints each verdict's findings and status, and returns the gravest status.
func (p *Printer) Verdicts(verdicts []Verdict) (status string) {
	gravity, status := []string{Unchecked, Valid, Invalid, Unusable}, Unchecked
	var text strings.Builder
	for _, v := range verdicts {
		text.WriteString(v.lines() + Line(v.Name+": "+v.Status) + "\n")
		if slices.Index(gravity, v.Status) > slices.Index(gravity, status) {
			status = v.Status
		}
	}
	switch p.Format {
	case "junit":
		p.Printed(junitVerdicts(p.Stdout, verdicts))
	case "markdown":
		p.Printed(markdownText(p.Stdout, status, text.String()))
	default:
		p.Text(map[string]any{"status": status, "results": verdicts}, text.String())
	}
	return status
}

// junitVerdicts writes a case for each verdict.
func junitVerdicts(w io.Writer, verdicts []Verdict) error {
	suite := junitSuite{Name: "lockstep validate"}
	for _, v := range verdicts {
		c := junitCase{Class: "lockstep.validate", Name: Line(v.Name)}
		switch v.Status {
		case Unusable:
			c.Error = note(v.lines())
		case Invalid:
			c.Failure = note(v.lines())
		case Unchecked:
			c.Skipped = note(v.lines())
		default:
			c.Output = v.lines()
		}
		suite.add(c)
	}
	return junitSuites{Suites: []junitSuite{suite}}.write(w)
}
