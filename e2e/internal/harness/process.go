package harness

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

// Patience bounds every wait. Only a failing test spends it.
const Patience = 2 * time.Minute

// Workdir is a user's directory and home, with nothing inherited.
type Workdir struct {
	T   *testing.T
	Dir string
	Env []string
}

func NewWorkdir(t *testing.T) *Workdir {
	Must(t, dependOnSources())
	dir := t.TempDir()
	return &Workdir{T: t, Dir: dir, Env: []string{
		"HOME=" + dir, "XDG_STATE_HOME=" + filepath.Join(dir, "state"), "TMPDIR=" + dir,
	}}
}

func (w *Workdir) Write(name, content string) {
	w.T.Helper()
	Must(w.T, os.WriteFile(filepath.Join(w.Dir, name), []byte(content), 0o600))
}

func (w *Workdir) Read(name string) string {
	w.T.Helper()
	content, err := os.ReadFile(filepath.Join(w.Dir, name))
	Must(w.T, err)
	return string(content)
}

// Output is a stream that can be read while it is written.
type Output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

// Process is one run of the binary.
type Process struct {
	T              *testing.T
	Cmd            *exec.Cmd
	Stdout, Stderr Output
	Exited         chan struct{}
}

func (w *Workdir) Start(args ...string) *Process {
	w.T.Helper()
	p := &Process{T: w.T, Cmd: exec.Command(binary, args...), Exited: make(chan struct{})}
	p.Cmd.Dir, p.Cmd.Env, p.Cmd.Stdout, p.Cmd.Stderr = w.Dir, w.Env, &p.Stdout, &p.Stderr
	rig.Tether(p.Cmd)
	Must(w.T, p.Cmd.Start())
	go func() {
		defer close(p.Exited)
		_ = p.Cmd.Wait() // the tests read ProcessState
	}()
	w.T.Cleanup(func() {
		p.Kill()
		if w.T.Failed() {
			w.T.Logf("lockstep %s: %v\nstdout:\n%s\nstderr:\n%s", strings.Join(args, " "), p.Cmd.ProcessState, &p.Stdout, &p.Stderr)
		}
	})
	return p
}

func (w *Workdir) Run(args ...string) *Process {
	w.T.Helper()
	p := w.Start(args...)
	p.ExitCode()
	return p
}

func (p *Process) ExitCode() int {
	p.T.Helper()
	Await(p.T, "lockstep to exit", p.Exited)
	return p.Cmd.ProcessState.ExitCode()
}

// Kill is kill -9. It returns once the process is gone.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have just exited
	<-p.Exited
}

func (p *Process) WantExit(want int) *Process {
	p.T.Helper()
	if got := p.ExitCode(); got != want {
		p.T.Fatalf("exit code %d, want %d", got, want)
	}
	return p
}

// AwaitOutput waits until the running process has printed a text, in any case.
func (p *Process) AwaitOutput(stream *Output, text string) {
	p.T.Helper()
	deadline := time.After(Patience)
	printed := func() bool { return strings.Contains(strings.ToLower(stream.String()), text) }
	for !printed() {
		select {
		case <-time.After(5 * time.Millisecond):
			continue
		case <-p.Exited:
		case <-deadline:
		}
		if !printed() {
			p.T.Fatalf("lockstep did not print %q", text)
		}
	}
}

func Await(t *testing.T, what string, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
}

// Report is the documented JSON, declared apart from the product's own type.
type Report struct {
	ID      string         `json:"id"`
	Status  string         `json:"status"`
	Devices []DeviceReport `json:"devices"`
	Checks  []CheckResult  `json:"checks"`
	Error   *DeviceError   `json:"error"`
	Next    string         `json:"next"`
}

type CheckResult struct {
	Device string `json:"device"`
	Wave   int    `json:"wave"`
	Passed bool   `json:"passed"`
	Seen   string `json:"seen"`
}

type DeviceReport struct {
	Warnings []string     `json:"warnings"`
	Name     string       `json:"name"`
	Status   string       `json:"status"`
	Mode     string       `json:"mode"`
	Diff     string       `json:"diff"`
	Doubt    string       `json:"doubt"`
	Error    *DeviceError `json:"error"`

	Unverified []string `json:"unverified"`
}

type DeviceError struct {
	Phase   string `json:"phase"`
	Tag     string `json:"tag"`
	Path    string `json:"path"`
	Message string `json:"message"`
}

var exitCodes = map[string]int{"committed": 0, "unchanged": 0, "planned": 0, "rolled-back": 1, "in-doubt": 3, "partial": 4}

// Report parses standard output, which must be one report that fits the exit code.
func (p *Process) Report() Report {
	p.T.Helper()
	code := p.ExitCode()
	var r Report
	if err := json.Unmarshal([]byte(p.Stdout.String()), &r); err != nil {
		p.T.Fatalf("standard output is not a report: %v", err)
	}
	if want, ok := exitCodes[r.Status]; !ok || code != want {
		p.T.Fatalf("status %q came with exit code %d", r.Status, code)
	}
	if r.ID == "" {
		p.T.Error("the report has no id")
	}
	return r
}

func WantText(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s lacks %q:\n%s", what, part, got)
		}
	}
}

func (r Report) Names() (names []string) {
	for _, d := range r.Devices {
		names = append(names, d.Name)
	}
	return names
}

func WantNoText(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(got, part) {
			t.Errorf("%s holds %q:\n%s", what, part, got)
		}
	}
}

func (w *Workdir) AsJSON(args ...string) *Process {
	w.T.Helper()
	return w.Run(append(args, "--output", "json")...)
}
