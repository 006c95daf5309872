package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// briefWait is how long a transaction can be queued before that is worth saying,
// and how long completion waits for the service.
const briefWait = 2 * time.Second

var errNoID = errors.New("the transaction's ID is empty; `lockstep history` lists them")

type options map[string]any

// query leaves out the options that are empty, false or the zero time.
func (o options) query() url.Values {
	values := url.Values{}
	for name, option := range o {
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

func get[T any](ctx context.Context, c *Client, r Request) (*T, error) {
	answer := new(T)
	return answer, c.Get(ctx, r, answer)
}

// post fills in the answer, and hangs up if ctx is cancelled.
func post[T any](ctx context.Context, c *Client, r Request, answer *T) (*T, error) {
	return answer, (&call{Client: c, Request: r, method: http.MethodPost, acts: true}).do(ctx, answer)
}

// WhoAmI says whom the token stands for.
func (c *Client) WhoAmI(ctx context.Context) (*wire.Identity, error) {
	return get[wire.Identity](ctx, c, Request{Path: "/whoami"})
}

// Plan shows what a change would do.
func (c *Client) Plan(ctx context.Context, ch *Change, save, reveal bool) (*wire.Plan, error) {
	o := options{"name": ch.Name, "limit": ch.Limit, "var": ch.Vars, "save": save, "reveal": reveal}
	return post(ctx, c, Request{Path: "/plans", Query: o.query(), Body: ch, Slow: true}, &wire.Plan{})
}

// Apply is the request to Submit for a change.
func Apply(ch *Change, onlyFailed string, startAt time.Time) Request {
	o := options{"name": ch.Name, "limit": ch.Limit, "var": ch.Vars, "only_failed": onlyFailed, "start_at": startAt}
	return Request{Path: "/transactions", Query: o.query(), Body: ch}
}

// Undo is the request for a restore, or without one for the revert of a transaction.
func Undo(ref string, restore bool, body wire.Restore, startAt time.Time) (Request, error) {
	r := Request{Path: transactionPath(ref, "revert"), Query: options{"start_at": startAt}.query(), Body: body.Undo, Slow: body.DryRun}
	if restore {
		r.Path, r.Body = "/drift/restore", body
	} else if ref == "" {
		return r, errNoID
	}
	return r, nil
}

// DryRun sends an Undo that asks for one. Any other goes to Submit.
func (c *Client) DryRun(ctx context.Context, r Request) (*result.Report, error) {
	return post(ctx, c, r, &result.Report{})
}

// Await is Follow, which also tells why a transaction waits, if it does for long.
func (c *Client) Await(ctx context.Context, id string, step func(txn.Event), waiting func(*wire.Report), trouble func(error)) (*wire.Report, error) {
	explain := time.AfterFunc(briefWait, func() {
		if report, err := c.Show(ctx, id, false); err == nil && wire.Waits(report.Status) {
			waiting(report)
		}
	})
	defer explain.Stop()
	return c.Follow(ctx, id, Watcher{
		Trouble: trouble,
		Event: func(e wire.Event) {
			switch {
			case e.Kind == wire.KindStep:
				step(e.Event)
			case e.Status == wire.AwaitingApproval:
				explain.Reset(0)
			case wire.Waits(e.Status):
				explain.Reset(briefWait)
			default:
				explain.Stop()
			}
		},
	})
}

// Act approves, rejects or cancels. It pins down which transaction ref means
// first, since "last" could come to mean another between two attempts.
func (c *Client) Act(ctx context.Context, ref, action string, body any) (*wire.Report, error) {
	before, err := c.Show(ctx, ref, false)
	if err != nil {
		return nil, err
	}
	after, err := post(ctx, c, Request{Path: transactionPath(before.ID, action), Body: body}, &wire.Report{})
	if errors.Is(err, ErrUnknown) {
		err = fmt.Errorf("%w\nRun `lockstep show %s`", err, before.ID)
	}
	return after, err
}

// Scan compares devices with their baselines, and can adopt what it finds.
func (c *Client) Scan(ctx context.Context, scan wire.Scan, adopt bool) (*result.DriftReport, error) {
	r := Request{Path: "/drift/scan", Body: scan, Slow: true}
	if adopt {
		r.Path = "/drift/adopt"
	}
	return post(ctx, c, r, &result.DriftReport{Status: result.Unknown})
}

// Recover settles what is unsettled, or with a closure just the device that it names.
func (c *Client) Recover(ctx context.Context, wait bool, closure wire.Closure) ([]*result.Report, error) {
	r := Request{Path: "/recover", Query: options{"wait": wait}.query(), Slow: true}
	if closure.Device != "" {
		r = Request{Path: "/recover/close", Body: closure}
	}
	answer, err := post(ctx, c, r, &wire.Recovery{})
	if err == nil && answer.Status != wire.Settled && wire.Unsettled(answer.Transactions) == 0 {
		err = fmt.Errorf("%w: the service does not say that all is settled; run `lockstep recover` again", ErrUnknown)
	}
	return answer.Transactions, err
}

// Devices says what devices speak, in detail if there are targets.
func (c *Client) Devices(ctx context.Context, targets []string) ([]result.DeviceInfo, error) {
	answer, err := get[wire.Devices](ctx, c, Request{Path: "/devices", Query: options{"target": targets, "detail": len(targets) > 0}.query(), Slow: true})
	return answer.Devices, err
}

// History returns a page of transactions.
func (c *Client) History(ctx context.Context, q store.Query) (*store.Page, error) {
	o := options{"device": q.Device, "status": string(q.Status), "since": q.Since, "until": q.Until, "cursor": q.Cursor, "limit": strconv.Itoa(q.Limit)}
	return get[store.Page](ctx, c, Request{Path: "/transactions", Query: o.query()})
}

// Show returns a transaction's report so far.
func (c *Client) Show(ctx context.Context, ref string, reveal bool) (*wire.Report, error) {
	return read[wire.Report](ctx, c, reveal, ref)
}

// Checkpoint returns a device's configuration from before a transaction.
func (c *Client) Checkpoint(ctx context.Context, ref, device string, reveal bool) (*result.Checkpoint, error) {
	return read[result.Checkpoint](ctx, c, reveal, ref, "checkpoints", device)
}

func read[T any](ctx context.Context, c *Client, reveal bool, ref string, under ...string) (*T, error) {
	if ref == "" {
		return nil, errNoID
	}
	return get[T](ctx, c, Request{Path: transactionPath(ref, under...), Query: options{"reveal": reveal}.query()})
}

// IDs is for completion, and hardly waits.
func (c *Client) IDs(ctx context.Context, prefix string) (ids []string) {
	ctx, cancel := context.WithTimeout(ctx, briefWait)
	defer cancel()
	page, _ := c.History(ctx, store.Query{Limit: store.DefaultLimit}) // a shell has nowhere to show an error
	for _, t := range page.Transactions {
		if strings.HasPrefix(t.ID, prefix) {
			ids = append(ids, t.ID)
		}
	}
	return ids
}
