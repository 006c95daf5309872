package report

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

type junitSuites struct {
	XMLName xml.Name     `xml:"testsuites"`
	Suites  []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Skipped  int         `xml:"skipped,attr"`
	Time     string      `xml:"time,attr,omitempty"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string     `xml:"classname,attr"`
	Name    string     `xml:"name,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
	Output  string     `xml:"system-out,omitempty"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

func note(text string) *junitNote { return &junitNote{Message: Line(text), Text: Clean(text)} }

func (s *junitSuite) add(c junitCase) {
	s.Cases = append(s.Cases, c)
	s.Tests++
	switch {
	case c.Error != nil:
		s.Errors++
	case c.Failure != nil:
		s.Failures++
	case c.Skipped != nil:
		s.Skipped++
	}
}

// JUnit writes a suite for each report, with a case for the transaction, each
// device and each check. A device that was rolled back for another's failure is
// skipped; one in doubt is an error.
func JUnit(w io.Writer, plan bool, reports ...*result.Report) error {
	var all junitSuites
	for _, r := range reports {
		suite := junitSuite{Name: Line(cmp.Or(r.Description, r.ID)), Time: fmt.Sprintf("%.3f", max(r.Finished.Sub(r.Started).Seconds(), 0))}
		whole := junitCase{Class: "lockstep", Name: "transaction", Output: r.ID + "\n" + summary(r, plan)}
		text := summary(r, plan)
		if r.Error != nil {
			text += "\n" + r.Error.Message
		}
		if !r.Status.Known() {
			whole.Error = note(text)
		} else if r.Status == txn.RolledBack || r.Status == txn.Partial {
			whole.Failure = note(text)
		}
		suite.add(whole)
		for _, d := range r.Devices {
			suite.add(deviceCase(d))
		}
		for _, c := range r.Checks {
			one := junitCase{Class: "lockstep.checks", Name: Line(fmt.Sprintf("%s (%s, wave %d)", c.Name, cmp.Or(c.Device, "controller"), c.Wave))}
			if !c.Passed {
				one.Failure = note(c.Seen)
			}
			suite.add(one)
		}
		all.Suites = append(all.Suites, suite)
	}
	return all.write(w)
}

func deviceCase(d result.DeviceReport) junitCase {
	var notes []string
	for _, path := range d.Unverified {
		notes = append(notes, "unverified: "+path)
	}
	notes = append(notes, d.Warnings...)
	c := junitCase{Class: "lockstep.devices", Name: Line(d.Name), Output: Clean(d.Diff + strings.Join(notes, "\n"))}
	switch {
	case !d.Status.Known():
		c.Error = note("in doubt: " + d.Doubt)
	case d.Error != nil:
		c.Failure = note(fmt.Sprintf("failed in %s: %s", d.Error.Phase, d.Error.Message))
	case d.Status == txn.RolledBack || d.Status == txn.Untouched:
		c.Skipped = note(string(d.Status))
	}
	return c
}

// junitError writes bad input as one case in error, so that CI does not show an empty report.
func junitError(w io.Writer, err error) error {
	suite := junitSuite{Name: "lockstep"}
	suite.add(junitCase{Class: "lockstep", Name: "input", Error: note(err.Error())})
	return junitSuites{Suites: []junitSuite{suite}}.write(w)
}

func (s junitSuites) write(w io.Writer) error {
	text, err := xml.MarshalIndent(s, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}
