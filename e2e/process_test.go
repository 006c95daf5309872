package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// patience bounds every wait. Only a failing test spends it.
const patience = 2 * time.Minute

// workdir is a user's directory and home, with nothing inherited.
type workdir struct {
	t   *testing.T
	dir string
	env []string
}

func newWorkdir(t *testing.T) *workdir {
	must(t, dependOnSources())
	dir := t.TempDir()
	return &workdir{t: t, dir: dir, env: []string{
		"HOME=" + dir, "XDG_STATE_HOME=" + filepath.Join(dir, "state"), "TMPDIR=" + dir,
	}}
}

func (w *workdir) write(name, content string) {
	w.t.Helper()
	must(w.t, os.WriteFile(filepath.Join(w.dir, name), []byte(content), 0o600))
}

func (w *workdir) read(name string) string {
	w.t.Helper()
	content, err := os.ReadFile(filepath.Join(w.dir, name))
	must(w.t, err)
	return string(content)
}

// output is a stream that can be read while it is written.
type output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

// process is one run of the binary.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

func (w *workdir) start(args ...string) *process {
	w.t.Helper()
	p := &process{t: w.t, cmd: exec.Command(binary, args...), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = w.dir, w.env, &p.stdout, &p.stderr
	rig.Tether(p.cmd)
	must(w.t, p.cmd.Start())
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // the tests read ProcessState
	}()
	w.t.Cleanup(func() {
		p.kill()
		if w.t.Failed() {
			w.t.Logf("lockstep %s: %v\nstdout:\n%s\nstderr:\n%s", strings.Join(args, " "), p.cmd.ProcessState, &p.stdout, &p.stderr)
		}
	})
	return p
}

func (w *workdir) run(args ...string) *process {
	w.t.Helper()
	p := w.start(args...)
	p.exitCode()
	return p
}

func (p *process) exitCode() int {
	p.t.Helper()
	await(p.t, "lockstep to exit", p.exited)
	return p.cmd.ProcessState.ExitCode()
}

// kill is kill -9. It returns once the process is gone.
func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have just exited
	<-p.exited
}

func (p *process) wantExit(want int) *process {
	p.t.Helper()
	if got := p.exitCode(); got != want {
		p.t.Fatalf("exit code %d, want %d", got, want)
	}
	return p
}

// awaitOutput waits until the running process has printed a text, in any case.
func (p *process) awaitOutput(stream *output, text string) {
	p.t.Helper()
	deadline := time.After(patience)
	printed := func() bool { return strings.Contains(strings.ToLower(stream.String()), text) }
	for !printed() {
		select {
		case <-time.After(5 * time.Millisecond):
			continue
		case <-p.exited:
		case <-deadline:
		}
		if !printed() {
			p.t.Fatalf("lockstep did not print %q", text)
		}
	}
}

func await(t *testing.T, what string, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
	}
}

// report is the documented JSON, declared apart from the product's own type.
type report struct {
	ID      string         `json:"id"`
	Status  string         `json:"status"`
	Devices []deviceReport `json:"devices"`
	Checks  []checkResult  `json:"checks"`
	Error   *deviceError   `json:"error"`
	Next    string         `json:"next"`
}

type checkResult struct {
	Device string `json:"device"`
	Wave   int    `json:"wave"`
	Passed bool   `json:"passed"`
	Seen   string `json:"seen"`
}

type deviceReport struct {
	Warnings []string     `json:"warnings"`
	Name     string       `json:"name"`
	Status   string       `json:"status"`
	Mode     string       `json:"mode"`
	Diff     string       `json:"diff"`
	Doubt    string       `json:"doubt"`
	Error    *deviceError `json:"error"`

	Unverified []string `json:"unverified"`
}

type deviceError struct {
	Phase   string `json:"phase"`
	Tag     string `json:"tag"`
	Path    string `json:"path"`
	Message string `json:"message"`
}

var exitCodes = map[string]int{"committed": 0, "unchanged": 0, "planned": 0, "rolled-back": 1, "in-doubt": 3, "partial": 4}

// report parses standard output, which must be one report that fits the exit code.
func (p *process) report() report {
	p.t.Helper()
	code := p.exitCode()
	var r report
	if err := json.Unmarshal([]byte(p.stdout.String()), &r); err != nil {
		p.t.Fatalf("standard output is not a report: %v", err)
	}
	if want, ok := exitCodes[r.Status]; !ok || code != want {
		p.t.Fatalf("status %q came with exit code %d", r.Status, code)
	}
	if r.ID == "" {
		p.t.Error("the report has no id")
	}
	return r
}

func wantText(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s lacks %q:\n%s", what, part, got)
		}
	}
}
