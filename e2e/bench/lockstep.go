package main

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/peer"
)

const noFreshLogin = "reconnect_check: false\n"

func change(settings, target, location string) string {
	return fmt.Sprintf("%sconfirm_timeout: %ds\nedits:\n  - targets: [%s]\n    config: '%s'\n", settings, peer.Timer, target, peer.Config(location))
}

// lockstep runs a command on the inventory and the store in dir.
func (b *bench) lockstep(dir string, args ...string) *exec.Cmd {
	return b.command("lockstep", append([]string{"--inventory", filepath.Join(dir, "inventory.yaml"), "--store", storeIn(dir)}, args...)...)
}

func storeIn(dir string) string { return filepath.Join(dir, "store.db") }

// apply measures lockstep apply.
func (b *bench) apply(dir, change string) (sample, error) {
	file := filepath.Join(dir, "change.yaml")
	if err := os.WriteFile(file, []byte(change), 0o600); err != nil {
		return sample{}, err
	}
	return countingCommits(dir, func() (sample, error) { return measure(b.lockstep(dir, "apply", file), lockstepLimit) })
}

// countingCommits reads bbolt's own count of commits before and after a run. It
// makes the store first, so that no run pays for that.
func countingCommits(dir string, run func() (sample, error)) (sample, error) {
	if _, err := openAndList(storeIn(dir)); err != nil {
		return sample{}, err
	}
	before, err := commits(storeIn(dir))
	if err != nil {
		return sample{}, err
	}
	s, err := run()
	if err != nil {
		return s, err
	}
	after, err := commits(storeIn(dir))
	s.commits = float64(after - before)
	return s, err
}

func commits(path string) (n int, err error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: time.Minute})
	if err != nil {
		return 0, err
	}
	defer db.Close()
	err = db.View(func(tx *bbolt.Tx) error { n = tx.ID(); return nil })
	return n, err
}

// A server is lockstep serve.
type server struct {
	cmd        *exec.Cmd
	url, token string
}

func (b *bench) serve(dir string, flags ...string) (*server, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	address := l.Addr().String()
	_ = l.Close()
	logFile, err := os.Create(filepath.Join(dir, "serve.log"))
	if err != nil {
		return nil, err
	}
	defer logFile.Close()
	s := &server{b.lockstep(dir, append([]string{"serve", "--listen", address}, flags...)...), "http://" + address, rand.Text()}
	s.cmd.Env, s.cmd.Stderr = append(os.Environ(), "LOCKSTEP_TOKEN="+s.token), logFile
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if r, err := http.Get(s.url + "/readyz"); err == nil {
			if _ = r.Body.Close(); r.StatusCode == http.StatusOK {
				return s, nil
			}
		}
	}
	kill(s.cmd)
	said, err := os.ReadFile(logFile.Name())
	return nil, errors.Join(fmt.Errorf("lockstep serve is not ready: %s", said), err)
}

// post submits a change and waits for it to be committed.
func (s *server) post(change string) error {
	req, err := http.NewRequest(http.MethodPost, s.url+"/v1/transactions?wait=true", strings.NewReader(change))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+s.token)
	req.Header.Set("Content-Type", "application/yaml")
	r, err := (&http.Client{Timeout: lockstepLimit}).Do(req)
	if err != nil {
		return err
	}
	defer r.Body.Close()
	body, err := io.ReadAll(r.Body)
	var report struct{ Status string }
	if err == nil && (json.Unmarshal(body, &report) != nil || report.Status != "committed") {
		err = fmt.Errorf("%s: %.2000s", r.Status, body)
	}
	return err
}
