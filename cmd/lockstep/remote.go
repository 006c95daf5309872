package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// briefWait is how long a transaction can be queued before that is worth saying,
// and how long completion waits for the service.
const briefWait = 2 * time.Second

// remote is the backend that has a service do the work.
type remote struct{ *app }

// query leaves out the options that are empty, false or the zero time.
func query(options map[string]any) url.Values {
	values := url.Values{}
	for name, option := range options {
		switch option := option.(type) {
		case []string:
			values[name] = option
		case time.Time:
			if !option.IsZero() {
				values.Set(name, option.UTC().Format(time.RFC3339Nano))
			}
		default:
			if option != "" && option != false {
				values.Set(name, fmt.Sprint(option))
			}
		}
	}
	return values
}

func (r remote) transact(ctx context.Context, j job) (*wire.Report, error) {
	change, err := client.LoadChange(j.file)
	if err != nil {
		return nil, err
	}
	if j.limit != nil && len(j.limit) == 0 { // or it would mean no limit
		return nil, errors.New("the change targets none of the devices that it is limited to")
	}
	options := map[string]any{"name": change.Name, "limit": j.limit, "var": j.vars}
	if j.plan {
		options["save"], options["reveal"] = j.out != "", j.reveal
		var plan wire.Plan
		request := client.Request{Path: "/plans", Query: query(options), Body: change, Devices: true}
		if err := r.post(ctx, operation{plan: true}, request, &plan, func() int { return j.exitCode(plan.Status) }); err != nil {
			return nil, err
		}
		r.savePlan(j, plan.Status, func() (json.RawMessage, error) { return plan.Saved, nil })
		return &wire.Report{Report: plan.Report}, nil
	}
	if j.reveal {
		var who wire.Identity
		if err := r.client.Get(ctx, client.Request{Path: "/whoami"}, &who); err != nil {
			return nil, err
		} else if who.Role != "admin" {
			return nil, fmt.Errorf("--reveal takes an admin's token, and the role of %s is %s", who.Name, who.Role)
		}
	}
	options["only_failed"], options["start_at"] = j.onlyFailed, j.startAt
	report, err := r.submit(ctx, client.Request{Path: "/transactions", Query: query(options), Body: change}, j.schedule)
	if err == nil && j.reveal && wire.Over(report.Status) {
		if revealed, err := r.show(ctx, report.ID, true); err != nil {
			report.Warnings = append(report.Warnings, fmt.Sprintf("secrets are still masked: %v", err))
		} else if revealed.Status == report.Status {
			report.Devices = revealed.Devices
		}
	}
	return report, err
}

// post is for what the service does while the client waits.
func (r remote) post(ctx context.Context, o operation, request client.Request, result any, code func() int) error {
	return r.supervise(ctx, o, func(ctx context.Context, _ monitor) (int, error) {
		if err := r.client.Post(ctx, request, result); err != nil {
			return 0, err
		}
		return code(), nil
	})
}

// submit is for what goes through the service's queue.
func (r remote) submit(ctx context.Context, request client.Request, s schedule) (report *wire.Report, err error) {
	err = r.supervise(ctx, operation{}, func(ctx context.Context, m monitor) (int, error) {
		if report, err = r.client.Submit(ctx, request); err != nil {
			return 0, err
		}
		if !s.noWait || ctx.Err() != nil {
			if report, err = r.follow(ctx, report.ID, m); err != nil {
				return 0, err
			}
		}
		if !wire.Over(report.Status) {
			return exitOK, nil
		}
		return exitCode(report.Status), nil
	})
	return report, err
}

// follow shows a transaction's progress, and says why it waits if it does.
func (r remote) follow(ctx context.Context, id string, m monitor) (*wire.Report, error) {
	explain := time.AfterFunc(briefWait, func() {
		if report, err := r.show(ctx, id, false); err == nil && waits(report.Status) {
			m.progress.Say(standing(report))
		}
	})
	defer explain.Stop()
	return r.client.Follow(ctx, id, client.Watcher{
		Trouble: func(err error) { m.progress.Say(err.Error()) },
		Event: func(e wire.Event) {
			switch {
			case e.Kind == wire.KindStep:
				m.observe(e.Event)
			case e.Status == wire.AwaitingApproval:
				explain.Reset(0)
			case waits(e.Status):
				explain.Reset(briefWait)
			default:
				explain.Stop()
			}
		},
	})
}

// waits reports whether a transaction has yet to start.
func waits(status txn.Status) bool { return !wire.Over(status) && status != txn.Running }

