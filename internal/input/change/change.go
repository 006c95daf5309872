// Package change reads a change file and renders its payloads for each device.
package change

import (
	"cmp"
	"math"
	"net/url"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Change is a change file together with the payload files that it names.
type Change struct {
	Description    string
	Mode           string
	ConfirmTimeout time.Duration
	Edits          []Edit

	AllowUnprotected bool
	ReconnectCheck   bool
	Before, Checks   []check.Check
	StageURL         string
	Retries          int // in best-effort mode
	Rollout          Rollout
	// AllowVersionMismatch turns a failure under the major and minor rule into a warning.
	AllowVersionMismatch bool
	// Secrets are the values that payloads read as .secrets.
	Secrets map[string]string

	root   *yamlfile.Node
	origin origin
}

// BestEffort reports whether each device is a transaction of its own.
func (c *Change) BestEffort() bool { return c.Mode == "best-effort" }

// Parse reads the content of a change file. Payload files are relative to dir.
func Parse(name string, data []byte, dir string) (*Change, error) {
	return decode(name, data, local(dir))
}

func decode(name string, data []byte, from origin) (*Change, error) {
	root, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	c := &Change{Mode: "atomic", ConfirmTimeout: 5 * time.Minute, ReconnectCheck: true, Retries: 1, root: root, origin: from}
	if err := root.Decode(yamlfile.Fields{
		"description":            yamlfile.String(&c.Description),
		"mode":                   yamlfile.OneOf(&c.Mode, "atomic", "best-effort"),
		"allow_unprotected":      yamlfile.Bool(&c.AllowUnprotected),
		"reconnect_check":        yamlfile.Bool(&c.ReconnectCheck),
		"before":                 check.List(&c.Before, from.check),
		"checks":                 check.List(&c.Checks, from.check),
		"stage_url":              stageURL(&c.StageURL, from),
		"retries":                yamlfile.Int(&c.Retries, 0, 100),
		"allow_version_mismatch": yamlfile.Bool(&c.AllowVersionMismatch),
		"secrets":                secrets(&c.Secrets, from),
		"rollout":                c.Rollout.decode,
		"confirm_timeout":        confirmTimeout(&c.ConfirmTimeout),
		"edits":                  edits(&c.Edits, from),
	}); err != nil {
		return nil, err
	}
	if len(c.Edits) == 0 {
		return nil, root.Errorf("the change has no edits; add one under edits, with targets and config or file")
	}
	for _, p := range root.Pairs {
		switch key := p.Key.Text; {
		case key == "retries" && !c.BestEffort():
			return nil, p.Key.Errorf("retries is for mode: best-effort; an atomic change is run once")
		case key == "rollout" && c.BestEffort():
			return nil, p.Key.Errorf("a rollout needs mode: atomic; in best-effort mode no device waits for another")
		case key == "rollout" && c.Rollout.Pause >= c.ConfirmTimeout:
			return nil, p.Key.Errorf("the pause of %s cannot fit in a confirm_timeout of %s", c.Rollout.Pause, c.ConfirmTimeout)
		}
	}
	return c, nil
}

func stageURL(to *string, from origin) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		// The value is not quoted, since a URL can hold a password.
		switch u, err := url.Parse(n.Text); {
		case err != nil || u.Scheme == "":
			return n.Errorf("stage_url takes the start of a URL on the devices, such as file:///")
		case u.User != nil:
			return n.Errorf("stage_url cannot hold a user or a password: it is journalled and shown in errors")
		}
		return cmp.Or(yamlfile.String(to)(n), from.stage(n))
	}
}

func confirmTimeout(to *time.Duration) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := yamlfile.Duration(to)(n); err != nil {
			return err
		}
		// RFC 6241, appendix C: confirm-timeout is a uint32 of seconds.
		if *to%time.Second != 0 || *to/time.Second > math.MaxUint32 {
			return n.Errorf("confirm_timeout takes whole seconds, from 1 to %d", uint32(math.MaxUint32))
		}
		return nil
	}
}
