package main

import (
	"io"

	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

const labChangeRESTCONF = "allow_unprotected: true # RESTCONF has no confirmed commit\n" + labChange

type restconfLab struct{ fleet *restconf.Fleet }

func (l restconfLab) Close() error {
	l.fleet.Close()
	return nil
}

// startRESTCONFLab mixes the kinds of server, as a network does.
func startRESTCONFLab(dir string, devices int) (io.Closer, string, error) {
	kinds := []restconf.Personality{restconf.RFC, restconf.Clixon, restconf.IOSXE}
	configs := make([]restconf.Config, devices)
	for i := range configs {
		configs[i].Personality = kinds[i%len(kinds)]
	}
	fleet, err := restconf.Start(dir, configs...)
	return restconfLab{fleet}, labChangeRESTCONF, err
}
