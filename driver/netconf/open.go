package netconf

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// A selection is the part of a binding that says which schema a session speaks.
type selection struct {
	// Sets is empty on a device without schema-sets, or with an unknown default.
	Sets []string `json:"schema_sets,omitempty"`
	// Unasked means that a later hello should not name Sets: they are selected
	// by RPC, or are only presumed to be the default.
	Unasked bool `json:"unasked,omitempty"`
}

// An opener gets a session onto the right schema-sets. A hello cannot wait for
// the server's, so where its guess was wrong the opener connects again.
type opener struct {
	*device
	req driver.Request
	s   *session // the latest

	mayResume bool
	resumed   *login // the latest from the pool
}

func (d *device) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	o := &opener{device: d, req: req}
	opened, err := o.openPooled(ctx)
	if err != nil {
		o.hangUp()
		return nil, unreachable(err)
	}
	return opened, nil
}

func (o *opener) hangUp() {
	if o.s != nil {
		_ = o.s.Close() // it holds nothing
	}
}

func (o *opener) open(ctx context.Context) (driver.Session, error) {
	wants := make([][]schemas.Want, len(o.req.Edits))
	for i, edit := range o.req.Edits {
		if len(edit.Variants) == 0 {
			return nil, fmt.Errorf("edit %d has no payload", i+1)
		}
		for _, v := range edit.Variants {
			wants[i] = append(wants[i], v.Want)
		}
	}
	earlier := o.req.Bound
	if earlier == nil {
		earlier = o.req.Like
	}
	if earlier != nil {
		return o.reopen(ctx, earlier, wants)
	}
	if err := o.connect(ctx, schemas.Preference(wants, *cmp.Or(o.Cache.offer.Load(), &schemas.Offer{})), true); err != nil {
		return nil, err
	}
	chosen, err := o.s.choose(o.req.Edits, o.offer(ctx))
	if err == nil {
		err = o.use(ctx, chosen.Sets)
	}
	if err != nil {
		return nil, err
	}
	return o.s, o.s.bind(ctx, o.req, chosen)
}

// reopen selects what an earlier session did.
func (o *opener) reopen(ctx context.Context, bound []byte, wants [][]schemas.Want) (driver.Session, error) {
	var was binding
	if err := json.Unmarshal(bound, &was); err != nil {
		return nil, fmt.Errorf("the journalled edit is not this driver's: %w", err)
	}
	prefer := was.Sets
	if was.Unasked {
		prefer = nil
	}
	if err := o.connect(ctx, prefer, false); err != nil {
		return nil, err
	}
	err := o.use(ctx, was.Sets)
	gone := errors.Is(err, errUnselectable) && was.reselects()
	if errors.Is(err, errUnselectable) {
		err = fmt.Errorf("%w; the checkpoint was read through it, so make it selectable again", err)
	}
	if err != nil && !gone {
		return nil, err
	}
	s := o.s
	s.bound.Roots = was.Roots
	var chosen schemas.Selection
	if o.req.Bound == nil {
		offer := o.offer(ctx)
		offer.Selectable, offer.Several = s.inUse(), true
		offer.Default = strings.Join(s.inUse(), ",")
		offer.Modules = func([]string) ([]schemas.Module, error) { return s.modules(ctx) }
		var failed error
		if chosen, failed = s.choose(o.req.Edits, offer); failed != nil {
			return nil, failed
		}
	}
	if failed := s.bind(ctx, o.req, chosen); failed != nil || !gone {
		return s, failed
	}
	if o.req.Bound != nil || len(wants) == 0 {
		return &displaced{s, was.Sets}, nil
	}
	if !s.bound.reselects() {
		return nil, err
	}
	return s, nil
}

func (o *opener) offer(ctx context.Context) schemas.Offer {
	c := o.s.catalog
	return schemas.Offer{
		Selectable: c.selectable, Default: c.standard(), ReadOnly: c.readOnly(o.s.target), Several: c.method == byRPC,
		Modules: func(sets []string) ([]schemas.Module, error) {
			if err := o.use(ctx, sets); err != nil {
				return nil, err
			}
			return o.s.modules(ctx)
		},
	}
}

