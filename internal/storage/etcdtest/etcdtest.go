// Package etcdtest runs clusters of the installed etcd on loopback, for tests.
package etcdtest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const patience = time.Minute

// A Cluster is a set of etcd processes.
type Cluster struct {
	// Endpoints has each member's address for clients.
	Endpoints []string
	// Client bypasses Lockstep.
	Client *clientv3.Client

	dir     string
	args    [][]string
	members []*exec.Cmd
	stores  atomic.Int32
}

// Config adjusts Start.
type Config struct {
	Members int
	// Flags are added to each member's.
	Flags []string
	// TLS, if set, is what Client uses, and makes the members serve HTTPS.
	TLS *tls.Config
}

// Start is Launch for the length of a test. Without etcd the test skips, or in CI fails.
func Start(t testing.TB, config Config) *Cluster {
	t.Helper()
	c, err := Launch(t.TempDir(), config)
	if errors.Is(err, exec.ErrNotFound) && os.Getenv("CI") == "" {
		t.Skip("etcd is not installed; `make packages` installs it")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

// Launch returns once the cluster, with its files in dir, has a leader.
func Launch(dir string, config Config) (_ *Cluster, err error) {
	c := &Cluster{dir: dir, members: make([]*exec.Cmd, config.Members)}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	addresses, err := freeAddresses(2 * config.Members)
	if err != nil {
		return nil, err
	}
	c.Endpoints = addresses[:config.Members]
	var peers []string
	for i, address := range addresses[config.Members:] {
		peers = append(peers, fmt.Sprintf("m%d=http://%s", i, address))
	}
	for i, endpoint := range c.Endpoints {
		name, peer, _ := strings.Cut(peers[i], "=")
		url := "http://" + endpoint
		if config.TLS != nil {
			url = "https://" + endpoint
		}
		c.args = append(c.args, append([]string{
			"--name", name, "--data-dir", c.path(i, ""), "--listen-client-urls", url, "--advertise-client-urls", url,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", strings.Join(peers, ","),
			"--initial-cluster-token", c.dir, "--logger", "zap", "--log-level", "error", "--enable-grpc-gateway=false",
		}, config.Flags...))
		if err := c.Revive(i); err != nil {
			return nil, err
		}
	}
	if c.Client, err = clientv3.New(clientv3.Config{Endpoints: c.Endpoints, TLS: config.TLS, Logger: zap.NewNop()}); err != nil {
		return nil, err
	}
	_, err = c.Leader()
	return c, err
}

// Close stops every member.
func (c *Cluster) Close() {
	if c.Client != nil {
		_ = c.Client.Close() // its members are about to go
	}
	for i := range c.members {
		c.Kill(i)
	}
}

func (c *Cluster) path(member int, suffix string) string {
	return filepath.Join(c.dir, fmt.Sprint("m", member, suffix))
}

// freeAddresses finds ports below those that the system hands out, so that no
// connection takes one while its member is down.
func freeAddresses(n int) (addresses []string, _ error) {
	for tries := 0; len(addresses) < n; tries++ {
		l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 12000+rand.IntN(20000)))
		if err == nil {
			defer l.Close()
			addresses = append(addresses, l.Addr().String())
		} else if tries > 1000 {
			return nil, err
		}
	}
	return addresses, nil
}

// URL names a new, empty store.
func (c *Cluster) URL() string {
	return fmt.Sprintf("etcd://%s/store%d", strings.Join(c.Endpoints, ","), c.stores.Add(1))
}

// Kill is kill -9 for a member, if it is up.
func (c *Cluster) Kill(member int) {
	if cmd := c.members[member]; cmd != nil {
		_ = cmd.Process.Kill() // it may have failed by itself
		_ = cmd.Wait()
		c.members[member] = nil
	}
}

// Revive starts a member that is down.
func (c *Cluster) Revive(member int) error {
	log, err := os.Create(c.path(member, ".log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command("etcd", c.args[member]...)
	// No ETCD_ variable of the user's applies. etcd asks for this one on some processors.
	cmd.Env, cmd.Stderr = []string{"ETCD_UNSUPPORTED_ARCH=" + runtime.GOARCH}, log
	tether(cmd)
	if err = cmd.Start(); err == nil {
		c.members[member] = cmd
	}
	return err
}

// Leader waits for a member to lead.
func (c *Cluster) Leader() (int, error) {
	for start := time.Now(); time.Since(start) < patience; time.Sleep(20 * time.Millisecond) {
		for i, endpoint := range c.Endpoints {
			if c.members[i] == nil {
				continue
			}
			ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
			status, err := c.Client.Status(ctx, endpoint)
			if cancel(); err == nil && status.Leader == status.Header.MemberId {
				return i, nil
			}
		}
	}
	said, _ := os.ReadFile(c.path(0, ".log"))
	return 0, fmt.Errorf("etcd has no leader; its first member said: %.2000s", said)
}

// Compact drops all earlier revisions.
func (c *Cluster) Compact(ctx context.Context) error {
	got, err := c.Client.Get(ctx, "/")
	if err == nil {
		_, err = c.Client.Compact(ctx, got.Header.Revision, clientv3.WithCompactPhysical())
	}
	return err
}
