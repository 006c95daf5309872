package netconf

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// This file lets one login serve one transaction after another.

// A login is the part of a session that outlives a transaction. Only its
// borrower writes to it.
type login struct {
	rpc      *ncrpc.Session
	identity string
	hello    string
	catalog  catalog
	selected []string
}

func (l *login) Identity() string               { return l.identity }
func (l *login) Done() <-chan struct{}          { return l.rpc.Done() }
func (l *login) Ping(ctx context.Context) error { return l.rpc.Ping(ctx) }

func (l *login) Logout(ctx context.Context) {
	_, _ = l.rpc.Do(ctx, ncrpc.CloseSession{}) // dropping it does as well
	_ = l.rpc.Close()
}

// serves reports whether the login speaks what a new one would, given prefer.
func (l *login) serves(prefer []string) bool {
	if l.catalog.method == byRPC {
		return !slices.ContainsFunc(l.selected, func(name string) bool { return !slices.Contains(prefer, name) })
	}
	i := slices.IndexFunc(prefer, func(name string) bool { return slices.Contains(l.catalog.selectable, name) })
	if i < 0 {
		return l.selected == nil
	}
	return slices.Equal(l.selected, prefer[i:i+1])
}

// helloOf leaves out config-id, which some servers change with every commit.
func helloOf(rpc *ncrpc.Session) string {
	uris := slices.DeleteFunc(slices.Clone(rpc.Capabilities().All()), func(uri string) bool { return strings.Contains(uri, ":config-id") })
	slices.Sort(uris)
	return strings.Join(uris, " ")
}

// borrows reports whether the request is for a session that can come from the
// pool and go back to it. A trace is tied to its connection.
func (o *opener) borrows(ctx context.Context) bool {
	return o.Pool != nil && !o.req.Probe && (len(o.req.Edits) > 0 || o.req.Bound != nil) && driver.TraceOf(ctx) == nil
}

// openPooled is open, on an idle login if one will do.
func (o *opener) openPooled(ctx context.Context) (driver.Session, error) {
	o.mayResume = o.borrows(ctx)
	opened, err := o.open(ctx)
	if err != nil && o.resumed != nil && ctx.Err() == nil {
		// What it knew of the device may be out of date.
		o.mayResume, o.resumed = false, nil
		opened, err = o.open(ctx)
	}
	if err != nil || o.Pool == nil {
		return opened, err
	}
	l := o.resumed
	if l == nil || l.rpc != o.s.rpc {
		l = &login{rpc: o.s.rpc, identity: o.s.info.Identity, hello: helloOf(o.s.rpc)}
		o.Cache.hello.Store(&l.hello)
	}
	if !o.borrows(ctx) {
		return opened, nil
	}
	if l != o.resumed {
		o.Pool.Add(l)
	}
	// A change to the schema-sets leaves the catalog of every login stale.
	reselects := slices.ContainsFunc(o.s.bound.Edits, func(e boundEdit) bool { return strings.Contains(e.Payload, helloRoot) })
	if o.s.loan = (loan{pool: o.Pool, login: l}); reselects {
		o.Cache.hello.Store(nil)
	}
	if opened != driver.Session(o.s) {
		return opened, nil
	}
	// A private candidate lasts as long as its login, and falls behind running.
	return &borrowed{session: o.s, spoiled: reselects || o.s.profile.PrivateCandidate}, nil
}

// resume stands in for connect. A login is passed over once the device greets
// new ones differently: its capabilities or schemas have changed.
func (o *opener) resume(ctx context.Context, prefer []string) bool {
	hello := o.Cache.hello.Load()
	if !o.mayResume || hello == nil {
		return false
	}
	l, ok := o.Pool.Take(ctx, func(idle driver.Login) bool {
		l, ok := idle.(*login)
		return ok && l.hello == *hello && l.serves(prefer)
	}).(*login)
	if !ok {
		return false
	}
	o.s, o.resumed = o.newSession(l.rpc), l
	if o.s.start(o.req) != nil {
		o.hangUp()
		return false
	}
	o.s.catalog, o.s.selected, o.s.woken, o.s.info.Identity = l.catalog, l.selected, true, l.identity
	return true
}

// A loan ties a session to the pool. It is zero without one.
type loan struct {
	pool  driver.Pool
	login *login
	// staying makes Release leave the session logged in.
	staying bool
}

// abandoned narrows a claim to the sessions that no later transaction is using.
func (l loan) abandoned(sessions []string) []string {
	if l.pool == nil {
		return sessions
	}
	return l.pool.Abandoned(sessions, l.login)
}

// A borrowed session goes back to the pool if it is known to hold nothing.
type borrowed struct {
	*session
	checkpoint string // the digest that Load read
	onTrial    bool   // a trial was sent, and is not proven over
	spoiled    bool   // for good
	returned   bool
}

func (b *borrowed) Lock(ctx context.Context) error {
	err := b.session.Lock(ctx)
	b.spoiled = b.spoiled || err != nil // it may have failed after the lock was granted
	return err
}

func (b *borrowed) Load(ctx context.Context) (driver.Change, error) {
	change, err := b.session.Load(ctx)
	b.checkpoint = change.Checkpoint.Digest
	return change, err
}

func (b *borrowed) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	b.onTrial = b.onTrial || trial.Timer > 0
	return b.session.Commit(ctx, trial)
}

// Cancel is the one proof that a trial is over: the device denies having it, or
// cancels it and is read back as it was.
func (b *borrowed) Cancel(ctx context.Context, token string) (driver.State, error) {
	seen, err := b.session.Cancel(ctx, token)
	if b.info.Mode == driver.Persistent && (errors.Is(err, driver.ErrNoTrial) || err == nil && seen.Digest == b.checkpoint) {
		b.onTrial = false
	}
	return seen, err
}

func (b *borrowed) Subscribe(ctx context.Context, stream string, filter []byte, handle func([]byte)) (driver.Subscription, error) {
	b.spoiled = true
	return b.session.Subscribe(ctx, stream, filter, handle)
}

func (b *borrowed) Release(ctx context.Context) error {
	if b.returned {
		return nil
	}
	warned := len(b.warnings)
	b.loan.staying = !b.spoiled && !b.onTrial
	if err := b.session.Release(ctx); err != nil || !b.loan.staying {
		b.spoiled = true
		return err
	}
	l := b.loan.login
	if len(b.warnings) > warned { // as of a file that is left
		l.Logout(ctx)
		return nil
	}
	l.catalog, l.selected, b.returned = b.catalog, b.selected, true
	b.loan.pool.Put(l)
	return nil
}

// Close ends the login, and so a session-bound trial, unless Release has passed it on.
func (b *borrowed) Close() error {
	if b.returned {
		return nil
	}
	return b.session.Close()
}
