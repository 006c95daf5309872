package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/mattn/go-colorable"
	"github.com/rs/zerolog"
	"golang.org/x/term"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// style finds what w can show.
func (a *app) style(w io.Writer) report.Style {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || a.getenv("TERM") == "dumb" {
		return report.Style{}
	}
	colorable.EnableColorsStdout(nil) // a Windows console has to be asked
	// Some CI terminals have no size, and so no room for bars.
	width, height, err := term.GetSize(int(f.Fd()))
	return report.Style{Color: a.getenv("NO_COLOR") == "", Live: err == nil && width > 0 && height > 0}
}

// logger logs through progress: for people on a terminal, as JSON elsewhere.
func (a *app) logger(progress *report.Progress) zerolog.Logger {
	var w io.Writer = progress
	if a.style(a.stderr).Live {
		w = zerolog.ConsoleWriter{Out: progress, NoColor: true, TimeFormat: time.TimeOnly}
	}
	return zerolog.New(w).Level(logLevels[a.logLevel]).With().Timestamp().Logger()
}

func (a *app) printReport(done *result.Report, options report.Options) {
	switch a.output {
	case "json":
		a.printed(report.JSON(a.stdout, done))
	case "markdown":
		a.printed(report.Markdown(a.stdout, done, options))
	case "junit":
		a.printed(report.JUnit(a.stdout, options.Plan, done))
	default:
		options.Style = a.style(a.stdout)
		a.printed(report.Report(a.stdout, done, options))
	}
}

// printErrorForCI keeps a job's comment or test report from being empty on bad input.
func (a *app) printErrorForCI(err error) {
	switch a.output {
	case "markdown":
		title := "bad input"
		if failureCode(err) == exitInDoubt {
			title = "outcome unknown"
		}
		a.printed(report.MarkdownText(a.stdout, title, err.Error()))
	case "junit":
		a.printed(report.JUnitError(a.stdout, err))
	}
}

// printResult prints value as JSON, or else the line.
func (a *app) printResult(value any, line string) {
	if a.output == "json" {
		a.printed(report.JSON(a.stdout, value))
		return
	}
	_, err := fmt.Fprintln(a.stdout, report.Line(line))
	a.printed(err)
}

// printError prints bad input as JSON, with its place if it has one.
func (a *app) printError(err error) {
	fields := map[string]any{"message": err.Error()}
	if at, ok := errors.AsType[*textfile.Error](err); ok {
		fields["file"] = at.File
		if at.Line > 0 {
			fields["line"] = at.Line
		}
	}
	result := map[string]any{"error": fields}
	if failureCode(err) == exitInDoubt {
		result["status"] = txn.InDoubt
	}
	a.printed(report.JSON(a.stdout, result))
}

// printed mentions a failure to print. The exit code stays: it speaks of the devices.
func (a *app) printed(err error) {
	if err != nil {
		a.complain(fmt.Errorf("the result could not be printed, but the exit code holds: %w", err))
	}
}

func (a *app) complain(err error) {
	fmt.Fprintln(a.stderr, a.style(a.stderr).Paint("lockstep:", report.Bold, report.Red), report.Clean(err.Error()))
}
