// Package etcd keeps the journal and history in an etcd cluster, 3.4 or later,
// which any number of processes share. A controller on this store reserves
// devices across the cluster, under a lease that fences its every write.
package etcd

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

const (
	formatVersion = 1
	defaultLease  = 10 * time.Second
	// A shorter lease would not outlast an election.
	minLease, maxLease = 2 * time.Second, time.Hour
)

// Options adjust Open.
type Options struct {
	// KeyFile is an age identity file. With it the store is encrypted from now on.
	KeyFile string
	// ReadOnly shows the store, which has to exist, as it is at the moment of Open.
	ReadOnly bool
	// Lease is how long the transactions of a process that has died stay its
	// own, in whole seconds. The default is 10.
	Lease time.Duration
	// TLS is nil for a connection in clear.
	TLS                *tls.Config
	Username, Password string
}

type shared struct {
	Options
	name   string // for errors
	root   string // begins every key
	client *clientv3.Client
	codec  *codec.Codec
	// unchanged fails once another process has begun to encrypt.
	unchanged clientv3.Cmp
	revision  int64 // at which a read-only store reads
	line      reserve.Line[uint64]
	putting   chan struct{} // bounds the uploads that are under way

	open     context.Context
	shut     context.CancelCauseFunc
	watching sync.WaitGroup

	leasing sync.Mutex // guards lease, and is held over its grant
	lease   *lease
	pinning sync.Mutex // guards pin, likewise
	pin     *hold
}

var _ reserve.Cluster = (*shared)(nil)

var (
	errClosed = errors.New("closed")
	urlForm   = lazyre.New(`^etcd://([\w.:,\[\]-]+)(?:/([\w.-]*))?$`)
)

// parseURL never quotes the URL, in which someone may have put a password.
func parseURL(url string) (endpoints []string, name string, err error) {
	m := urlForm.FindStringSubmatch(url)
	if m == nil {
		return nil, "", errors.New("a store's URL is etcd://HOST:PORT,HOST:PORT/NAME, with an optional name and no credentials; those go in --etcd-user and --etcd-password-file")
	}
	endpoints = strings.Split(m[1], ",")
	for i, endpoint := range endpoints {
		host, port, err := net.SplitHostPort(endpoint)
		if n, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil || n == 0 || host == "" {
			return nil, "", fmt.Errorf("member %d in the store's URL is not HOST:PORT", i+1)
		}
	}
	return endpoints, cmp.Or(m[2], "lockstep"), nil
}

// Open connects to etcd://HOST:PORT,…[/NAME], and creates the store if need be.
// All its keys begin with /NAME/, by default /lockstep/.
func Open(url string, o Options) (store.Store, error) {
	endpoints, name, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	if o.Lease = cmp.Or(o.Lease, defaultLease); o.Lease < minLease || o.Lease > maxLease || o.Lease%time.Second != 0 {
		return nil, fmt.Errorf("a lease takes whole seconds from %s to %s, not %s", minLease, maxLease, o.Lease)
	}
	s := &shared{Options: o, name: url, root: "/" + name + "/", putting: make(chan struct{}, maxUploads)}
	s.open, s.shut = context.WithCancelCause(context.Background())
	if err := s.connect(endpoints); err != nil {
		_ = s.Close() // the first error says more
		return nil, s.explain(err)
	}
	return s, nil
}

func (s *shared) connect(endpoints []string) error {
	key, err := codec.LoadKey(s.KeyFile)
	if err != nil {
		return err
	}
	if s.codec, err = codec.New(); err != nil {
		return err
	}
	redial := backoff.DefaultConfig
	redial.BaseDelay, redial.MaxDelay = 100*time.Millisecond, time.Second // the default would outwait a lease
	s.client, err = clientv3.New(clientv3.Config{
		Endpoints: endpoints, TLS: s.TLS, Username: s.Username, Password: s.Password, Logger: zap.NewNop(),
		DialTimeout: patience, DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: attemptTimeout,
		DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: redial, MinConnectTimeout: attemptTimeout})},
	})
	if err != nil {
		return err
	}
	if err := s.identify(key); err != nil || s.ReadOnly {
		return err
	}
	return s.followTickets()
}

type meta struct {
	Version  int    `json:"version"`
	Envelope []byte `json:"envelope,omitempty"`
}

// identify creates the store or checks its format, and unlocks it.
func (s *shared) identify(key *codec.Key) error {
	at, m := s.root+metaKey, meta{}
	err := s.retry(s.open, func(ctx context.Context) error {
		got, err := s.get(ctx, at)
		if err != nil {
			return err
		}
		m = meta{Version: formatVersion}
		var modified int64
		if len(got.Kvs) > 0 {
			if modified, m.Version = got.Kvs[0].ModRevision, 0; json.Unmarshal(got.Kvs[0].Value, &m) != nil || m.Version == 0 {
				return errors.New("its keys belong to something other than Lockstep; end the URL with another /NAME")
			}
		}
		s.unchanged = modifiedAt(at, modified)
		switch {
		case m.Version != formatVersion:
			return fmt.Errorf("it has format version %d, and this Lockstep reads version %d; upgrade Lockstep", m.Version, formatVersion)
		case s.ReadOnly && modified == 0:
			return fmt.Errorf("a journal of that name is %w", store.ErrNotFound)
		case s.ReadOnly:
			s.revision = got.Header.Revision
			return nil
		case modified != 0 && (key == nil || m.Envelope != nil):
			return nil
		case key != nil:
			if m.Envelope, err = key.NewEnvelope(); err != nil {
				return err
			}
		}
		return s.writeMeta(ctx, m)
	})
	if err != nil || m.Envelope == nil {
		return err
	}
	return s.codec.Unlock(key, m.Envelope)
}

// writeMeta leaves it to the next attempt to read what came of it.
func (s *shared) writeMeta(ctx context.Context, m meta) error {
	data, err := json.Marshal(m)
	if err != nil {
		return err
	}
	idle := modifiedAt(s.root+ticketsTable, 0).WithPrefix()
	got, err := s.client.Txn(ctx).If(s.unchanged).Then(
		clientv3.OpTxn([]clientv3.Cmp{idle}, []clientv3.Op{clientv3.OpPut(s.root+metaKey, string(data))}, nil)).Commit()
	if err == nil && got.Succeeded && !got.Responses[0].GetResponseTxn().Succeeded {
		err = errors.New("it cannot begin to be encrypted while transactions run; stop its controllers first")
	}
	return cmp.Or(err, errRaced)
}

// Close gives up the lease, so that others need not wait for it to lapse.
func (s *shared) Close() error {
	if s.open.Err() != nil {
		return nil
	}
	s.shut(errClosed)
	s.leasing.Lock() // no lease is granted after this
	s.lease = nil
	s.leasing.Unlock()
	s.watching.Wait()
	if s.client == nil {
		return nil
	}
	if err := s.client.Close(); !errors.Is(err, context.Canceled) {
		return s.explain(err)
	}
	return nil
}
