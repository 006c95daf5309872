// Package check decodes and runs the checks of a change. Each kind has a file.
package check

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/text/spell"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Check is one test of a change. It is safe for use by many goroutines.
type Check struct {
	// Targets are the devices of a check that is OnDevices, or nil when it names none.
	Targets []*yamlfile.Node

	name   string
	within time.Duration
	probe  probe
}

// Result is the outcome of a check. Seen says why it failed, in one bounded, printable line.
type Result struct {
	Passed bool
	Seen   string
}

// Reader returns an XML document whose root's children are a device's state. The filter
// is the content of a subtree filter, or nil for everything. It must return when ctx ends.
type Reader func(ctx context.Context, filter []byte) ([]byte, error)

// probe is one kind of check.
type probe interface {
	name() string
	try(ctx context.Context, in input) Result
}

// input is what the caller lends a probe.
type input struct {
	read Reader
	env  []string
}

// Name returns the name given, or one made from what the check does.
func (c Check) Name() string { return c.name }

// OnDevices reports whether the check is run once a device, by RunOn or a Listener, or else by Run.
func (c Check) OnDevices() bool {
	_, ok := c.probe.(*xpathProbe)
	return ok || c.Stream() != ""
}

// Verify finds what would keep the check from running, without running it.
func (c Check) Verify() error {
	if v, ok := c.probe.(interface{ verify() error }); ok {
		return v.verify()
	}
	return nil
}

// RunOn runs a check that is OnDevices against one device.
func (c Check) RunOn(ctx context.Context, read Reader) Result {
	if !c.OnDevices() {
		return failed("this check does not run on a device")
	}
	return c.poll(ctx, input{read: read})
}

// Run runs a check that is not OnDevices. A command gets env, as KEY=value, on top of ours.
func (c Check) Run(ctx context.Context, env []string) Result {
	if c.OnDevices() {
		return failed("this check needs a device")
	}
	return c.poll(ctx, input{env: env})
}

// The pause grows past a second because netconfd's revert timer fires only after a second of silence.
const (
	firstPause   = 250 * time.Millisecond
	longestPause = 2 * time.Second
)

func (c Check) poll(ctx context.Context, in input) Result {
	deadline := time.Now().Add(c.within)
	last := failed("stopped before there was a result")
	for delay := firstPause; ctx.Err() == nil; delay = min(2*delay, longestPause) {
		result := c.probe.try(ctx, in)
		if ctx.Err() != nil {
			break // a try that was cut short saw nothing, and a late pass does not count
		}
		last = result
		left := time.Until(deadline)
		if last.Passed || left <= 0 {
			break
		}
		_ = pause.For(ctx, min(delay, left)) // the loop looks at ctx
	}
	return last
}

func failed(format string, args ...any) Result {
	return Result{Seen: printable(fmt.Sprintf(format, args...))}
}

// printable spells out what could act on a terminal or break a line.
func printable(s string) string {
	return spell.Out(s, "", func(r rune) bool { return !strconv.IsPrint(r) })
}
