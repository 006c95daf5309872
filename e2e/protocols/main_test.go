// Package protocols tests RESTCONF, the IOS XR XML API and XMLCONF, and what must hold on every protocol.
package protocols

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
