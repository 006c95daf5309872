package service

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/txn"
)

// bind blames the request for what is wrong. See request.Binder.Bind.
func (s *Service) bind(ctx context.Context, setup *config.Setup, who wire.Identity, r request.Request, accepted []access.Device) (*request.Task, error) {
	select {
	case s.renderSlots <- struct{}{}:
		defer func() { <-s.renderSlots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	record := func(ref string) (*txn.Record, error) { return s.record(ctx, who, ref) }
	task, err := request.Binder{Setup: setup, Who: who, Store: s.Store, Record: record}.Bind(ctx, r, accepted)
	if err != nil {
		return nil, s.invalid(err)
	}
	return task, nil
}

// invalid blames the request for an error, unless it is already a problem.
func (s *Service) invalid(err error) error {
	if p, ok := errors.AsType[*wire.Problem](err); ok {
		return p
	}
	p := wire.Problemf(http.StatusUnprocessableEntity, "%s", s.scrub(err.Error()))
	faults := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		faults = joined.Unwrap()
	}
	for _, fault := range faults {
		if at, ok := errors.AsType[*textfile.Error](fault); ok {
			p.Errors = append(p.Errors, wire.Fault{File: at.File, Line: at.Line, Column: at.Column, Message: s.scrub(at.Msg)})
		}
	}
	return p
}

// Plan runs a request as a dry run, when its devices are free.
func (s *Service) Plan(ctx context.Context, who wire.Identity, r request.Request, save, reveal bool) (plan wire.Plan, err error) {
	if err := cmp.Or(access.MayReveal(who, reveal), s.resolveRevert(ctx, who, &r)); err != nil {
		return plan, err
	}
	err = s.unqueued(ctx, func(ctx context.Context) error {
		setup := s.setup.Load()
		task, err := s.bind(ctx, setup, who, r, nil)
		if err != nil {
			return err
		}
		turn := s.ask(access.Addresses(task.Devices))
		return s.holding(ctx, turn, func() error {
			runner := s.runner(setup, who, turn, func(c *transact.Config) { c.Reveal = reveal })
			report, err := task.Run(ctx, runner, transact.Options{DryRun: true})
			if err != nil {
				return s.invalid(err)
			}
			if plan.Report = *report; save {
				plan.Saved, err = apply.Saved(task.Change, report, "")
			}
			return err
		})
	})
	return plan, err
}

// resolveRevert fixes what a prefix or "last" stands for.
func (s *Service) resolveRevert(ctx context.Context, who wire.Identity, r *request.Request) error {
	if r.Revert == "" {
		return nil
	}
	record, err := s.record(ctx, who, r.Revert)
	if err == nil {
		r.Revert = record.ID
	}
	return err
}
