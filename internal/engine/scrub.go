package engine

import (
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/process/openfiles"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Devices and checks echo what they were sent, so every text that they give
// passes through here on its way to the journal, a log or a report.

type scrubFunc func(string) string

// scrubber hides the secrets that the controller has read, those in the plan's
// payloads, and its token, with which anyone could confirm or cancel the trial.
func (c *Controller) scrubber(plan txn.Plan) scrubFunc {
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
	return func(text string) string { return own.Scrub(c.secrets.Scrub(text)) }
}

// execute runs a plan, with its secrets kept out of everything but the checkpoints.
func (c *Controller) execute(ctx context.Context, journal txn.Journal, plan txn.Plan) *txn.Record {
	ctx, stop := whileHeld(ctx, c.fenced()) // ends the subscriptions of event checks
	defer stop()
	if c.tidyPlansOn(ctx, plan.Participants); plan.DryRun {
		var done func()
		journal, done = c.noted(ctx, journal)
		defer done()
	}
	env, scrub := c.scrubbedEnv(journal, plan)
	spare, _ := openfiles.Spare(len(plan.Participants)) // without any, one at a time
	env.MaxLogins = max(spare, 1)
	env.Window = 2 * max(c.config.Inventory.file.MaxLogins, sshdial.DefaultMaxLogins)
	plan.Participants = slices.Clone(c.fenceAll(plan.Participants))
	for i, p := range plan.Participants {
		plan.Participants[i].Device = heededDevice{p.Device, scrub.held}
	}
	return scrub.record(txn.Run(ctx, env, plan))
}

// settle is to a recovery what execute is to a plan. A quiet one tells of no progress.
func (c *Controller) settle(ctx context.Context, record *txn.Record, o RecoverOptions, quiet bool) *txn.Record {
	env, scrub := c.scrubbedEnv(c.config.Store, txn.Plan{Token: record.Token})
	for i := range record.Devices {
		d := &record.Devices[i]
		scrub.held.keys.Store(d.Name, keysOf(d))
		c.traceOf(ctx).recall(c.config.Store, keysOf(d)...)
	}
	if quiet {
		env.Observe = nil
	}
	return scrub.record(txn.Recover(ctx, env, txn.Recovery{Record: record, Device: c.finder(), Wait: o.Wait}))
}

func (c *Controller) scrubbedEnv(journal txn.Journal, plan txn.Plan) (txn.Env, *scrubbed) {
	s := &scrubbed{Journal: journal, planned: c.scrubber(plan), held: newHeldSecrets(journal)}
	env := c.env(s)
	env.Observe = func(e txn.Event) {
		if e.Note != "" {
			s.held.recallDevice(e.Device)
			e.Note = s.message(e.Note)
		}
		c.observe(e)
	}
	return env, s
}

// scrubbed is a journal that keeps secrets out of its records.
type scrubbed struct {
	txn.Journal
	planned scrubFunc
	held    *heldSecrets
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
		if s.held.keys.Store(d.Name, keysOf(d)); d.Error != nil || d.Doubt != "" || len(d.Warnings) > 0 {
			s.held.recallDevice(d.Name)
		}
	}
	for _, check := range r.Checks {
		if !check.Passed {
			s.held.recallDevice(check.Device)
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