func (r remote) undo(ctx context.Context, j undoJob) (*wire.Report, error) {
	undo := wire.Undo{DryRun: j.DryRun, ConfirmTimeout: j.ConfirmTimeout.String(), AllowUnprotected: j.AllowUnprotected, NoReconnectCheck: j.NoReconnectCheck}
	request := client.Request{Path: client.TransactionPath(j.id, "revert"), Query: query(map[string]any{"start_at": j.startAt}), Body: undo}
	if j.restore != nil {
		request.Path, request.Body = "/drift/restore", wire.Restore{Targets: j.restore.Targets, Ignore: j.restore.Ignore, Undo: undo}
	} else if j.id == "" {
		return nil, errNoID
	}
	if !j.DryRun {
		return r.submit(ctx, request, j.schedule)
	}
	var report wire.Report
	request.Devices = true
	return &report, r.post(ctx, operation{plan: true}, request, &report, func() int { return exitCode(report.Status) })
}

var errNoID = errors.New("the transaction's ID is empty; `lockstep history` lists them")

func (r remote) drift(ctx context.Context, scope drift.Scope, options drift.Options) (*result.DriftReport, error) {
	request := client.Request{Path: "/drift/scan", Body: wire.Scan{Targets: scope.Targets, Ignore: scope.Ignore, Reveal: options.Reveal}, Devices: true}
	if options.Adopt {
		request.Path = "/drift/adopt"
	}
	report := &result.DriftReport{Status: result.Unknown}
	return report, r.post(ctx, operation{recovery: true}, request, report, func() int { return driftCodes[report.Status] })
}

func (r remote) recover(ctx context.Context, options recovery.Options) ([]*result.Report, error) {
	return r.settle(ctx, client.Request{Path: "/recover", Query: query(map[string]any{"wait": options.Wait}), Devices: true})
}

func (r remote) closeDevice(ctx context.Context, c recovery.Closure) ([]*result.Report, error) {
	return r.settle(ctx, client.Request{Path: "/recover/close", Body: wire.Closure{Device: c.Device, ID: c.ID, As: c.As, Reason: c.Reason}})
}

func (r remote) settle(ctx context.Context, request client.Request) ([]*result.Report, error) {
	var recovery wire.Recovery
	err := r.post(ctx, operation{recovery: true}, request, &recovery, func() int { return recoveryCode(recovery.Transactions) })
	if err == nil && recovery.Status != settled && inDoubt(recovery.Transactions) == 0 {
		err = fmt.Errorf("%w: the service does not say that all is settled; run `lockstep recover` again", client.ErrUnknown)
	}
	return recovery.Transactions, err
}

func (r remote) devices(ctx context.Context, targets []string) ([]result.DeviceInfo, error) {
	var answer wire.Devices
	err := r.client.Get(ctx, client.Request{Path: "/devices", Query: query(map[string]any{"target": targets, "detail": len(targets) > 0}), Devices: true}, &answer)
	return answer.Devices, err
}

func (r remote) history(ctx context.Context, q store.Query) (page store.Page, err error) {
	err = r.client.Get(ctx, client.Request{Path: "/transactions", Query: query(map[string]any{
		"device": q.Device, "status": string(q.Status), "since": q.Since, "until": q.Until, "cursor": q.Cursor, "limit": strconv.Itoa(q.Limit),
	})}, &page)
	return page, err
}

func (r remote) show(ctx context.Context, ref string, reveal bool) (*wire.Report, error) {
	var report wire.Report
	return &report, r.read(ctx, reveal, &report, ref)
}

func (r remote) checkpoint(ctx context.Context, ref, device string, reveal bool) (*result.Checkpoint, error) {
	var checkpoint result.Checkpoint
	return &checkpoint, r.read(ctx, reveal, &checkpoint, ref, "checkpoints", device)
}

func (r remote) read(ctx context.Context, reveal bool, result any, ref string, under ...string) error {
	if ref == "" {
		return errNoID
	}
	return r.client.Get(ctx, client.Request{Path: client.TransactionPath(ref, under...), Query: query(map[string]any{"reveal": reveal})}, result)
}

func (r remote) ids(ctx context.Context, prefix string) (ids []string) {
	ctx, cancel := context.WithTimeout(ctx, briefWait)
	defer cancel()
	page, _ := r.history(ctx, store.Query{Limit: store.DefaultLimit}) // a shell has nowhere to show an error
	for _, t := range page.Transactions {
		if strings.HasPrefix(t.ID, prefix) {
			ids = append(ids, t.ID)
		}
	}
	return ids
}
