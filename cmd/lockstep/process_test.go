//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// TestMain lets the test binary stand in for the program.
func TestMain(m *testing.M) {
	switch os.Getenv("LOCKSTEP_TEST_AS") {
	case "program":
		main()
	case "crash":
		abortOnCrash()
		go panic("oops")
		select {}
	}
	m.Run()
}

// A process is an apply that a device holds up at one commit.
type process struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr io.ReadCloser
	release        func()
}

func (b *bench) holdAtCommit(trial bool) *process {
	reached, released := make(chan struct{}), make(chan struct{})
	reach := sync.OnceFunc(func() { close(reached) })
	b.Devices[0].Intercept(func(c sim.Call) sim.Action {
		if c.Op == "commit" && c.Confirmed == trial {
			reach()
			<-released
		}
		return sim.Action{}
	})
	p := &process{t: b.t, release: sync.OnceFunc(func() { close(released) })}
	b.t.Cleanup(p.release)
	p.Cmd = exec.CommandContext(b.t.Context(), os.Args[0], "apply", b.change)
	p.Env = []string{"LOCKSTEP_TEST_AS=program", "GORACE=atexit_sleep_ms=0"}
	for name, value := range b.env {
		p.Env = append(p.Env, name+"="+value)
	}
	p.stdout, _ = p.StdoutPipe()
	p.stderr, _ = p.StderrPipe()
	if err := p.Start(); err != nil {
		b.t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, p.stdout)
		close(ended)
	}()
	select {
	case <-reached:
	case <-ended:
		b.t.Fatal("apply ended before its commit")
	}
	return p
}

// signal sends sig, and waits for the process to say want.
func (p *process) signal(sig os.Signal, want string) {
	p.t.Helper()
	if err := p.Process.Signal(sig); err != nil {
		p.t.Fatal(err)
	}
	for lines := bufio.NewScanner(p.stderr); want != "" && !strings.Contains(lines.Text(), want); {
		if !lines.Scan() {
			p.t.Fatalf("the process never said %q", want)
		}
	}
}

func (p *process) exits(code int) {
	p.t.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != code {
		p.t.Errorf("want exit %d, got %v", code, err)
	}
}

func (b *bench) allHaveChange(want bool) {
	b.t.Helper()
	for _, d := range b.Devices {
		if strings.Contains(d.Running(), "hostname") != want || d.Pending() {
			b.t.Errorf("%s holds %q, pending: %t", d.Name(), d.Running(), d.Pending())
		}
	}
}

func TestInterruptFollowsTheDecision(t *testing.T) {
	for says, c := range map[string]struct {
		signal  os.Signal
		inTrial bool
		code    int
	}{
		"rolling every device back": {syscall.SIGINT, true, 1},
		"finishing the commit":      {syscall.SIGTERM, false, 0},
	} {
		t.Run(says, func(t *testing.T) {
			b := newBench(t)
			p := b.holdAtCommit(c.inTrial)
			p.signal(c.signal, says)
			p.release()
			p.exits(c.code)
			b.allHaveChange(!c.inTrial)
		})
	}
}

func TestSecondInterruptQuits(t *testing.T) {
	for _, pair := range [][2]os.Signal{{syscall.SIGINT, syscall.SIGINT}, {syscall.SIGTERM, syscall.SIGTERM}, {syscall.SIGTERM, syscall.SIGINT}} {
		p := newBench(t).holdAtCommit(false)
		p.signal(pair[0], "Interrupt again")
		p.signal(pair[1], "stopped at once")
		p.exits(3)
	}
}

// GitHub's runner sends SIGINT, SIGTERM and SIGKILL, and then runs the example's last step.
func TestCancelledJobEndsWhole(t *testing.T) {
	for name, c := range map[string]struct {
		inTrial, killed bool
		code            int
	}{
		"rolls back":          {true, false, 1},
		"commits":             {false, false, 0},
		"killed in the trial": {true, true, -1},
		"killed confirming":   {false, true, -1},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			p := b.holdAtCommit(c.inTrial)
			p.signal(syscall.SIGINT, "Interrupt again")
			p.signal(syscall.SIGTERM, "still finishing")
			if c.killed {
				p.signal(syscall.SIGKILL, "")
				p.exits(c.code)
				p.release()
				b.expect(0, "recover", "--wait")
			} else {
				p.release()
				p.exits(c.code)
			}
			b.allHaveChange(!c.inTrial)
		})
	}
}

func TestLosingTheTerminalStopsNothing(t *testing.T) {
	b := newBench(t)
	p := b.holdAtCommit(true)
	p.stdout.Close()
	p.stderr.Close()
	p.signal(syscall.SIGHUP, "")
	p.release()
	p.exits(0)
	b.allHaveChange(true)
}

func TestCrashOnAnotherGoroutineDoesNotExit2(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = []string{"LOCKSTEP_TEST_AS=crash"}
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGABRT {
		t.Errorf("%v\n%s", err, out)
	}
}
