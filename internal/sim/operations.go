package sim

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// parameters returns what an operation takes on this device, and whether the device has it.
func (p *peer) parameters(op string) ([]string, bool) {
	modern := p.config.Kind != Base10
	reading := []string{"filter"}
	if p.config.Quirks.WithDefaults {
		reading = append(reading, "with-defaults")
	}
	switch op {
	case "get":
		return reading, true
	case "get-config":
		return append(reading, "source"), true
	case "edit-config":
		return []string{"target", "default-operation", "test-option", "error-option", "config", "url"}, true
	case "copy-config":
		return []string{"target", "source"}, true
	case "delete-config", "lock", "unlock":
		return []string{"target"}, true
	case "validate":
		return []string{"source"}, true
	case "close-session":
		return nil, true
	case "kill-session":
		return []string{"session-id"}, true
	case "discard-changes":
		return nil, p.has(candidate)
	case "cancel-commit":
		return []string{"persist-id"}, p.confirms() && modern
	case "commit":
		if !p.confirms() {
			return nil, p.has(candidate)
		}
		if !modern {
			return []string{"confirmed", "confirm-timeout"}, true
		}
		return []string{"confirmed", "confirm-timeout", "persist", "persist-id"}, true
	}
	return nil, false
}

// operate carries out an operation and returns the content of its reply.
func (p *peer) operate(op *xmltree.Node) []*xmltree.Node {
	if op.Space == rpcDraftNS && op.Local == "select-schema-sets" && p.config.Schemas.ByRPC {
		return result(p.selectSets(op))
	}
	if op.Space == monitoringNS && op.Local == "get-schema" && !p.config.Quirks.NoGetSchema {
		return p.getSchema(op)
	}
	known, ok := p.parameters(op.Local)
	if !ok || op.Space != datastore.NetconfNS {
		return result(refuse("operation-not-supported", "%s is not supported", op.Local))
	}
	for _, c := range op.Children {
		if !slices.Contains(known, c.Local) {
			return result(refuse("unknown-element", "%s takes no %s on this device", op.Local, c.Local))
		}
	}
	var r *refusal
	switch op.Local {
	case "get":
		return p.read(op, p.state())
	case "get-config":
		var source *xmltree.Node
		if _, source, r = p.source(op.Child("source")); r == nil {
			return p.read(op, source)
		}
	case "edit-config":
		return p.editConfig(op)
	case "copy-config":
		r = p.copyConfig(op)
	case "delete-config":
		r = p.deleteConfig(op)
	case "validate":
		r = p.validate(op)
	case "lock", "unlock":
		r = p.lockOp(op)
	case "commit":
		r = p.commitOp(op)
	case "cancel-commit":
		r = p.cancelCommit(p.session, op.Child("persist-id").Value())
	case "discard-changes":
		if r = p.mayChange(p.session, candidate); r == nil {
			p.discard()
			p.autoUnlock()
		}
	case "close-session":
		p.closing = true
		p.end(p.session)
	case "kill-session":
		id, err := strconv.Atoi(op.Child("session-id").Value())
		if r = refuse("invalid-value", "session-id is not a number"); err == nil {
			r = p.kill(p.session, id)
		}
	}
	return result(r)
}

func result(r *refusal) []*xmltree.Node {
	if r != nil {
		return []*xmltree.Node{r.rpcError()}
	}
	return []*xmltree.Node{element("ok")}
}

const filePrefix = "file://"

func isFile(place string) bool { return strings.HasPrefix(place, filePrefix) }

// place returns the datastore or file URL that a source or target names.
func (p *peer) place(param *xmltree.Node) (string, *refusal) {
	if param == nil || len(param.Children) != 1 {
		return "", refuse("missing-element", "the operation needs one datastore or URL")
	}
	switch n := param.Children[0]; {
	case n.Local == "url" && p.omits("url:1.0"):
		return "", refuse("operation-not-supported", "URLs are not supported")
	case n.Local == "url" && isFile(n.Value()):
		return n.Value(), nil
	case n.Local == "url":
		return "", refuse("invalid-value", "only %s URLs are supported", filePrefix)
	case !p.has(n.Local):
		return "", refuse("invalid-value", "this device has no %s datastore", n.Local)
	default:
		return n.Local, nil
	}
}

