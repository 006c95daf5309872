// Package sweeps breaks a NETCONF transaction at each of its RPCs.
package sweeps

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
