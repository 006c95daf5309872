package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxPulls       = 16 // devices at once
	pullBatch      = 16 // modules in one round trip
	maxModules     = 10_000
	maxModuleBytes = 16 << 20
	maxPulledBytes = 512 << 20 // from one device
)

// PullOptions say where PullSchemas stores modules, and which.
type PullOptions struct {
	Dir string
	// SchemaSet, if set, is selected in place of the device's default.
	SchemaSet string
}

// Pulled tells what PullSchemas got of one device.
type Pulled struct {
	Name string `json:"name"`
	// Manifest is the file to bind as the device's model. It is empty with an Error.
	Manifest string   `json:"manifest,omitempty"`
	Modules  int      `json:"modules"`
	Warnings []string `json:"warnings,omitempty"`
	Error    string   `json:"error,omitempty"`
}

// A schemaSource is a session that can send its device's YANG modules.
type schemaSource interface {
	ListSchemas(context.Context) (implemented, offered []schemas.Module, err error)
	GetSchemas(context.Context, []schemas.Module) (texts []string, refusals []error, err error)
}

// PullSchemas fetches the targets' YANG modules, with all that they import and
// include. An error means that no device was contacted.
func PullSchemas(ctx context.Context, f *fleet.Fleet, targets []string, o PullOptions) ([]Pulled, error) {
	if f.Inventory == nil {
		return nil, errors.New("pulling schemas needs an inventory")
	}
	req := driver.Request{Probe: true}
	if o.SchemaSet != "" {
		want := schemas.Want{SchemaSets: []string{o.SchemaSet}}
		if err := want.Check(); err != nil {
			return nil, err
		}
		req.Edits = []driver.Edit{{Variants: []driver.Variant{{Want: want}}}}
	}
	devices, err := f.Select(targets)
	if err == nil {
		err = os.MkdirAll(o.Dir, 0o755)
	}
	if err != nil {
		return nil, err
	}
	results := make([]Pulled, len(devices))
	fleet.Each(devices, maxPulls, func(i int, d txn.Participant) {
		p := puller{Pulled: Pulled{Name: d.Name}, dir: o.Dir, asked: map[string]bool{}}
		if err := p.pull(ctx, d.Device, req); err != nil {
			p.Manifest, p.Error = "", f.Said(err.Error())
		}
		for i, warning := range p.Warnings {
			p.Warnings[i] = f.Secrets.Scrub(warning)
		}
		results[i] = p.Pulled
	})
	return results, nil
}

// A puller fetches the modules of one device.
type puller struct {
	Pulled
	dir      string
	manifest models.Manifest
	newest   map[string]string // of each offered module's revisions
	asked    map[string]bool   // by name, and by name@revision
	queue    []models.Stored
	bytes    int
}

func (p *puller) pull(ctx context.Context, device driver.Device, req driver.Request) error {
	session, err := device.Open(ctx, req)
	if err != nil {
		return err
	}
	defer fleet.LogOut(ctx, session)
	source, ok := session.(schemaSource)
	if !ok {
		return errors.New("only NETCONF has get-schema; bind the vendor's published modules instead")
	}
	implemented, offered, err := source.ListSchemas(ctx)
	if err != nil {
		return err
	}
	p.Warnings, p.newest = session.Warnings(), map[string]string{}
	for _, m := range offered {
		p.newest[m.Name] = max(p.newest[m.Name], m.Revision)
	}
	for _, m := range implemented {
		p.ask(m, true)
	}
	if p.manifest.AllFeatures = len(implemented) == 0; p.manifest.AllFeatures {
		for _, m := range offered {
			p.ask(schemas.Module{Name: m.Name}, true)
		}
	}
	if err := p.drain(ctx, source); err != nil {
		return err
	}
	if p.Modules = len(p.manifest.Modules); p.Modules == 0 {
		return errors.New("the device sent no module; check that it supports get-schema (RFC 6022), and that this user may call it")
	}
	slices.SortFunc(p.manifest.Modules, func(a, b models.Stored) int { return cmp.Compare(a.String(), b.String()) })
	p.manifest.Device, p.manifest.SchemaSet = p.Name, session.Info().SchemaSet
	p.Manifest, err = p.manifest.Save(p.dir)
	return err
}

// ask queues a module, unless one that serves has been asked for.
func (p *puller) ask(m schemas.Module, implemented bool) {
	if p.asked[m.String()] {
		return
	}
	m.Revision = cmp.Or(m.Revision, p.newest[m.Name])
	p.asked[m.Name], p.asked[m.String()] = true, true
	p.queue = append(p.queue, models.Stored{Module: m, Implemented: implemented})
}

func (p *puller) drain(ctx context.Context, source schemaSource) error {
	for next := 0; next < len(p.queue); {
		if len(p.queue) > maxModules || p.bytes > maxPulledBytes {
			return fmt.Errorf("the device has more than %d modules or %d MiB of them; bind the vendor's published modules instead", maxModules, maxPulledBytes>>20)
		}
		var batch []schemas.Module
		for _, m := range p.queue[next:min(next+pullBatch, len(p.queue))] {
			batch = append(batch, m.Module)
		}
		texts, refusals, err := source.GetSchemas(ctx, batch)
		for i := 0; err == nil && i < len(batch); i++ {
			err = p.keep(p.queue[next+i], texts[i], refusals[i])
		}
		if err != nil {
			return err
		}
		next += len(batch)
	}
	return nil
}

// keep stores what the device answered for a module, and queues what that needs.
func (p *puller) keep(m models.Stored, text string, refusal error) (err error) {
	if p.bytes += len(text); len(text) > maxModuleBytes {
		refusal = fmt.Errorf("it is over %d MiB", maxModuleBytes>>20)
	}
	var h models.Header
	if refusal == nil {
		if h, err = models.ReadHeader(text); err != nil {
			p.Warnings = append(p.Warnings, fmt.Sprintf("module %.80q is broken: %.200v", m.Module, err))
		} else if h.Name != m.Name {
			refusal = fmt.Errorf("the device sent %.80q in its place", h.Name)
		} else if models.Storable(h.Module) {
			m.Revision = h.Revision
		}
	}
	if refusal == nil && !models.Storable(m.Module) {
		refusal = errors.New("that is not a YANG name and revision")
	}
	if refusal != nil {
		p.Warnings = append(p.Warnings, fmt.Sprintf("module %.80q was not fetched: %.200v", m.Module, refusal))
		p.manifest.Missing = append(p.manifest.Missing, m.String())
		return nil
	}
	if m.File, err = models.Store(p.dir, m.Module, text); err != nil {
		return err
	}
	if !slices.ContainsFunc(p.manifest.Modules, func(kept models.Stored) bool { return kept.File == m.File }) {
		m.Implemented, m.Deviates = m.Implemented && !h.Submodule, h.Deviates
		p.manifest.Modules = append(p.manifest.Modules, m)
	}
	for _, need := range h.Needs {
		p.ask(need, false)
	}
	return nil
}
