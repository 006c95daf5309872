// Package transports tests the ways to a device: bastions, certificates, TLS and call home.
package transports

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
