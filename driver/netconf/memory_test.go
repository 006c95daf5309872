package netconf_test

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestALargeConfigurationThatIsReadAgain(t *testing.T) {
	large := "<contact>" + strings.Repeat("x", 100_000) + "</contact>"
	each(t, []sim.Kind{sim.Candidate}, func(b bench) {
		b.ok(b.SetRunning(system(oldName + large)))
		s, change := b.load(request(newName))
		seen := b.commit(s)
		if seen.Digest != change.Intended.Digest || seen.Digest == change.Checkpoint.Digest {
			b.Fatal("the trial does not read as intended")
		}
		if v, err := s.Judge(change, seen); err != nil || v != (driver.Verdict{Holds: true, Ours: true}) {
			b.Fatalf("its data is judged %+v, %v", v, err)
		}
		back, err := s.Cancel(b.Context(), trial.Token)
		if b.ok(err); back.Digest != change.Checkpoint.Digest {
			b.Fatal("the cancel does not read as the checkpoint")
		}
		b.ok(b.SetRunning(system(oldName + strings.Replace(large, "xx", "xy", 1))))
		moved, err := s.Read(b.Context())
		if b.ok(err); moved.Digest == back.Digest {
			b.Fatal("a change of one byte is not seen")
		}
	})
}