// source returns a source's place, which is empty for an inline config, and its content.
func (p *peer) source(param *xmltree.Node) (string, *xmltree.Node, *refusal) {
	if config := param.Child("config"); config != nil {
		store, err := datastore.Load(config)
		return "", store, refused(err)
	}
	place, r := p.place(param)
	switch {
	case r != nil:
		return "", nil, r
	case !isFile(place):
		return place, p.store(place), nil
	case p.files[place] == nil:
		return "", nil, refuse("operation-failed", "%s does not exist", place)
	}
	return place, p.files[place], nil
}

// mayWrite refuses a target that is read-only or locked by another session.
func (p *peer) mayWrite(target string) *refusal {
	if target == running && !p.writableRunning() {
		return refuse("operation-not-supported", "running is not writable: edit the candidate and commit")
	}
	if r := p.mayChange(p.session, target); r != nil {
		return r
	}
	return p.autoLock(p.session, target)
}

// write replaces a datastore or file. Only running and startup must be valid (RFC 7950 section 8.3.3).
func (d *Device) write(target string, store *xmltree.Node) *refusal {
	if target == running || target == startup {
		if err := datastore.Validate(store); err != nil {
			return refused(err)
		}
	}
	switch target {
	case running:
		d.writeRunning(store)
	case startup:
		d.startup = store
	case candidate:
		old := d.store(candidate)
		d.candidate = d.kept(old, store)
		// A copy of running is as good as a discard.
		d.marked = store != d.running && (d.marked || !datastore.Equal(old, d.candidate))
	default:
		d.files[target] = store
	}
	return nil
}

func (p *peer) copyConfig(op *xmltree.Node) *refusal {
	q := p.config.Quirks
	target, badTarget := p.place(op.Child("target"))
	if q.URLEditReplaces && isFile(target) {
		op.Walk(func(n *xmltree.Node) { n.RemoveAttr(datastore.NetconfNS, "operation") })
	}
	source, store, badSource := p.source(op.Child("source"))
	if r := cmp.Or(badTarget, badSource, p.mayWrite(target)); r != nil {
		return r
	}
	if source == target {
		return refuse("invalid-value", "source and target are the same")
	}
	if source == "" && (q.NoInlineCopy || q.NoInlineCopyToRunning && target == running) {
		return refuse("operation-not-supported", "an inline config cannot be copied to %s", target)
	}
	r := p.write(target, store)
	p.markWrite(target)
	return r
}

// markWrite plays Quirks.MarksNoOps after a write that succeeded.
func (d *Device) markWrite(target string) {
	d.marked = d.marked || target == candidate && d.config.Quirks.MarksNoOps
}

func (p *peer) deleteConfig(op *xmltree.Node) *refusal {
	target, r := p.place(op.Child("target"))
	switch {
	case r != nil:
		return r
	case target == startup:
		if r := p.mayWrite(startup); r != nil {
			return r
		}
		return p.write(startup, datastore.New())
	case !isFile(target):
		return refuse("invalid-value", "%s cannot be deleted", target)
	case p.files[target] == nil:
		return refuse("operation-failed", "%s does not exist", target)
	}
	delete(p.files, target)
	return nil
}

func (p *peer) validate(op *xmltree.Node) *refusal {
	source, store, r := p.source(op.Child("source"))
	if r != nil {
		return r
	}
	if source == candidate && p.config.Quirks.ValidateLosesEdit && p.dirty() {
		p.editLost = true
	}
	return refused(datastore.Validate(store))
}

func (p *peer) lockOp(op *xmltree.Node) *refusal {
	target, r := p.place(op.Child("target"))
	switch {
	case r != nil:
		return r
	case isFile(target):
		return refuse("invalid-value", "a file cannot be locked")
	case op.Local == "lock":
		return p.lock(p.session, target)
	}
	return p.unlock(p.session, target)
}

func (p *peer) commitOp(op *xmltree.Node) *refusal {
	seconds := uint64(600)
	if timeout := op.Child("confirm-timeout"); timeout != nil {
		var err error
		if seconds, err = strconv.ParseUint(timeout.Value(), 10, 32); err != nil || seconds == 0 {
			return refuse("invalid-value", "confirm-timeout is not a number of seconds from 1")
		}
	}
	q := p.config.Quirks
	return p.commit(p.session, commitRequest{
		confirmed: op.Child("confirmed") != nil,
		timeout:   (time.Duration(uint32(seconds)) * cmp.Or(q.TimerUnit, time.Second)).Truncate(q.TimerStep),
		persist:   op.Child("persist").Value(),
		persistID: op.Child("persist-id").Value(),
	})
}
