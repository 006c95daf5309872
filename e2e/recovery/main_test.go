// Package recovery tests what follows a crash, a broken store or another writer.
package recovery

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
