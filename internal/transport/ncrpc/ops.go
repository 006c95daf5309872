package ncrpc

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// An Op is a protocol operation. Section numbers are those of RFC 6241.
type Op interface {
	// body returns the child of <rpc>.
	body() (*xmltree.Node, error)
}

// A Datastore names a configuration datastore.
type Datastore string

// The datastores (5.1, 8.3, 8.7).
const (
	Running   Datastore = "running"
	Candidate Datastore = "candidate"
	Startup   Datastore = "startup"
)

// A Location is a whole configuration. Exactly one field is set.
type Location struct {
	Datastore Datastore
	URL       string // needs :url
	// Config is a <config> or <data> element, whose children are sent, or a
	// lone top-level node.
	Config *xmltree.Node
}

// Get reads configuration and state (7.7). Without a subtree filter it reads all.
type Get struct{ Filter []*xmltree.Node }

// GetConfig reads a datastore (7.1). Without a subtree filter it reads all.
type GetConfig struct {
	Source Datastore
	Filter []*xmltree.Node
	// Defaults, if set, is a retrieval mode of RFC 6243. It needs :with-defaults.
	Defaults string
	// Lazy accepts a Reply.Repeat in place of Reply.Data.
	Lazy bool
}

// EditConfig loads the top-level nodes in Config, or the file at URL (7.2).
// Empty options are left to the server.
type EditConfig struct {
	Target           Datastore
	DefaultOperation string
	TestOption       string // needs :validate
	ErrorOption      string
	Config           []*xmltree.Node
	URL              string // needs :url
}

// CopyConfig replaces a whole configuration (7.3).
type CopyConfig struct{ Target, Source Location }

// DeleteConfig deletes a whole configuration (7.4).
type DeleteConfig struct{ Target Location }

// Validate checks a configuration (8.6). It needs :validate.
type Validate struct{ Source Location }

// Lock takes a datastore's lock (7.5).
type Lock struct{ Target Datastore }

// Unlock releases a datastore's lock (7.6).
type Unlock struct{ Target Datastore }

// Commit makes running equal to the candidate (8.3, 8.4).
type Commit struct {
	Confirmed bool          // needs :confirmed-commit
	Timeout   time.Duration // rounded up to seconds; zero is the server's 600 s
	Persist   string        // needs :confirmed-commit:1.1
	PersistID string        // needs :confirmed-commit:1.1
}

// CancelCommit reverts a confirmed commit (8.4.4.1). It needs :confirmed-commit:1.1.
type CancelCommit struct{ PersistID string }

// DiscardChanges resets the candidate to running (8.3.4.2).
type DiscardChanges struct{}

// CloseSession ends this session (7.8). The caller still calls Session.Close.
type CloseSession struct{}

// KillSession ends another session (7.9).
type KillSession struct{ SessionID string }

// Raw is any other operation. Every reply without an error is a success.
type Raw struct{ Body *xmltree.Node }

// Vendor is an operation that a device acknowledges in words of its own. A reply
// with neither an acknowledgement nor an error leaves the outcome unknown.
type Vendor struct {
	Body *xmltree.Node
	// Acks are the local names of the elements that mean success, such as
	// "commit-success". One is enough, at any depth.
	Acks []string
	// Per, if set, is an element that reports on one part of the device, such as
	// "routing-engine". Each part, told by its <name>, must then acknowledge.
	Per string
}

// An acknowledgement reports whether an rpc-reply says that its request was done.
type acknowledgement func(root *xmltree.Node) bool

// acknowledgementOf returns nil if op needs none.
func acknowledgementOf(op Op) acknowledgement {
	local := "ok"
	switch op := op.(type) {
	case Get, *Get, GetConfig, *GetConfig:
		local = "data"
	case Raw, *Raw:
		return nil
	case interface{ acknowledged(root *xmltree.Node) bool }:
		return op.acknowledged
	}
	return func(root *xmltree.Node) bool { return root.Child(local) != nil }
}

func (o Vendor) acknowledged(root *xmltree.Node) bool {
	parts := map[string]bool{}
	var search func(n *xmltree.Node) bool
	search = func(n *xmltree.Node) bool {
		found := slices.Contains(o.Acks, n.Local)
		if n.Local == "data" || problem(n) != nil {
			return found
		}
		for _, c := range n.Children {
			found = search(c) || found
		}
		if n.Local == o.Per {
			name := n.Child("name").Value()
			parts[name] = parts[name] || found
		}
		return found
	}
	return search(root) && !slices.Contains(slices.Collect(maps.Values(parts)), false)
}

func (o Vendor) body() (*xmltree.Node, error) {
	body, err := Raw{o.Body}.body()
	if err == nil && len(o.Acks) == 0 {
		err = errors.New("no acknowledgement is named")
	}
	return body, err
}

