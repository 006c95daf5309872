package report

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/mattn/go-colorable"
	"github.com/rs/zerolog"
	"golang.org/x/term"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Printer prints results in the format that the user has chosen.
type Printer struct {
	Stdout, Stderr io.Writer
	// Format is text, json, markdown or junit.
	Format string
	Getenv func(string) string
}

// style finds what w can show.
func (p *Printer) style(w io.Writer) Style {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || p.Getenv("TERM") == "dumb" {
		return Style{}
	}
	colorable.EnableColorsStdout(nil) // a Windows console has to be asked
	// Some CI terminals have no size, and so no room for bars.
	width, height, err := term.GetSize(int(f.Fd()))
	return Style{Color: p.Getenv("NO_COLOR") == "", Live: err == nil && width > 0 && height > 0}
}

// Progress starts to show progress on standard error. Its log is for people on a terminal, and JSON elsewhere.
func (p *Printer) Progress() (_ *Progress, log io.Writer) {
	style := p.style(p.Stderr)
	progress := NewProgress(p.Stderr, style)
	if style.Live {
		return progress, zerolog.ConsoleWriter{Out: progress, NoColor: true, TimeFormat: time.TimeOnly}
	}
	return progress, progress
}

// Text prints value as JSON, or else text that this package has made safe.
func (p *Printer) Text(value any, text string) {
	if p.Format == "json" {
		p.Printed(JSON(p.Stdout, value))
	} else if text != "" {
		_, err := io.WriteString(p.Stdout, text)
		p.Printed(err)
	}
}

// Result prints value as JSON, or else the line.
func (p *Printer) Result(value any, line string) { p.Text(value, Line(line)+"\n") }

// Narrate prints a line for people, and nothing in JSON.
func (p *Printer) Narrate(text string, colors ...Color) {
	if p.Format != "json" {
		fmt.Fprintln(p.Stdout, p.style(p.Stdout).Paint(text, colors...))
	}
}

// Report prints what a transaction did.
func (p *Printer) Report(r *result.Report, options Options) {
	switch p.Format {
	case "json":
		p.Printed(JSON(p.Stdout, r))
	case "markdown":
		p.Printed(Markdown(p.Stdout, r, options))
	case "junit":
		p.Printed(JUnit(p.Stdout, options.Plan, r))
	default:
		options.Style = p.style(p.Stdout)
		p.Printed(Report(p.Stdout, r, options))
	}
}

// Stored prints a transaction from the history, in full.
func (p *Printer) Stored(r *wire.Report) {
	switch {
	case wire.Waits(r.Status):
		p.Submitted(r, Options{})
	case p.Format == "text" || p.Format == "json" && len(r.Actions) > 1: // more than its submission
		p.Text(r, transaction(&r.Report, Options{Style: p.style(p.Stdout), Full: true}))
	default:
		p.Report(&r.Report, Options{Full: true})
	}
}

// Standing says what a transaction that is not over waits for.
func Standing(r *wire.Report) string {
	switch {
	case r.Status == wire.AwaitingApproval:
		return fmt.Sprintf("Transaction %s awaits approval: `lockstep show %[1]s`, then `lockstep approve %[1]s --digest %s`.", r.ID, r.Digest)
	case r.Status == wire.Reviewing:
		return fmt.Sprintf("Transaction %s needs approval, and its diffs are being worked out.", r.ID)
	case r.Status == wire.Queued && time.Until(r.StartAt) > 0:
		return fmt.Sprintf("Transaction %s is queued to start at %s.", r.ID, r.StartAt.Local().Format(time.RFC3339))
	}
	return fmt.Sprintf("Transaction %s is %s.", r.ID, r.Status)
}

// Submitted prints a transaction's report, or if it is not over, any diffs that are up for approval.
func (p *Printer) Submitted(r *wire.Report, options Options) {
	if wire.Over(r.Status) {
		p.Report(&r.Report, options)
		return
	}
	if p.Format != "json" && r.Digest != "" {
		plan := r.Report
		plan.Status, plan.Devices = txn.Planned, slices.Clone(r.Devices)
		for i, d := range plan.Devices {
			if plan.Devices[i].Status = txn.Planned; d.Diff == "" {
				plan.Devices[i].Status = txn.Unchanged
			}
		}
		if p.Report(&plan, Options{Plan: true, Full: true}); p.Format == "junit" {
			return
		}
	}
	p.Result(r, Standing(r))
}

// Recovery prints the reports of the transactions that were open, and whether any still is.
func (p *Printer) Recovery(reports []*result.Report) {
	status, line := wire.Settled, "Settled: no transaction was left open."
	if n := wire.Unsettled(reports); n > 0 {
		status = string(txn.InDoubt)
		line = fmt.Sprintf("Unsettled: %s. Run `lockstep recover` again when the devices are back, or close one by hand with --close.", Count(n, "transaction"))
	} else if len(reports) > 0 {
		line = fmt.Sprintf("Settled: %s recovered; nothing is in doubt.", Count(len(reports), "transaction"))
	}
	if p.Format == "junit" {
		p.Printed(JUnit(p.Stdout, false, reports...))
		return
	}
	if p.Format != "json" {
		for _, r := range reports {
			p.Report(r, Options{})
			fmt.Fprintln(p.Stdout)
		}
	}
	p.Result(map[string]any{"status": status, "transactions": append([]*result.Report{}, reports...)}, line)
}

// Error prints why a command has no result, so that neither a program nor a CI job's
// report is left with nothing. It is bad input, unless the outcome is unknown.
func (p *Printer) Error(err error, asJSON, unknown bool) {
	p.Complain(err)
	fields := map[string]any{"message": err.Error()}
	title, value := "bad input", map[string]any{"error": fields}
	if unknown {
		title, value["status"] = "outcome unknown", txn.InDoubt
	}
	if at, ok := errors.AsType[*textfile.Error](err); ok {
		if fields["file"] = at.File; at.Line > 0 {
			fields["line"] = at.Line
		}
	}
	switch {
	case asJSON:
		p.Printed(JSON(p.Stdout, value))
	case p.Format == "markdown":
		p.Printed(markdownText(p.Stdout, title, err.Error()))
	case p.Format == "junit":
		p.Printed(junitError(p.Stdout, err))
	}
}

// Printed mentions a failure to print. The exit code stays: it speaks of the devices.
func (p *Printer) Printed(err error) {
	if err != nil {
		p.Complain(fmt.Errorf("the result could not be printed, but the exit code holds: %w", err))
	}
}

// Complain prints an error on standard error.
func (p *Printer) Complain(err error) {
	fmt.Fprintln(p.Stderr, p.style(p.Stderr).Paint("lockstep:", Bold, Red), Clean(err.Error()))
}
