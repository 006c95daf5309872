package main

import (
	"io"

	"github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

const labChangeIOSXR = `description: Name the routers and give them a time server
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

func startIOSXRLab(dir string, devices int) (io.Closer, string, error) {
	servers, err := startSSHLab(dir, devices)
	if err != nil {
		return nil, "", err
	}
	// Small blocks and an echo are the harder case for a client.
	fleet, err := iosxr.Start(dir, servers, func(int) iosxr.Config { return iosxr.Config{BlockSize: 16, Quirks: iosxr.Quirks{Echo: true}} })
	return fleet, labChangeIOSXR, err
}
