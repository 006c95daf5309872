package change

import (
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const maxWave = 1_000_000

// Rollout cuts an atomic change into waves.
type Rollout struct {
	// The first wave is Canary devices, or those that Canaries select.
	Canary   int
	Canaries []*yamlfile.Node
	// Each later wave is Batch devices, or Percent of them.
	Batch, Percent int
	Pause          time.Duration
}

func (r *Rollout) decode(n *yamlfile.Node) error {
	return n.Decode(yamlfile.Fields{"canary": r.canary, "batch": r.batch, "pause": yamlfile.Duration(&r.Pause)})
}

func (r *Rollout) canary(n *yamlfile.Node) error {
	if _, err := strconv.Atoi(n.Text); err == nil {
		return yamlfile.Int(&r.Canary, 0, maxWave)(n)
	}
	return yamlfile.Scalars(&r.Canaries)(n)
}

func (r *Rollout) batch(n *yamlfile.Node) error {
	text, percent := strings.CutSuffix(n.Text, "%")
	size, err := strconv.Atoi(strings.TrimSpace(text))
	switch {
	case err != nil || size < 1 || size > maxWave || percent && size > 100:
		return n.Errorf("batch takes a number of devices, such as 10, or a share from 1%% to 100%%")
	case percent:
		r.Percent = size
	default:
		r.Batch = size
	}
	return nil
}
