package service

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// maxScanned bounds the history that one request reads for a limited identity.
	maxScanned    = 5000
	maxCandidates = 5
	// queueCursor begins a cursor that points into the open jobs.
	queueCursor = "q"
)

// sees reports whether a transaction exists, with all its devices in the identity's groups.
func (s *Service) sees(ctx context.Context, who wire.Identity, id string) (bool, error) {
	setup := s.setup.Load()
	if e, _, err := s.entry(ctx, id); err == nil {
		return setup.Covers(who.Groups, e.Reach()), nil
	} else if !errors.Is(err, store.ErrNotFound) {
		return false, err
	}
	record, err := s.Store.Record(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	return err == nil && setup.Covers(who.Groups, access.DevicesIn(record)), err
}

// entry returns store.ErrNotFound for a transaction that was not submitted here.
// It returns the final report too if the job is still in memory.
func (s *Service) entry(ctx context.Context, id string) (submission.Entry, *result.Report, error) {
	if j := s.recent(id); j != nil {
		e, result := j.snapshot()
		return e, result, nil
	}
	saved, err := s.Store.Submission(ctx, id)
	if err != nil {
		return submission.Entry{}, nil, err
	}
	e, err := submission.Decode(saved)
	return e, nil, err
}

func (s *Service) recent(id string) *job {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.finished, func(j *job) bool { return j.id == id }); i >= 0 {
		return s.finished[i]
	}
	return s.jobs[id]
}

func (s *Service) openJobs() []*job {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.jobs))
}

// resolve returns the ID that ref stands for, among those that an identity can see.
func (s *Service) resolve(ctx context.Context, who wire.Identity, ref string) (string, error) {
	if ref == "last" {
		page, err := s.List(ctx, who, store.Query{Limit: 1})
		if err != nil {
			return "", err
		}
		if len(page.Transactions) == 0 {
			return "", wire.Problemf(http.StatusNotFound, "the history is empty, so a last transaction is %v", store.ErrNotFound)
		}
		return page.Transactions[0].ID, nil
	}
	if ok, err := s.sees(ctx, who, ref); ok || err != nil {
		return ref, err
	}
	jobs := s.openJobs()
	ids, err := s.Store.IDs(ctx, ref, maxScanned)
	if err != nil {
		return "", err
	}
	for _, j := range jobs {
		if strings.HasPrefix(j.id, ref) && !slices.Contains(ids, j.id) {
			ids = append(ids, j.id)
		}
	}
	var found []string
	for _, id := range ids {
		if ok, err := s.sees(ctx, who, id); err != nil {
			return "", err
		} else if ok && len(found) == maxCandidates {
			found = append(found, "...")
			break
		} else if ok {
			found = append(found, id)
		}
	}
	switch len(found) {
	case 0:
		return "", wire.Problemf(http.StatusNotFound, "transaction %.80q is %v; `lockstep history` lists those that are", ref, store.ErrNotFound)
	case 1:
		return found[0], nil
	}
	return "", wire.Problemf(http.StatusUnprocessableEntity, "%q begins several IDs (%s); give more of it", ref, strings.Join(found, ", "))
}

func (s *Service) record(ctx context.Context, who wire.Identity, ref string) (*txn.Record, error) {
	id, err := s.resolve(ctx, who, ref)
	if err != nil {
		return nil, err
	}
	record, err := s.Store.Record(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, wire.Problemf(http.StatusConflict, "transaction %s has not run yet", id)
	}
	return record, err
}

// Get returns a transaction's report, as Await does.
func (s *Service) Get(ctx context.Context, who wire.Identity, ref string, wait, reveal bool) (wire.Report, error) {
	if err := access.MayReveal(who, reveal); err != nil {
		return wire.Report{}, err
	}
	id, err := s.resolve(ctx, who, ref)
	if err != nil {
		return wire.Report{}, err
	}
	return s.Await(ctx, id, wait, reveal)
}

// Await returns the report of a transaction that the caller may see. With
// wait, it first waits until that is over or the service has stopped.
func (s *Service) Await(ctx context.Context, id string, wait, reveal bool) (wire.Report, error) {
	if err := s.refresh(ctx, id); err != nil {
		return wire.Report{}, err
	}
	if j := s.recent(id); j != nil && wait {
		select {
		case <-j.over:
			if j.answer != nil && !reveal {
				return *j.answer, nil
			}
		case <-s.stopped:
		case <-ctx.Done():
		}
	}
	return s.report(ctx, id, reveal)
}

