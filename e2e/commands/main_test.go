// Package commands tests the command line, its input files, and the commands around a transaction.
package commands

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
