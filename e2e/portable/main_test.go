// Package portable holds the tests that run on anyone's devices.
package portable

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