func (s *Service) report(ctx context.Context, id string, reveal bool) (wire.Report, error) {
	e, result, err := s.entry(ctx, id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return wire.Report{}, err
	}
	report, err := s.recorded(ctx, id, reveal)
	switch {
	case e.Refusal != nil:
		report = e.Refusal
	case result != nil && s.cluster == nil && (err != nil || report.Status == txn.Running):
		report = result // the journal failed before the end
	case e.Status != "" && (e.Status != txn.Running || errors.Is(err, store.ErrNotFound)):
		report = e.Waiting(id)
	case err != nil:
		return wire.Report{}, err
	case e.Status == txn.Running:
		report.Status, report.Next = txn.Running, "" // until its devices are handed on
	default:
		extra := slices.DeleteFunc(slices.Clone(e.Warnings), func(w string) bool { return slices.Contains(report.Warnings, w) })
		report.Warnings = append(extra, report.Warnings...)
	}
	return e.Show(report), nil
}

// Checkpoint returns a device's configuration from before a transaction.
func (s *Service) Checkpoint(ctx context.Context, who wire.Identity, ref, device string, reveal bool) (*result.Checkpoint, error) {
	if err := access.MayReveal(who, reveal); err != nil {
		return nil, err
	}
	record, err := s.record(ctx, who, ref)
	if err != nil {
		return nil, err
	}
	checkpoint, err := history.Checkpoint(ctx, s.Store, record.ID, device, reveal)
	if err != nil {
		return nil, wire.Problemf(http.StatusNotFound, "%v", err)
	}
	if !reveal {
		checkpoint.Config = s.scrub(checkpoint.Config)
	}
	return checkpoint, nil
}

func summarize(r *result.Report) *store.Summary {
	record := txn.Record{ID: r.ID, Status: r.Status, Description: r.Description, Actor: r.Actor, Started: r.Started, Finished: r.Finished}
	for _, d := range r.Devices {
		record.Devices = append(record.Devices, txn.DeviceRecord{Name: d.Name})
	}
	summary := store.Summarize(&record)
	return &summary
}

// List returns a page of what an identity can see: the open transactions, then
// the history, each newest first.
func (s *Service) List(ctx context.Context, who wire.Identity, q store.Query) (wire.Page, error) {
	page := wire.Page{Transactions: []store.Summary{}}
	jobs := s.openJobs()
	if after, inQueue := strings.CutPrefix(q.Cursor, queueCursor); inQueue || q.Cursor == "" {
		q.Cursor = ""
		for _, summary := range s.listOpen(who, q, jobs) {
			if after != "" && position(summary) >= after {
				continue
			}
			if page.Transactions = append(page.Transactions, summary); len(page.Transactions) == q.Limit {
				page.Next = queueCursor + position(summary)
				return page, nil
			}
		}
	}
	listed := map[string]bool{}
	for _, j := range jobs {
		listed[j.id] = true
	}
	for limit, scanned := q.Limit, 0; ; {
		q.Limit = limit - len(page.Transactions)
		part, err := s.Store.List(ctx, q)
		if err != nil && q.Cursor != "" && scanned == 0 {
			err = wire.Problemf(http.StatusUnprocessableEntity, "%v", errors.Unwrap(err))
		}
		if err != nil {
			return page, err
		}
		for _, summary := range part.Transactions {
			if ok, err := s.listable(ctx, who, &summary); err != nil {
				return page, err
			} else if ok && !listed[summary.ID] && (q.Status == "" || q.Status == summary.Status) {
				page.Transactions = append(page.Transactions, summary)
			}
		}
		q.Cursor, page.Next = part.Next, part.Next
		if scanned += q.Limit; part.Next == "" || len(page.Transactions) == limit || scanned >= maxScanned {
			return page, nil
		}
	}
}

// listable reports whether an identity sees a line, and gives it the status of its report.
func (s *Service) listable(ctx context.Context, who wire.Identity, summary *store.Summary) (bool, error) {
	if summary.Status == txn.RolledBack {
		if e, _, err := s.entry(ctx, summary.ID); err == nil && e.Refusal != nil {
			summary.Status = e.Refusal.Status
		}
	}
	if len(who.Groups) == 0 {
		return true, nil
	}
	return s.sees(ctx, who, summary.ID)
}

func position(s store.Summary) string {
	return s.Started.UTC().Format("20060102150405.000000000") + s.ID
}

func (s *Service) listOpen(who wire.Identity, q store.Query, jobs []*job) (open []store.Summary) {
	setup := s.setup.Load()
	inPeriod := func(t time.Time) bool { return !t.Before(q.Since) && (q.Until.IsZero() || t.Before(q.Until)) }
	for _, j := range jobs {
		e, report := j.snapshot()
		if report == nil {
			report = e.Waiting(j.id)
		}
		if setup.Covers(who.Groups, e.Reach()) && inPeriod(report.Started) && (q.Status == "" || q.Status == report.Status) &&
			(q.Device == "" || slices.Contains(access.Names(e.Devices), q.Device)) {
			open = append(open, *summarize(report))
		}
	}
	slices.SortFunc(open, func(a, b store.Summary) int { return strings.Compare(position(b), position(a)) })
	return open
}
