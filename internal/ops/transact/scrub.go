package transact

import (
	"context"
	"errors"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Devices and checks echo what they were sent, so every text that they give
// passes through here on its way to the journal, a log or a report.

type scrubFunc func(string) string

// Scrubber hides the secrets that the fleet has read, those in the plan's
// payloads, and its token, with which anyone could confirm or cancel the trial.
func Scrubber(f *fleet.Fleet, plan txn.Plan) func(string) string {
	own := secret.NewScrubber()
	own.Add(plan.Token)
	shared := map[*byte]bool{}
	for _, p := range plan.Participants {
		for _, e := range p.Request.Edits {
			for _, v := range e.Variants {
				if len(v.Payload) > 0 && !shared[&v.Payload[0]] {
					shared[&v.Payload[0]] = true
					own.AddPayload(v.Payload)
				}
			}
		}
	}
	return func(text string) string { return own.Scrub(f.Secrets.Scrub(text)) }
}

func (r *Runner) scrubbedEnv(journal txn.Journal, plan txn.Plan) (txn.Env, *scrubbed) {
	s := &scrubbed{Journal: journal, planned: Scrubber(r.Fleet, plan), held: fleet.NewHeldSecrets(journal)}
	env := r.env(s)
	env.Observe = func(e txn.Event) {
		if e.Note != "" {
			s.held.RecallDevice(e.Device)
			e.Note = s.message(e.Note)
		}
		r.observe(e)
	}
	return env, s
}

// scrubbed is a journal that keeps secrets out of its records.
type scrubbed struct {
	txn.Journal
	planned scrubFunc
	held    *fleet.HeldSecrets
}

func (s *scrubbed) Write(ctx context.Context, r *txn.Record) error {
	return s.Journal.Write(ctx, s.record(r))
}

// message masks text that may have a device's words in it.
func (s *scrubbed) message(text string) string {
	return xmldiff.MaskMessage(s.held.Scrub(s.planned(text)))
}

// heed finds the secrets of each device that has said something.
func (s *scrubbed) heed(r *txn.Record) {
	for i := range r.Devices {
		d := &r.Devices[i]
		if s.held.Note(d); d.Error != nil || d.Doubt != "" || len(d.Warnings) > 0 {
			s.held.RecallDevice(d.Name)
		}
	}
	for _, check := range r.Checks {
		if !check.Passed {
			s.held.RecallDevice(check.Device)
		}
	}
}

// record returns a scrubbed copy.
func (s *scrubbed) record(from *txn.Record) *txn.Record {
	s.heed(from)
	r, scrub := *from, scrubFunc(s.message)
	r.Description, r.Error, r.Warnings = s.planned(r.Description), scrub.failure(r.Error), scrub.all(r.Warnings)
	r.Devices, r.Checks = slices.Clone(r.Devices), slices.Clone(r.Checks)
	for i := range r.Devices {
		d := &r.Devices[i]
		d.Diff, d.Doubt, d.Error, d.Warnings = s.planned(d.Diff), scrub(d.Doubt), scrub.failure(d.Error), scrub.all(d.Warnings)
		d.Unverified, d.Irreversible = s.planned.all(d.Unverified), s.planned.all(d.Irreversible)
	}
	for i := range r.Checks {
		r.Checks[i].Name, r.Checks[i].Seen = s.planned(r.Checks[i].Name), scrub(r.Checks[i].Seen)
	}
	return &r
}

func (scrub scrubFunc) failure(f *txn.Failure) *txn.Failure {
	if f == nil {
		return nil
	}
	return &txn.Failure{Phase: f.Phase, Tag: f.Tag, Path: scrub(f.Path), Message: scrub(f.Message)}
}

func (scrub scrubFunc) all(texts []string) []string {
	texts = slices.Clone(texts)
	for i, text := range texts {
		texts[i] = scrub(text)
	}
	return texts
}

// heeded returns a device that reads running when a load is refused: there is no
// checkpoint yet in which to find a secret that the refusal quotes.
func (s *scrubbed) heeded(device driver.Device) driver.Device {
	return fleet.OnLoad(device, func(ctx context.Context, session driver.Session) (driver.Change, error) {
		change, err := session.Load(ctx)
		if refusal, ok := errors.AsType[*driver.Error](err); ok && refusal.Kind == nil {
			// A session that is lost here shows so again when it is released.
			if running, failed := session.Read(ctx); failed == nil {
				s.held.AddPayload(running.Data)
			}
		}
		return change, err
	})
}
