package rig

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"

	"golang.org/x/crypto/ssh"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// The simulator, following the RFCs and in the personalities of real servers.
var (
	Simulator    = simulator("sim-rfc", sim.Quirks{})
	SimNetconfd  = simulator("sim-netconfd", sim.Netconfd())
	SimNetopeer2 = simulator("sim-netopeer2", sim.Netopeer2())
	SimClixon    = simulator("sim-clixon", sim.Clixon())
)

// Backends are the real server, and the simulator in each personality.
var Backends = []Backend{Netconfd, Simulator, SimNetconfd, SimNetopeer2, SimClixon}

var simKinds = map[Kind]sim.Kind{
	Candidate: sim.Candidate,
	Startup:   sim.Startup,
	Base10:    sim.Base10,
	Running:   sim.Running,
}

func simulator(name string, quirks sim.Quirks) Backend {
	return simulated(name, func(kind Kind) sim.Config { return sim.Config{Kind: simKinds[kind], Quirks: quirks} })
}

func simulated(name string, config func(Kind) sim.Config) Backend {
	return Backend{Name: name, Start: func(dir string, kinds ...Kind) (*Fleet, error) {
		var configs []sim.Config
		for i, kind := range kinds {
			configs = append(configs, config(kind))
			configs[i].Name = deviceName(i)
		}
		running, err := sim.StartFleet(dir, configs...)
		if err != nil {
			return nil, err
		}
		fleet := &Fleet{Close: func() { running.Close() }}
		endpoints, err := LabEndpoints(dir)
		if err != nil {
			fleet.Close()
			return nil, err
		}
		for i, d := range running.Devices {
			at := slices.IndexFunc(endpoints, func(e Endpoint) bool { return e.Port == d.Port() })
			if at < 0 {
				fleet.Close()
				return nil, fmt.Errorf("%s is not in known_hosts", deviceName(i))
			}
			endpoints[at].Name = deviceName(i)
			fleet.Devices = append(fleet.Devices, &Device{Endpoint: endpoints[at], Power: simPower{d}, Kind: kinds[i], Files: simPower{d}.files})
		}
		return fleet, nil
	}}
}

type simPower struct{ device *sim.Device }

func (p simPower) Down() error   { p.device.Down(); return nil }
func (p simPower) Up() error     { p.device.Up(); return nil }
func (p simPower) Reboot() error { p.device.Reboot(); return nil }

func (p simPower) files() ([]string, error) {
	var names []string
	for _, url := range p.device.Files() {
		names = append(names, path.Base(url))
	}
	return names, nil
}

// LabEndpoints finds the simulated devices whose key and known_hosts are in dir.
func LabEndpoints(dir string) ([]Endpoint, error) {
	login := Endpoint{User: "ops", KeyFile: filepath.Join(dir, "id_ed25519")}
	pem, err := os.ReadFile(login.KeyFile)
	if err != nil {
		return nil, err
	}
	if login.key, err = ssh.ParsePrivateKey(pem); err != nil {
		return nil, err
	}
	rest, err := os.ReadFile(filepath.Join(dir, "known_hosts"))
	if err != nil {
		return nil, err
	}
	var endpoints []Endpoint
	for {
		var hosts []string
		e := login
		if _, hosts, e.HostKey, _, rest, err = ssh.ParseKnownHosts(rest); errors.Is(err, io.EOF) {
			return endpoints, nil
		} else if err != nil {
			return nil, err
		}
		for _, e.Name = range hosts {
			_, port, err := net.SplitHostPort(e.Name)
			if err != nil {
				return nil, err
			}
			if e.Port, err = strconv.Atoi(port); err != nil {
				return nil, err
			}
			endpoints = append(endpoints, e)
		}
	}
}
