package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

// lastWords is how long a forced exit waits for a stalled standard error.
const lastWords = 200 * time.Millisecond

// A guard stands between signals and a transaction. The first interrupt cancels
// it, the second ends the process, and a hang-up does nothing. SIGTERM after
// SIGINT is no second interrupt but a CI runner's next step, sent on a clock.
type guard struct {
	plan     bool
	recovery bool
	cancel   context.CancelFunc
	say      func(string) // must not block
	quit     func(code int, why string)

	// mu guards the rest.
	mu          sync.Mutex
	bestEffort  bool
	opened      bool
	decided     bool
	interrupted bool
	finished    bool
	code        int
}

// watch handles signals until stop is called.
func (g *guard) watch() (stop func()) {
	interrupts, hangups := make(chan os.Signal, 2), make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt, syscall.SIGTERM)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		var last os.Signal
		for sig := range interrupts {
			if last == os.Interrupt && sig == syscall.SIGTERM {
				g.say("SIGTERM follows the interrupt: still finishing. If this process is killed, run `lockstep recover`.")
			} else {
				g.interrupt()
			}
			last = sig
		}
	}()
	return func() {
		signal.Stop(hangups)
		signal.Stop(interrupts)
		close(interrupts)
	}
}

func (g *guard) observe(e txn.Event) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if e.Device != "" {
		g.bestEffort = !g.opened && e.Phase != result.PhaseRecover
		return
	}
	// A best-effort change has these too, but opens no phase of its own.
	g.opened = g.opened || e.Phase != txn.PhaseBefore && e.Phase != result.PhaseRecover
	if e.Phase == txn.PhaseConfirm && !g.decided {
		g.decided = true
		if g.interrupted {
			g.say("The decision to commit came just before the interrupt: finishing the commit.")
		}
	}
}

// finish gives the exit code, which no later signal can change.
func (g *guard) finish(code int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.finished, g.code = true, code
}

func (g *guard) interrupt() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cancel() // first, so that what is said below is already true
	const again = " Interrupt again to quit at once."
	switch {
	case g.interrupted && g.finished:
		g.quit(g.code, "stopped while printing the result; the exit code holds")
	case g.interrupted && g.plan:
		g.quit(exitInDoubt, "stopped at once: nothing was committed, but a device's candidate may still hold the planned edits")
	case g.interrupted:
		g.quit(exitInDoubt, "stopped at once, with the devices' state unknown: run `lockstep recover`")
	case g.finished:
	case g.recovery:
		g.say("Interrupted: finishing the steps under way, and waiting for no device." + again)
	case g.plan:
		g.say("Interrupted: discarding the planned edits." + again)
	case g.bestEffort:
		g.say("Interrupted: devices that are confirming will finish, the others roll back." + again)
	case g.decided:
		g.say("Interrupted after the decision to commit: finishing the commit." + again)
	default:
		g.say("Interrupted: rolling every device back." + again)
	}
	g.interrupted = true
}

func (a *app) quit(code int, why string) {
	time.AfterFunc(lastWords, func() { os.Exit(code) })
	a.complain(errors.New(why))
	os.Exit(code)
}

// unguard is left until the command ends, so that a signal during the printing
// of a result cannot change the exit code.
func (a *app) unguard() {
	if a.stopGuard != nil {
		a.stopGuard()
		a.stopGuard = nil
	}
}
