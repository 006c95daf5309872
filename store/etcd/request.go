package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

const (
	// maxOps leaves room for a record's own keys under etcd's default of 128.
	maxOps     = 100
	maxUploads = 64
	pageKeys   = 256

	// One request gets attemptTimeout. It is tried again for patience, or under a
	// hold for as long as that lasts.
	attemptTimeout = 3 * time.Second
	patience       = 8 * time.Second
	retryPause     = 50 * time.Millisecond
)

var (
	// errRaced asks for another attempt, from a new read.
	errRaced       = errors.New("others keep changing the same keys")
	errUnreachable = errors.New("etcd does not answer; check the addresses and the TLS settings, and that most of its members are up")
	errReadOnly    = errors.New("open for reading only")
	errRekeyed     = errors.New("it has been encrypted or replaced since this process opened it; start again, with --store-key if it has one")
)

// passing reports whether a request may fare better next time. It may also have taken effect.
func passing(err error) bool {
	code := status.Code(err)
	if said, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = said.Code()
	}
	return code == codes.Unavailable || code == codes.DeadlineExceeded || errors.Is(err, context.DeadlineExceeded) ||
		errors.Is(err, rpctypes.ErrTooManyRequests) || code == codes.Unknown && status.Convert(err).Message() == context.DeadlineExceeded.Error()
}

type heldKey struct{}

// retry repeats attempt, which has to be safe after a request whose reply was lost.
func (s *shared) retry(ctx context.Context, attempt func(context.Context) error) error {
	for start := time.Now(); ; {
		if err := cmp.Or(context.Cause(s.open), context.Cause(ctx)); err != nil {
			return err
		}
		err := attempt(ctx)
		raced := errors.Is(err, errRaced) || errors.Is(err, rpctypes.ErrCompacted) && !s.ReadOnly
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !raced && !passing(err), ctx.Value(heldKey{}) == nil && time.Since(start) > patience:
			return err
		case !raced:
			time.Sleep(retryPause)
		}
	}
}

func (s *shared) get(ctx context.Context, key string, options ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return s.client.Get(ctx, key, append([]clientv3.OpOption{clientv3.WithRev(s.revision)}, options...)...)
}

// read is get with retries.
func (s *shared) read(ctx context.Context, key string, options ...clientv3.OpOption) (got *clientv3.GetResponse, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		got, err = s.get(ctx, key, options...)
		return err
	})
	return got, err
}

// getAll returns an entry for each key, which is nil if there is none.
func (s *shared) getAll(ctx context.Context, keys []string) (kvs []*mvccpb.KeyValue, _ error) {
	for batch := range slices.Chunk(keys, maxOps) {
		var ops []clientv3.Op
		for _, key := range batch {
			ops = append(ops, clientv3.OpGet(key, clientv3.WithRev(s.revision)))
		}
		got, err := s.txn(ctx, nil, ops, nil)
		for i, key := range batch {
			switch {
			case err == nil:
				kvs = append(kvs, first(got.Responses[i].GetResponseRange().Kvs))
			case errors.Is(err, rpctypes.ErrNoSpace): // etcd 3.4 then refuses even a txn that only reads
				one, err := s.get(ctx, key)
				if err != nil {
					return nil, err
				}
				kvs = append(kvs, first(one.Kvs))
			default:
				return nil, err
			}
		}
	}
	return kvs, nil
}

func first(kvs []*mvccpb.KeyValue) *mvccpb.KeyValue {
	if len(kvs) == 0 {
		return nil
	}
	return kvs[0]
}

// pages shows visit the keys in [from, to), in order, until it returns false.
func (s *shared) pages(ctx context.Context, from, to string, size int, visit func([]*mvccpb.KeyValue) (bool, error), options ...clientv3.OpOption) error {
	for from < to {
		got, err := s.read(ctx, from, append(options, clientv3.WithRange(to), clientv3.WithLimit(int64(size)))...)
		if err != nil {
			return err
		}
		if more, err := visit(got.Kvs); err != nil || !more || !got.More {
			return err
		}
		from = string(got.Kvs[len(got.Kvs)-1].Key) + "\x00"
	}
	return nil
}

// each shows visit every key of a table, without the table's name.
func (s *shared) each(ctx context.Context, table string, visit func(name string, kv *mvccpb.KeyValue) error, options ...clientv3.OpOption) error {
	prefix := s.root + table
	return s.pages(ctx, prefix, clientv3.GetPrefixRangeEnd(prefix), pageKeys, func(kvs []*mvccpb.KeyValue) (bool, error) {
		for _, kv := range kvs {
			if err := visit(string(kv.Key[len(prefix):]), kv); err != nil {
				return false, err
			}
		}
		return true, nil
	}, options...)
}

func (s *shared) txn(ctx context.Context, conditions []clientv3.Cmp, then, otherwise []clientv3.Op) (*clientv3.TxnResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return s.client.Txn(ctx).If(conditions...).Then(then...).Else(otherwise...).Commit()
}

// commit is the one way to put a key. It applies ops if the conditions are met,
// and h, unless it is nil, is still held. It returns the revision.
func (s *shared) commit(ctx context.Context, h *hold, conditions []clientv3.Cmp, ops ...clientv3.Op) (int64, error) {
	if s.ReadOnly {
		return 0, errReadOnly
	}
	guards := []clientv3.Cmp{s.unchanged}
	if h != nil {
		guards = append(guards, modifiedAt(h.key, h.number))
	}
	why := []clientv3.Op{clientv3.OpTxn(guards[:1], nil, nil), clientv3.OpTxn(guards, nil, nil)}
	got, err := s.txn(ctx, append(guards, conditions...), ops, why)
	switch {
	case err != nil:
		return 0, err
	case got.Succeeded:
		return got.Header.Revision, nil
	case !got.Responses[0].GetResponseTxn().Succeeded:
		return 0, errRekeyed
	case !got.Responses[1].GetResponseTxn().Succeeded:
		h.end(errLapsed)
		return 0, errLapsed
	}
	return 0, errRaced
}

// modifiedAt holds for revision 0 if there is no such key.
func modifiedAt(key string, revision int64) clientv3.Cmp {
	return clientv3.Compare(clientv3.ModRevision(key), "=", revision)
}

// explain names the store in an error, and says what to do.
func (s *shared) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, rpctypes.ErrNoSpace):
		err = fmt.Errorf("etcd's quota is full (%w); run `lockstep prune`, then compact and defragment etcd and disarm its alarm", err)
	case errors.Is(err, rpctypes.ErrCompacted):
		err = fmt.Errorf("etcd was compacted during the read (%w); try again", err)
	case errors.Is(err, rpctypes.ErrUserEmpty), errors.Is(err, rpctypes.ErrAuthFailed), errors.Is(err, rpctypes.ErrPermissionDenied):
		err = fmt.Errorf("%w; give --etcd-user and --etcd-password-file of a user who may read and write %s", err, s.root)
	case errors.Is(err, codec.ErrDamaged):
		err = fmt.Errorf("%w; restore the store from a backup, and check the devices of any unfinished transaction by hand", err)
	case passing(err):
		err = fmt.Errorf("%w (%w)", errUnreachable, err)
	}
	return fmt.Errorf("store %s: %w", s.name, err)
}
