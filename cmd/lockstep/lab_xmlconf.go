package main

import (
	"io"

	"github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// startXMLCONFLab mixes the readings of what the draft leaves open.
func startXMLCONFLab(dir string, devices int) (io.Closer, string, error) {
	configs := make([]xmlconf.Config, devices)
	for i := range configs {
		configs[i] = xmlconf.Config{TrialEndsWithSession: i%2 == 1, RawSyslog: i%2 == 1}
	}
	fleet, err := xmlconf.Start(dir, configs...)
	return fleet, labChange, err
}