func (o Get) body() (*xmltree.Node, error) { return element("get", filter(o.Filter)), nil }

func (o GetConfig) body() (*xmltree.Node, error) {
	source, err := o.Source.as("source")
	var defaults *xmltree.Node
	if o.Defaults != "" {
		defaults = xmltree.Leaf("urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults", "with-defaults", o.Defaults)
	}
	return element("get-config", source, filter(o.Filter), defaults), err
}

func (o EditConfig) body() (*xmltree.Node, error) {
	target, err := o.Target.as("target")
	content := element("config", o.Config...)
	if o.URL != "" {
		if len(o.Config) > 0 {
			err = errors.New("both a configuration and a URL are given")
		}
		content = optional("url", o.URL)
	}
	return element("edit-config", target,
		optional("default-operation", o.DefaultOperation),
		optional("test-option", o.TestOption),
		optional("error-option", o.ErrorOption),
		content), err
}

func (o CopyConfig) body() (*xmltree.Node, error) {
	target, targetErr := o.Target.as("target")
	source, sourceErr := o.Source.as("source")
	return element("copy-config", target, source), errors.Join(targetErr, sourceErr)
}

func (o DeleteConfig) body() (*xmltree.Node, error) {
	target, err := o.Target.as("target")
	return element("delete-config", target), err
}

func (o Validate) body() (*xmltree.Node, error) {
	source, err := o.Source.as("source")
	return element("validate", source), err
}

func (o Lock) body() (*xmltree.Node, error) {
	target, err := o.Target.as("target")
	return element("lock", target), err
}

func (o Unlock) body() (*xmltree.Node, error) {
	target, err := o.Target.as("target")
	return element("unlock", target), err
}

func (o Commit) body() (*xmltree.Node, error) {
	var confirmed, timeout *xmltree.Node
	var err error
	if o.Confirmed {
		confirmed = element("confirmed")
	} else if o.Timeout != 0 || o.Persist != "" {
		// A server may take that for a plain commit, which never reverts.
		err = errors.New("a timeout or persist token is given without confirmed")
	}
	if o.Timeout < 0 || o.Timeout > math.MaxUint32*time.Second {
		err = fmt.Errorf("the timeout %v is out of range", o.Timeout)
	} else if o.Timeout > 0 {
		timeout = optional("confirm-timeout", strconv.FormatInt(int64((o.Timeout+time.Second-1)/time.Second), 10))
	}
	return element("commit", confirmed, timeout, optional("persist", o.Persist), optional("persist-id", o.PersistID)), err
}

func (o CancelCommit) body() (*xmltree.Node, error) {
	return element("cancel-commit", optional("persist-id", o.PersistID)), nil
}

func (DiscardChanges) body() (*xmltree.Node, error) { return element("discard-changes"), nil }

func (CloseSession) body() (*xmltree.Node, error) { return element("close-session"), nil }

func (o KillSession) body() (*xmltree.Node, error) {
	if o.SessionID == "" {
		return element("kill-session"), errors.New("no session-id is given")
	}
	return element("kill-session", optional("session-id", o.SessionID)), nil
}

func (o Raw) body() (*xmltree.Node, error) {
	if o.Body == nil {
		return element("rpc"), errors.New("no operation is given")
	}
	return o.Body, nil
}

// as returns the datastore as a <source> or <target>.
func (d Datastore) as(role string) (*xmltree.Node, error) {
	if d != Running && d != Candidate && d != Startup {
		return nil, fmt.Errorf("the %s %q is not running, candidate or startup", role, d)
	}
	return element(role, element(string(d))), nil
}

// as returns the location as a <source> or <target>.
func (l Location) as(role string) (*xmltree.Node, error) {
	switch {
	case l.URL == "" && l.Config == nil:
		return l.Datastore.as(role)
	case l.Datastore != "" || l.URL != "" && l.Config != nil:
		return nil, fmt.Errorf("more than one %s is given", role)
	case l.URL != "":
		return element(role, optional("url", l.URL)), nil
	case role == "target":
		return nil, errors.New("an inline configuration cannot be a target")
	case is(l.Config, "config") || is(l.Config, "data"):
		return element(role, element("config", l.Config.Children...)), nil
	}
	return element(role, element("config", l.Config)), nil
}

func filter(nodes []*xmltree.Node) *xmltree.Node {
	if len(nodes) == 0 {
		return nil
	}
	f := element("filter", nodes...)
	f.SetAttr("", "", "type", "subtree")
	return f
}

// element returns a protocol element with those children that are not nil.
func element(local string, children ...*xmltree.Node) *xmltree.Node {
	return xmltree.New(Namespace, local, children...)
}

// optional returns a protocol leaf, or nil if it has no value.
func optional(local, value string) *xmltree.Node {
	if value == "" {
		return nil
	}
	return xmltree.Leaf(Namespace, local, value)
}
