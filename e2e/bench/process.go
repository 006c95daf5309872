package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// command runs one of the built programs, or any other by its absolute path.
func (b *bench) command(name string, args ...string) *exec.Cmd {
	if !filepath.IsAbs(name) {
		name = filepath.Join(b.bin, name)
	}
	cmd := exec.CommandContext(b.ctx, name, args...)
	rig.Tether(cmd)
	return cmd
}

// How long a run may take before it counts as hung.
const (
	peerLimit     = time.Minute
	lockstepLimit = 15 * time.Minute
)

var errHung = errors.New("hung")

// measure runs a program from its start to its exit, and kills it at the limit.
func measure(cmd *exec.Cmd, limit time.Duration) (sample, error) {
	var said bytes.Buffer
	cmd.Stderr, cmd.WaitDelay = &said, time.Second
	start := time.Now()
	if err := cmd.Start(); err != nil {
		return sample{}, err
	}
	watchdog := time.AfterFunc(limit, func() { _ = cmd.Process.Kill() })
	err := cmd.Wait()
	if !watchdog.Stop() {
		return sample{}, fmt.Errorf("%w: killed after %v", errHung, limit)
	}
	if err != nil {
		return sample{}, fmt.Errorf("%w: %s", err, said.Bytes()[max(0, said.Len()-2000):])
	}
	state := cmd.ProcessState
	return sample{
		wall: time.Since(start).Seconds(), cpu: (state.UserTime() + state.SystemTime()).Seconds(),
		memory: float64(state.SysUsage().(*syscall.Rusage).Maxrss) / 1024,
	}, nil
}

// A resident is a program that stays, and answers each line with a line.
type resident struct {
	cmd *exec.Cmd
	in  io.Writer
	out *bufio.Reader
}

func settle(cmd *exec.Cmd) (*resident, error) {
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	return &resident{cmd, in, bufio.NewReader(out)}, cmd.Start()
}

// ask fails unless the answer is "done".
func (r *resident) ask(line string) error {
	if _, err := fmt.Fprintln(r.in, line); err != nil {
		return err
	}
	defer time.AfterFunc(lockstepLimit, func() { _ = r.cmd.Process.Kill() }).Stop()
	answer, err := r.out.ReadString('\n')
	if answer != "done\n" {
		return errors.Join(fmt.Errorf("%s says %q", filepath.Base(r.cmd.Path), answer), err)
	}
	return nil
}

func kill(cmd *exec.Cmd) {
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
}

// during measures a running program for as long as do takes.
func during(cmd *exec.Cmd, do func() error) (sample, error) {
	before, err := cpuSoFar(cmd.Process.Pid)
	if err != nil {
		return sample{}, err
	}
	start := time.Now()
	if err := do(); err != nil {
		return sample{}, err
	}
	wall := time.Since(start).Seconds()
	after, err := cpuSoFar(cmd.Process.Pid)
	return sample{wall: wall, cpu: after - before}, err
}

// cpuSoFar adds up utime and stime of proc_pid_stat(5), which count hundredths of a second.
func cpuSoFar(pid int) (float64, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	user, err1 := strconv.ParseFloat(fields[11], 64)
	system, err2 := strconv.ParseFloat(fields[12], 64)
	return (user + system) / 100, errors.Join(err1, err2)
}
