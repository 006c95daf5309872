package profile

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Fields decode each setting into p.
func (p *Profile) Fields() yamlfile.Fields {
	return yamlfile.Fields{
		"base10":          yamlfile.Bool(&p.Base10),
		"no_pipeline":     yamlfile.Bool(&p.NoPipeline),
		"max_chunk":       yamlfile.Int(&p.MaxChunk, 64, 1<<24),
		"pad":             yamlfile.Bool(&p.Pad),
		"hello_pause":     duration(&p.Pause),
		"idle_timeout":    duration(&p.Idle),
		"keepalive":       keepAlive(&p.KeepAlive),
		"no_interleave":   yamlfile.Bool(&p.NoInterleave),
		"byte_references": yamlfile.Bool(&p.ByteReferences),

		"strict_lock":       yamlfile.Bool(&p.StrictLock),
		"lock_running":      choice(&p.LockRunning, "never", RunningProbe, RunningHold),
		"private_candidate": yamlfile.Bool(&p.PrivateCandidate),
		"auto_unlock":       yamlfile.Bool(&p.AutoUnlock),
		"busy_for":          duration(&p.BusyFor),

		"formats":      yamlfile.Strings(&p.Formats, yamlfile.OneOf(new(string), "text", "set")),
		"remove_first": yamlfile.Bool(&p.RemoveFirst),
		"validate":     choice(&p.Validate, "plain", ValidateReload, ValidateEdit, ValidateNever),

		"trial":              choice(&p.Trial, "advertised", TrialSessionBound, TrialTimed, TrialNever),
		"min_timer":          seconds(&p.MinTimer),
		"timer_step":         seconds(&p.TimerStep),
		"timer_unit":         seconds(&p.TimerUnit),
		"sure_confirm":       yamlfile.Bool(&p.SureConfirm),
		"fragile_revert":     yamlfile.Bool(&p.FragileRevert),
		"commit_history":     yamlfile.Bool(&p.CommitHistory),
		"timer_revokes_lock": yamlfile.Bool(&p.TimerRevokesLock),

		"checkpoint":           yamlfile.Strings(&p.Checkpoint, root),
		"volatile_attributes":  yamlfile.Strings(&p.Volatile, localName),
		"masks":                yamlfile.Strings(&p.Masks, mask),
		"wrappers":             yamlfile.Strings(&p.Wrappers, localName),
		"bare_delete":          yamlfile.Bool(&p.BareDelete),
		"remove_creates":       yamlfile.Bool(&p.RemoveCreates),
		"insert_replaces":      yamlfile.Bool(&p.InsertReplaces),
		"no_insert":            yamlfile.Bool(&p.NoInsert),
		"reverts_by_module":    yamlfile.Bool(&p.RevertsByModule),
		"merge_skips_defaults": yamlfile.Bool(&p.MergeSkipsDefaults),
		"rehearse_restore":     yamlfile.Bool(&p.RehearseRestore),

		"save":       choice(&p.Save, "advertised", SaveAlways, SaveNever),
		"save_rpc":   operation(&p.SaveRPC),
		"save_reply": yamlfile.String(&p.SaveReply),
	}
}

// With returns p with some settings replaced. One that is no list has one value.
func (p Profile) With(overrides map[string][]string) (*Profile, error) {
	plain := func(text string) *yamlfile.Node { return yamlfile.Plain("profile_overrides", 0, text) }
	settings := &yamlfile.Node{Kind: yamlfile.Map}
	for _, key := range slices.Sorted(maps.Keys(overrides)) {
		value := &yamlfile.Node{Kind: yamlfile.List, File: "profile_overrides"}
		for _, text := range overrides[key] {
			value.Items = append(value.Items, plain(text))
		}
		if len(value.Items) == 1 {
			value = value.Items[0]
		}
		settings.Pairs = append(settings.Pairs, yamlfile.Pair{Key: plain(key), Value: value})
	}
	err := settings.Decode(p.Fields())
	return &p, err
}

// Root reads an entry of Profile.Checkpoint.
func Root(text string) (name xmltree.Name, ok bool) {
	rest, opened := strings.CutPrefix(text, "{")
	name.Space, name.Local, _ = strings.Cut(rest, "}")
	return name, opened && xmltree.IsName(name.Local)
}

// choice decodes one of the values, or the name of the zero value.
func choice[T ~string](to *T, zero string, values ...T) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		names := []string{zero}
		for _, v := range values {
			names = append(names, string(v))
		}
		if *to = T(n.Text); n.Text == zero {
			*to = ""
		}
		return yamlfile.OneOf(new(string), names...)(n)
	}
}

func duration(to *time.Duration) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if n.Text == "0" || n.Text == "0s" {
			*to = 0
			return nil
		}
		if err := yamlfile.Duration(to)(n); err != nil || *to <= 24*time.Hour {
			return err
		}
		return n.Errorf("%.80s is more than 24h; shorten it", n.Text)
	}
}

// minKeepAlive leaves netconfd its quiet second, with a few sessions open.
const minKeepAlive = 5 * time.Second

func keepAlive(to *time.Duration) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		switch err := duration(to)(n); {
		case err != nil:
			return err
		case *to == 0:
			*to = -1
		case *to < minKeepAlive:
			return n.Errorf("%.80s is less than %v, which could keep a device from firing its confirm timer", n.Text, minKeepAlive)
		}
		return nil
	}
}

func seconds(to *time.Duration) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := duration(to)(n); err != nil || *to%time.Second == 0 {
			return err
		}
		return n.Errorf("%.80s is not a whole number of seconds", n.Text)
	}
}

func root(n *yamlfile.Node) error {
	if _, ok := Root(n.Text); !ok {
		return n.Errorf(`%.80q is not a top-level node; write "{namespace}name", in quotes`, n.Text)
	}
	return nil
}

func localName(n *yamlfile.Node) error {
	if !xmltree.IsName(n.Text) {
		return n.Errorf("%.80q is not an XML name; write it without a prefix or a path", n.Text)
	}
	return nil
}

func mask(n *yamlfile.Node) error {
	if n.Text == "" || n.Text != strings.TrimSpace(n.Text) {
		return n.Errorf("a mask is a whole value; write it without spaces around it")
	}
	return nil
}

func operation(to *string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := yamlfile.String(to)(n); err != nil || *to == "" {
			return err
		}
		if _, err := xmltree.Parse([]byte(*to)); err != nil {
			return n.Errorf("save_rpc takes one XML element, the content of <rpc>: %v", err)
		}
		return nil
	}
}
