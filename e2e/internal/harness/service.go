package harness

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

const remoteToken = "an-admin-token-for-the-remote-tests"

// A Hosting is a service on a bed, and a user whose directory has only the change.
type Hosting struct {
	*Bed
	Service *Process
	flags   []string
	User    *Workdir
}

func HostBed(b *Bed, flags ...string) *Hosting {
	port, release, err := rig.ReservePort()
	Must(b.T, err)
	b.T.Cleanup(release)
	address := fmt.Sprint("127.0.0.1:", port)
	h := &Hosting{Bed: b, User: NewWorkdir(b.T), flags: append([]string{"serve", "--listen", address, "--store", "service.db"}, flags...)}
	b.Env = append(b.Env, "LOCKSTEP_TOKEN="+remoteToken)
	h.User.Env = append(h.User.Env, "LOCKSTEP_TOKEN="+remoteToken, "LOCKSTEP_SERVER=http://"+address)
	h.User.Write("change.yaml", Change)
	h.Boot()
	return h
}

func (h *Hosting) Boot() {
	h.Service = h.Start(h.flags...)
	h.Service.AwaitOutput(&h.Service.Stdout, "listening")
}

func (h *Hosting) Submit(flags ...string) *Process {
	return h.User.Start(append([]string{"apply", "change.yaml", "--output", "json"}, flags...)...)
}

// Served is a running `lockstep serve`.
type Served struct {
	*Process
	URL, Token string
}

func (w *Workdir) ServeAPI(args ...string) *Served {
	w.T.Helper()
	with := *w
	with.Env = append(slices.Clip(w.Env), "LOCKSTEP_TOKEN=the-admin-token")
	p := with.Start(append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	p.AwaitOutput(&p.Stdout, "\n")
	return &Served{p, strings.TrimSpace(strings.TrimPrefix(p.Stdout.String(), "Listening on ")), "the-admin-token"}
}