// connect starts a session on the first of prefer that the server lists, or
// else on its default. A probe reads the catalog only if it is choosing, or the
// hello has not settled its set.
func (o *opener) connect(ctx context.Context, prefer []string, choosing bool) error {
	if o.hangUp(); o.resume(ctx, prefer) {
		return nil
	}
	options := ncrpc.Options{Timeout: o.Timeout, Log: o.Log, Trace: driver.TraceOf(ctx), Doze: o.Pool == nil}
	options.Base10 = o.assumed.Base10 || o.base10.Load()
	if o.Selection == byRPC {
		prefer = nil
	}
	if len(prefer) > 0 {
		options.Capabilities = []string{setsCapability + "?list=" + strings.Join(prefer, ",")}
	}
	stream, err := o.Dial(ctx)
	if err != nil {
		return err
	}
	rpc, err := ncrpc.Open(ctx, stream, options)
	if err != nil {
		// A server that lists none of ours hangs up, maybe before its hello.
		if len(prefer) > 0 && ctx.Err() == nil && !errors.Is(err, context.DeadlineExceeded) {
			return o.connect(ctx, nil, choosing)
		}
		return err
	}
	s := o.newSession(rpc)
	o.s = s
	if s.profile.Base10 && !options.Base10 && s.can.Has("base:1.1") && s.can.Has("base:1.0") {
		o.base10.Store(true)
		return o.connect(ctx, prefer, choosing)
	}
	if err := s.start(o.req); err != nil {
		return err
	}
	c := &s.catalog
	if len(prefer) > 0 && len(c.selectable) > 0 && c.method != byRPC {
		i := slices.IndexFunc(prefer, func(name string) bool { return slices.Contains(c.selectable, name) })
		if i < 0 {
			return o.connect(ctx, nil, choosing)
		}
		s.selected = prefer[i : i+1]
	}
	if !o.req.Probe || len(c.selectable) > 0 && (choosing || s.selected == nil) {
		if err := s.identify(ctx); err != nil {
			return err
		}
	}
	if c.method == byRPC {
		s.selected = nil
	} else if len(c.selectable) > 0 {
		c.method = byHello
	}
	o.Cache.offer.Store(&schemas.Offer{Selectable: c.selectable, Default: c.standard()})
	return nil
}

var errUnselectable = errors.New("is not selectable")

// use puts the latest session on the sets, or on the default for none.
func (o *opener) use(ctx context.Context, sets []string) error {
	there := func() bool { return len(sets) == 0 && o.s.onDefault() || slices.Equal(sets, o.s.inUse()) }
	// A presumed default does not do for a set that was asked for by name.
	presumed := len(sets) > 0 && o.s.selected == nil && o.s.catalog.stated == "" && o.req.Bound == nil && o.req.Like == nil
	if there() && !presumed {
		return nil
	}
	if err := o.s.catalog.offers(sets); err != nil {
		return err
	}
	if o.s.catalog.method == byRPC && len(sets) > 0 {
		return o.s.selectSets(ctx, sets)
	}
	if err := o.connect(ctx, sets, true); err != nil || there() {
		return err
	}
	return fmt.Errorf("schema-set %s %w: a hello that asks for it gets %s", strings.Join(sets, ", "), errUnselectable, strings.Join(o.s.inUse(), ", "))
}

func (c *catalog) offers(sets []string) error {
	for _, name := range sets {
		if !slices.Contains(c.selectable, name) {
			return fmt.Errorf("schema-set %s %w: the device offers %s", name, errUnselectable, cmp.Or(strings.Join(c.selectable, ", "), "none"))
		}
	}
	return nil
}

// selectSets follows the draft's example, which has all the sets in one list
// entry, and on a refusal its module, which has an entry for each.
func (s *session) selectSets(ctx context.Context, sets []string) error {
	var leaves, entries []*xmltree.Node
	for _, name := range sets {
		leaf := xmltree.Leaf(rpcDraft, "schema-set", name)
		leaves, entries = append(leaves, leaf), append(entries, xmltree.New(rpcDraft, "schema-sets", leaf))
	}
	err := s.do(ctx, ncrpc.Raw{Body: xmltree.New(rpcDraft, "select-schema-sets", xmltree.New(rpcDraft, "schema-sets", leaves...))})
	if _, ok := errors.AsType[*refused](err); ok && len(sets) > 1 {
		err = s.do(ctx, ncrpc.Raw{Body: xmltree.New(rpcDraft, "select-schema-sets", entries...)})
	}
	if r, ok := errors.AsType[*refused](err); ok {
		r.told.Message = fmt.Sprintf("the device refuses to select %s%s", strings.Join(sets, " with "), quote(r.told.Message))
	}
	if err == nil {
		s.selected = sets
	}
	return err
}

// inUse returns the session's sets, as far as they are known.
func (s *session) inUse() []string {
	if name := s.catalog.standard(); s.selected == nil && name != "" {
		return []string{name}
	}
	return s.selected
}

func (s *session) onDefault() bool {
	return s.selected == nil || slices.Equal(s.selected, []string{s.catalog.stated})
}

// readCatalog takes the catalog from the reply to a get that asked for it among
// other things. Some servers refuse a whole filter for one unknown namespace,
// and then each container is asked for alone.
func (s *session) readCatalog(ctx context.Context, reply *ncrpc.Reply, err error) error {
	if err == nil {
		s.catalog.read(reply.Data)
		return nil
	}
	for _, filter := range s.catalog.filters() {
		reply, err := s.rpc.Do(ctx, ncrpc.Get{Filter: []*xmltree.Node{filter}})
		if err == nil {
			s.catalog.read(reply.Data)
		} else if errors.Is(err, ncrpc.ErrLost) {
			return translate(err)
		}
	}
	return nil
}
