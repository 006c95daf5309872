package ground

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

type netconf struct {
	site   *rig.Site
	client *rig.Client // nil until it is needed
}

// call logs in if need be. It drops a session that fails, so that the next call gets a new one.
func (n *netconf) call(op string) (reply *rig.Node, err error) {
	if n.client == nil {
		if n.client, err = n.site.Dial(); err != nil {
			return nil, err
		}
	}
	reply, err = n.client.Call(op)
	if refusal := new(rig.RPCError); errors.As(err, &refusal) {
		return nil, fmt.Errorf("%w %.60s: %w", ErrRefused, op, err)
	} else if err != nil {
		n.Close()
	}
	return reply, err
}

func (n *netconf) do(ops ...string) error {
	for _, op := range ops {
		if _, err := n.call(op); err != nil {
			return err
		}
	}
	return nil
}

func (n *netconf) has(capability string) bool { return n.client != nil && n.client.Has(capability) }

func (n *netconf) Close() {
	if n.client != nil {
		n.client.Drop()
		n.client = nil
	}
}

func (n *netconf) read(store string) (*Node, error) {
	reply, err := n.call(rig.GetConfig(store))
	if err != nil {
		return nil, err
	}
	if reply.Find("data") == nil {
		return nil, errors.New("the reply has no data")
	}
	return fromXML(reply.Find("data")), nil
}

func (n *netconf) running() (*Node, error) { return n.read("running") }

func (n *netconf) modules() (string, error) {
	var text strings.Builder
	for _, top := range []string{"modules-state", "yang-library"} {
		reply, err := n.call(`<get><filter type="subtree"><` + top + ` xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/></filter></get>`)
		if err != nil && !errors.Is(err, ErrRefused) {
			return "", err
		}
		for _, module := range append(reply.Find("data", top).All("module"), reply.Find("data", top, "module-set").All("module")...) {
			text.WriteString(module.Text("namespace") + "?")
		}
	}
	return text.String() + strings.Join(n.client.Capabilities, " "), nil
}

// lingering is how long a device may take to notice that a session has ended.
// It is well short of a trial's timer.
const lingering = 5 * time.Second

// soon retries what the lock or the edits of such a session can make fail.
func soon(try func() error) error {
	for deadline := time.Now().Add(lingering); ; time.Sleep(10 * time.Millisecond) {
		if err := try(); err == nil || time.Now().After(deadline) {
			return err
		}
	}
}

func (n *netconf) lock(store string) error {
	return soon(func() error { return n.do(rig.Lock(store)) })
}

func (n *netconf) write(commits ...[]*Node) error {
	store, ops := "running", []string(nil)
	if n.has("candidate") {
		store = "candidate"
	}
	for _, edits := range commits {
		for _, edit := range edits {
			ops = append(ops, rig.Edit(store, edit.XML()))
		}
		if store == "candidate" {
			ops = append(ops, "<commit/>")
		}
	}
	if err := n.lock(store); err != nil {
		return errors.New(err.Error()) // not a refusal of the configuration
	}
	err := n.do(ops...)
	if err != nil && store == "candidate" {
		err = errors.Join(err, n.do("<discard-changes/>"))
	}
	if n.has("startup") {
		err = errors.Join(err, n.do(rig.Save))
	}
	return errors.Join(err, n.do(rig.Unlock(store)))
}

// holds returns an error if the device has a datastore, and it differs from running.
func (n *netconf) holds(store string, running Snapshot) error {
	if !n.has(store) {
		return nil
	}
	config, err := n.read(store)
	if err != nil {
		return err
	}
	if diff := running.Diff(config.Snapshot()); diff != "" {
		return fmt.Errorf("%s differs from running:\n%s", store, diff)
	}
	return nil
}

func (n *netconf) AtRest(running Snapshot, tokens ...string) error {
	// Unlocking discards the candidate's edits, so it is read first.
	if err := errors.Join(n.holds("startup", running), soon(func() error { return n.holds("candidate", running) })); err != nil {
		return err
	}
	for _, store := range []string{"candidate", "running"} {
		if !n.has(store) && !n.has("writable-"+store) {
			continue
		}
		if err := n.lock(store); err != nil {
			return err
		}
		if err := n.do(rig.Unlock(store)); err != nil {
			return err
		}
	}
	for _, token := range tokens {
		if err := n.do(rig.Cancel(token)); err == nil {
			return fmt.Errorf("the commit with persist token %s was still pending", token)
		} else if !errors.Is(err, ErrRefused) {
			return err
		}
	}
	return nil
}

func (n *netconf) release(tokens []string) {
	// A refusal means that there was nothing to end, and the caller reads the result.
	_, _ = n.running()
	for _, token := range tokens {
		_ = n.do(rig.Cancel(token))
	}
	if n.has("candidate") {
		_ = n.do("<discard-changes/>")
	}
	if n.has("startup") {
		_ = n.do(rig.Save)
	}
}
