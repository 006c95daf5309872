// Package transactions tests that a change over NETCONF commits everywhere or nowhere.
package transactions

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
