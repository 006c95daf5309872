package check

import (
	"context"
	"errors"
	"io/fs"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const (
	maxOutput = 1024                   // bytes kept of a command's output
	pipeGrace = 250 * time.Millisecond // for a child that outlives the command and holds its output open
)

// commandProbe passes when a program exits with 0.
type commandProbe struct {
	at           *yamlfile.Node // the program as written
	program, dir string
	args         []string
	timeout      time.Duration
}

func decodeCommand(s spec) (probe, error) {
	n := s.values["command"]
	if len(n.Items) == 0 {
		return nil, n.Errorf("expected a program and its arguments as a list, such as [./test.sh, --quick]; no shell is used")
	}
	var words []*yamlfile.Node
	err := yamlfile.Scalars(&words)(n)
	if err != nil {
		return nil, err
	}
	p := &commandProbe{at: words[0], timeout: s.timeout}
	if p.program, err = text(p.at, "a program"); err != nil {
		return nil, err
	}
	// A bare name is looked up in PATH. A path is made absolute, so that it never is.
	if p.dir, err = filepath.Abs(s.dir); err == nil && filepath.Base(p.program) != p.program {
		p.program, err = textfile.Resolve(p.dir, p.program)
	}
	if err != nil {
		return nil, p.at.Errorf("%v", err)
	}
	for _, word := range words[1:] {
		p.args = append(p.args, word.Text)
	}
	return p, nil
}

// name leaves the arguments out, since they can hold secrets.
func (p *commandProbe) name() string { return p.at.Text }

func (p *commandProbe) verify() error {
	_, err := exec.LookPath(p.program)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrPermission):
		return p.at.Errorf("%q is not executable; allow it with chmod +x", p.program)
	case !filepath.IsAbs(p.program):
		return p.at.Errorf("%.200q is not in PATH; start with ./ for a program beside this file, and give each argument its own list item", p.program)
	}
	return p.at.Errorf("the command cannot run: %v", err)
}

func (p *commandProbe) try(ctx context.Context, in input) Result {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	var output tail
	cmd := exec.CommandContext(ctx, p.program, p.args...)
	cmd.Dir, cmd.WaitDelay = p.dir, pipeGrace
	cmd.Env = append(cmd.Environ(), in.env...)
	cmd.Stdout, cmd.Stderr = &output, &output
	ownGroup(cmd)
	switch err := cmd.Run(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return Result{Passed: true}
	case ctx.Err() != nil:
		return failed("timed out after %s%s", p.timeout, output.suffix())
	default:
		return failed("%.500v%s", err, output.suffix())
	}
}

// tail keeps the last maxOutput bytes written to it.
type tail struct {
	kept []byte
	cut  bool
}

func (t *tail) Write(b []byte) (int, error) {
	t.kept = append(t.kept, b...)
	if extra := len(t.kept) - maxOutput; extra > 0 {
		t.kept, t.cut = append(t.kept[:0], t.kept[extra:]...), true
	}
	return len(b), nil
}

func (t *tail) suffix() string {
	s := strings.TrimSpace(string(t.kept))
	switch {
	case s == "":
		return ""
	case t.cut:
		return ": ..." + s
	}
	return ": " + s
}
