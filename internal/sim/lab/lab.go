// Package lab runs simulated devices of one protocol for a user to try changes on.
package lab

import (
	"io"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	"github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// A larger lab shares one listener, to leave its open files for connections.
const maxListeners = 256

// A Starter runs devices and writes their files into dir. It returns a change for them.
type Starter func(dir string, devices int) (fleet io.Closer, change string, err error)

// Change suits the devices of every Starter but IOSXR.
const Change = `description: Name the devices and give them a time server
edits:
  - targets: [all]
    config: |
      <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
        <hostname>{{ .name }}</hostname>
        <ntp>
          <server><name>primary</name><udp><address>192.0.2.123</address></udp></server>
        </ntp>
      </system>
`

// NETCONF is a Starter.
func NETCONF(dir string, devices int) (io.Closer, string, error) {
	fleet, err := startSSH(dir, devices)
	return fleet, Change, err
}

func startSSH(dir string, devices int) (*sim.Fleet, error) {
	start := sim.StartFleet
	if devices > maxListeners {
		start = sim.StartLargeFleet
	}
	return start(dir, make([]sim.Config, devices)...)
}

const changeRESTCONF = "allow_unprotected: true # RESTCONF has no confirmed commit\n" + Change

// RESTCONF mixes the kinds of server, as a network does.
func RESTCONF(dir string, devices int) (io.Closer, string, error) {
	kinds := []restconf.Personality{restconf.RFC, restconf.Clixon, restconf.IOSXE}
	configs := make([]restconf.Config, devices)
	for i := range configs {
		configs[i].Personality = kinds[i%len(kinds)]
	}
	fleet, err := restconf.Start(dir, configs...)
	return fleet, changeRESTCONF, err
}

const changeIOSXR = `description: Name the routers and give them a time server
edits:
  - targets: [all]
    schema_set: NTP@5.1
    config: |
      <Hostname>{{ .name }}</Hostname>
      <NTP>
        <PeerIPV4Table>
          <PeerIPV4><Naming><AddressIPV4>192.0.2.123</AddressIPV4></Naming></PeerIPV4>
        </PeerIPV4Table>
      </NTP>
`

// IOSXR is a Starter.
func IOSXR(dir string, devices int) (io.Closer, string, error) {
	servers, err := startSSH(dir, devices)
	if err != nil {
		return nil, "", err
	}
	// Small blocks and an echo are the harder case for a client.
	fleet, err := iosxr.Start(dir, servers, func(int) iosxr.Config { return iosxr.Config{BlockSize: 16, Quirks: iosxr.Quirks{Echo: true}} })
	return fleet, changeIOSXR, err
}

// XMLCONF mixes the readings of what the draft leaves open.
func XMLCONF(dir string, devices int) (io.Closer, string, error) {
	configs := make([]xmlconf.Config, devices)
	for i := range configs {
		configs[i] = xmlconf.Config{TrialEndsWithSession: i%2 == 1, RawSyslog: i%2 == 1}
	}
	fleet, err := xmlconf.Start(dir, configs...)
	return fleet, Change, err
}
