package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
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

// Verdicts writes each verdict's findings, then its status.
func Verdicts(w io.Writer, verdicts []Verdict) error {
	var b strings.Builder
	for _, v := range verdicts {
		b.WriteString(v.lines() + Line(v.Name+": "+v.Status) + "\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// JUnitVerdicts writes a case for each verdict.
func JUnitVerdicts(w io.Writer, verdicts []Verdict) error {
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
