package harness

import (
	"os"
	"sync"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// servers spares each test the cost of starting devices and logging in to them.
var servers = pool{idle: map[model][]*Server{}}

type model struct {
	backend string
	kind    rig.Kind
}

// A pool lends each device to one test at a time.
type pool struct {
	dir string

	mu   sync.Mutex // guards idle
	idle map[model][]*Server
}

// A Server is a running device, with a session that is kept for reading it.
type Server struct {
	*rig.Device
	model    model
	Stop     func()
	Seeded   rig.State
	observer *rig.Client
}

// take returns a device that holds the seed.
func (p *pool) take(backend rig.Backend, kind rig.Kind) (*Server, error) {
	m := model{backend.Name, kind}
	p.mu.Lock()
	if idle := p.idle[m]; len(idle) > 0 {
		defer p.mu.Unlock()
		p.idle[m] = idle[1:]
		return idle[0], nil
	}
	p.mu.Unlock()

	dir, err := os.MkdirTemp(p.dir, "device-")
	if err != nil {
		return nil, err
	}
	fleet, err := backend.Start(dir, kind)
	if err != nil {
		return nil, err
	}
	s := &Server{Device: fleet.Devices[0], model: m, Stop: fleet.Close}
	if s.Seeded, err = s.Configure(Seed); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// giveBack keeps a device only if it is shown to be as good as new.
func (p *pool) giveBack(s *Server, passed bool, tokens []string) {
	if !passed || !s.reset(tokens) {
		s.Close()
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle[s.model] = append(p.idle[s.model], s)
}

func (p *pool) close() {
	for _, idle := range p.idle {
		for _, s := range idle {
			s.Close()
		}
	}
}

func (s *Server) reset(tokens []string) bool {
	c, err := s.session()
	if err != nil || c.Idle(tokens...) != nil {
		return false
	}
	state, err := c.State()
	if err == nil && !cmp.Equal(state, s.Seeded) {
		state, err = s.Configure(unchange)
	}
	return err == nil && cmp.Equal(state, s.Seeded)
}

// unchange takes a device from the change back to the seed.
var unchange = System("<hostname>old</hostname>") +
	`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` +
	`<interface nc:operation="delete"><name>eth1</name></interface></interfaces>`

func (s *Server) session() (_ *rig.Client, err error) {
	if s.observer == nil {
		s.observer, err = s.Dial()
	}
	return s.observer, err
}

// Configure commits and saves a configuration, and returns the result.
func (s *Server) Configure(config string) (rig.State, error) {
	c, err := s.session()
	if err != nil {
		return rig.State{}, err
	}
	ops := []string{rig.Edit("running", config)}
	if c.Has("candidate") {
		ops = []string{rig.Edit("candidate", config), "<commit/>"}
	}
	if c.Has("startup") {
		ops = append(ops, rig.Save)
	}
	if err := c.Do(ops...); err != nil {
		return rig.State{}, err
	}
	return c.State()
}

func (s *Server) HangUp() {
	if s.observer != nil {
		s.observer.Drop()
		s.observer = nil
	}
}

func (s *Server) Down() error {
	s.HangUp()
	return s.Device.Down()
}

func (s *Server) Reboot() error {
	s.HangUp()
	return s.Device.Reboot()
}

func (s *Server) Close() {
	s.HangUp()
	s.Stop()
}
