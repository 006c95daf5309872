package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/validate"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A validation is the flags of validate.
type validation struct {
	models.Spec
	phase string
	lint  bool
	vars  []string
}

func (a *app) validateCommand() *cobra.Command {
	var v validation
	cmd := &cobra.Command{
		Use:   "validate {CHANGE | --schema FILE DOC...}",
		Short: "Check a change or XML documents against data models, offline",
		Long: `Validate checks XML documents against YANG (.yang), RELAX NG (.rng, .rnc) and
Schematron (.sch) models, or against a manifest from "lockstep schemas pull".

Given a change, it renders every device's payloads and checks them against the
models that the inventory binds, or against --schema. It contacts no device.

It exits with 0 if all is valid, 1 if not, and 2 if a schema or a file is unusable.`,
		Example: `  lockstep validate change.yaml
  lockstep validate --schema dhcp.rnc --phase fragment edit.xml
  lockstep validate --schema dhcp.rnc --lint`,
		RunE: func(cmd *cobra.Command, files []string) error {
			ofChange := slices.ContainsFunc(files, v.isChange)
			if err := v.check(files, ofChange); err != nil {
				return usageError(cmd, err)
			}
			var verdicts []report.Verdict
			var err error
			if ofChange {
				verdicts, err = v.change(cmd.Context(), a.inventory, files[0])
			} else {
				verdicts, err = v.documents(cmd.Context(), files)
			}
			if err == nil {
				a.code = map[string]int{report.Invalid: exitFailed, report.Unusable: exitBadInput}[a.print.Verdicts(verdicts)]
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&v.Files, "schema", nil, "a model's `file`; repeatable")
	flags.StringVar(&v.phase, "phase", "", "the `phase`: fragment, standard or full (default full, or fragment for a change)")
	flags.StringArrayVar(&v.Path, "path", nil, "look for YANG imports in this `directory` too; repeatable")
	flags.StringArrayVar(&v.Features, "features", nil, "turn on only these of a module's features, as `MODULE:A,B`; repeatable")
	flags.BoolVar(&v.lint, "lint", false, "check the models themselves")
	flags.StringVar(&v.Language, "language", "", "prefer Schematron diagnostics in this `language`")
	flags.StringVar(&v.Phase, "schematron-phase", "", "run the Schematron phase of this `name`")
	flags.StringArrayVar(&v.vars, "var", nil, "for a change, set a variable on every device, as `name=value`")
	return cmd
}

func (v *validation) isChange(file string) bool {
	ext := strings.ToLower(filepath.Ext(file))
	return ext == ".yaml" || ext == ".yml" || ext == ".json" || len(v.Files) == 0 && ext != ".xml"
}

func (v *validation) check(files []string, ofChange bool) error {
	switch {
	case !slices.Contains([]schemas.Phase{"", schemas.Fragment, schemas.Standard, schemas.Full}, schemas.Phase(v.phase)):
		return fmt.Errorf("%.80q is not a phase: use fragment, standard or full", v.phase)
	case len(v.Files) == 0 && (v.lint || !ofChange || len(v.Path)+len(v.Features) > 0 || v.Language+v.Phase != ""):
		return errors.New("name a model with --schema, or give a change alone to use the inventory's")
	case len(files) == 0 && !v.lint:
		return errors.New("give a document or a change to check, or --lint to check the model")
	case ofChange && (len(files) > 1 || v.lint):
		return errors.New("a change is checked by itself, without other files or --lint; documents are XML")
	case ofChange && v.phase != "" && v.phase != string(schemas.Fragment):
		return errors.New("offline, a change has only the fragment phase; `lockstep plan` runs the others")
	case !ofChange && len(v.vars) > 0:
		return errors.New("--var is for a change")
	}
	return nil
}

func (v *validation) documents(ctx context.Context, files []string) (verdicts []report.Verdict, _ error) {
	v.Lenient = v.lint
	set, err := models.Load(v.Spec, new(sync.Map))
	if err != nil {
		return nil, err
	}
	if name := strings.Join(v.Files, ", "); v.lint {
		verdicts = append(verdicts, report.Judge(name, set.Lint()))
	} else {
		verdicts = report.WithProblems(name, set.Problems())
	}
	for _, file := range files {
		var findings []schemas.Finding
		doc, err := textfile.Read(file)
		if err == nil {
			findings, err = set.Document(ctx, doc, cmp.Or(schemas.Phase(v.phase), schemas.Full))
		}
		if err != nil {
			verdicts = append(verdicts, report.Unreadable(file, err))
			continue
		}
		for i, f := range findings {
			findings[i].File = cmp.Or(f.File, file)
		}
		verdicts = append(verdicts, report.Judge(file, findings))
	}
	return verdicts, nil
}

func (v *validation) change(ctx context.Context, inventoryFile, file string) (verdicts []report.Verdict, _ error) {
	ch, err := change.LoadRequest(file)
	if err == nil {
		ch, err = apply.WithVars(ch, v.vars)
	}
	if err != nil {
		return nil, err
	}
	inventory, err := fleet.LoadInventory(inventoryFile)
	if err != nil {
		return nil, err
	}
	results, err := validate.Change(ctx, ch, inventory, v.Spec)
	var problems []schemas.Finding
	seen := map[schemas.Finding]bool{}
	for _, r := range results {
		verdict := report.Judge(r.Device, r.Findings)
		if r.Checked == 0 {
			verdict.Status = report.Unchecked
			verdict.Findings = []schemas.Finding{{File: file, Warning: true, Message: "the payloads render, but no model applies to them"}}
		}
		verdicts = append(verdicts, verdict)
		for _, f := range r.Problems {
			if !seen[f] {
				seen[f], problems = true, append(problems, f)
			}
		}
	}
	return append(report.WithProblems("the models", problems), verdicts...), err
}
