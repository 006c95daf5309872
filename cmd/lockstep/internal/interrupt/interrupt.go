// Package interrupt decides what a signal does to a transaction, and tells the user.
package interrupt

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Guard stands between signals and a transaction. The first interrupt cancels
// it, the second ends the process, and a hang-up does nothing. SIGTERM after
// SIGINT is no second interrupt but a CI runner's next step, sent on a clock.
type Guard struct {
	// Plan and Recovery choose what an interrupt is said to do.
	Plan, Recovery bool
	Cancel         context.CancelFunc
	Say            func(string) // must not block
	// Quit ends the process, with the code InDoubt unless Finish has given another.
	Quit    func(code int, why string)
	InDoubt int

	// mu guards the rest.
	mu          sync.Mutex
	bestEffort  bool
	opened      bool
	decided     bool
	interrupted bool
	finished    bool
	code        int
}

// Watch handles signals until stop is called.
func (g *Guard) Watch() (stop func()) {
	interrupts, hangups := make(chan os.Signal, 2), make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt, syscall.SIGTERM)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		var last os.Signal
		for sig := range interrupts {
			if last == os.Interrupt && sig == syscall.SIGTERM {
				g.Say("SIGTERM follows the interrupt: still finishing. If this process is killed, run `lockstep recover`.")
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

// Observe follows the transaction's progress.
func (g *Guard) Observe(e txn.Event) {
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
			g.Say("The decision to commit came just before the interrupt: finishing the commit.")
		}
	}
}

// Finish gives the exit code, which no later signal can change.
func (g *Guard) Finish(code int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.finished, g.code = true, code
}

func (g *Guard) interrupt() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.Cancel() // first, so that what is said below is already true
	const again = " Interrupt again to quit at once."
	switch {
	case g.interrupted && g.finished:
		g.Quit(g.code, "stopped while printing the result; the exit code holds")
	case g.interrupted && g.Plan:
		g.Quit(g.InDoubt, "stopped at once: nothing was committed, but a device's candidate may still hold the planned edits")
	case g.interrupted:
		g.Quit(g.InDoubt, "stopped at once, with the devices' state unknown: run `lockstep recover`")
	case g.finished:
	case g.Recovery:
		g.Say("Interrupted: finishing the steps under way, and waiting for no device." + again)
	case g.Plan:
		g.Say("Interrupted: discarding the planned edits." + again)
	case g.bestEffort:
		g.Say("Interrupted: devices that are confirming will finish, the others roll back." + again)
	case g.decided:
		g.Say("Interrupted after the decision to commit: finishing the commit." + again)
	default:
		g.Say("Interrupted: rolling every device back." + again)
	}
	g.interrupted = true
}

// Context ends at the first interrupt, for a command that runs no transaction of the user's.
func Context(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
}
