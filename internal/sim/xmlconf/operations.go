package xmlconf

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func refuse(tag, path, message string) string {
	return fmt.Sprintf("<rpc-error><tag>%s</tag><severity>error</severity><edit-path>%s</edit-path><message>%s</message></rpc-error>",
		tag, xmltree.Escape(path), xmltree.Escape(message))
}

func verdict(err *datastore.Error) string {
	if err != nil {
		return refuse(err.Tag, err.Path, err.Message)
	}
	return ok
}

// perform returns the content of an operation's reply.
func (s *session) perform(op *node) string {
	if op.Local == "open-notifications" {
		return s.openNotifications(op) // it waits for the peer, so without the lock
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	writes := slices.Contains([]string{"lock", "edit-config", "copy-config", "commit", "discard-changes"}, op.Local)
	switch {
	case s.sessions[s.id] == nil:
		return refuse("killed", "", "the session has ended")
	case writes && s.holder != nil && s.holder != s:
		return refuse("locked", "", fmt.Sprintf("session %d has the lock", s.holder.id))
	}
	switch op.Local {
	case "get-config":
		if source := s.source(op); source != nil {
			return selected("config", s.shown(source), op)
		}
	case "get-state":
		return selected("state", datastore.New(s.ownState(), datastore.InterfacesState(datastore.Hide(s.running, s.config.Hidden))), op)
	case "edit-config":
		return s.editConfig(op)
	case "copy-config":
		return s.copyConfig(op)
	case "delete-config":
		if url := op.Find("target", "url").Value(); s.files[url] != nil {
			delete(s.files, url)
			return ok
		}
	case "validate":
		if source := s.source(op); source != nil {
			return verdict(datastore.Validate(source))
		}
	case "lock":
		if s.holder != nil || s.candidate != nil {
			return refuse("locked", "", "the configuration is locked, or has uncommitted changes")
		}
		s.holder, s.automatic = s, op.Child("discard-changes").Value() == "automatic"
		return ok
	case "unlock":
		if s.holder == s {
			s.automatic = s.automatic || op.Child("discard-changes").Value() == "automatic"
			s.unlock()
			return ok
		}
	case "commit":
		return s.commit(op)
	case "discard-changes":
		s.candidate = nil
		return ok
	case "kill-session":
		if id, _ := strconv.Atoi(op.Child("session-id").Value()); id != s.id && s.sessions[id] != nil {
			go s.sessions[id].beep.Close()
			s.end(s.sessions[id])
			return ok
		}
	case "close-notifications":
		s.log = nil
		return ok
	}
	return refuse("bad-value", "", "no such operation, datastore, file, lock or session")
}

// source finds a datastore, file or inline configuration, within <source> or bare.
func (s *session) source(op *node) *node {
	switch from := cmp.Or(op.Child("source"), op); {
	case from.Child("running") != nil:
		return s.running
	case from.Child("startup") != nil:
		return s.startup
	case from.Child("candidate") != nil && !s.config.NoCandidate:
		return cmp.Or(s.candidate, s.running)
	case from.Child("url") != nil:
		return s.files[from.Child("url").Value()]
	default:
		return from.Child("config")
	}
}

func selected(name string, store, op *node) string {
	if filter := op.Child(name); filter != nil && len(filter.Children) > 0 {
		store = datastore.New(datastore.Filter(store, filter)...)
	}
	return "<" + name + ">" + datastore.String(store) + "</" + name + ">"
}

func (s *session) ownState() *node {
	el := func(name string, children ...*node) *node {
		return xmltree.New("http://ietf.org/xmlconf/1.0/state", name, children...)
	}
	leaf := func(name string, value any) *node {
		n := el(name)
		n.Text = fmt.Sprint(value)
		return n
	}
	sessions, configs, status := el("sessions", leaf("my-session-id", s.id)), el("configs"), el("lock-status", leaf("lock-state", "unlocked"))
	for id, other := range s.sessions {
		sessions.Children = append(sessions.Children,
			el("session", leaf("session-id", id), leaf("username", User), leaf("login-time", other.since.UTC().Format(time.RFC3339))))
	}
	if s.holder != nil {
		status = el("lock-status", leaf("lock-state", "locked"), leaf("locked-by", s.holder.id))
	}
	for _, name := range []string{"running", "candidate"} {
		configs.Children = append(configs.Children, el("config", leaf("config-name", name), status))
	}
	return el("xmlconf-state", sessions, configs)
}

// fromText reads the device's text format: a leaf of /system and its value on each line.
func fromText(text string) *node {
	system := xmltree.New(datastore.SystemNS, "system")
	for line := range strings.Lines(strings.TrimSpace(text)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		system.Children = append(system.Children, xmltree.Leaf(datastore.SystemNS, name, value))
	}
	return datastore.New(system)
}

func hasOperation(n *node) bool {
	_, found := n.Attr(datastore.NetconfNS, "operation")
	return found || slices.ContainsFunc(n.Children, hasOperation)
}

func (s *session) editConfig(op *node) string {
	data, direct := s.source(op), op.Find("target", "running") != nil
	switch {
	case data == nil || direct != s.config.NoCandidate:
		return refuse("bad-value", "", "no such file, or that target cannot be written")
	case hasOperation(data):
		return refuse("unknown-attribute", "", "there is no operation attribute")
	case data.Value() != "":
		data = fromText(data.Text)
	}
	var how datastore.Options
	if option := op.Child("write-option").Value(); option == "overwrite" || option == "replace" && !s.config.ReplaceMerges {
		how = datastore.Options{Default: datastore.Replace, KeepAbsent: option == "replace"}
	}
	how.Continue = op.Child("error-option").Value() == "ignore-error"
	result, errs := datastore.Edit(cmp.Or(s.candidate, s.running), data, how)
	if op.Child("test-option").Value() == "test-then-set" {
		if err := cmp.Or(append(errs, datastore.Validate(result))...); err != nil {
			return verdict(err)
		}
	}
	if direct {
		s.run(result)
	} else {
		s.candidate = result
	}
	return verdict(cmp.Or(errs...))
}

func (s *session) copyConfig(op *node) string {
	switch source, url := s.source(op), op.Find("target", "url").Value(); {
	case source != nil && strings.HasPrefix(url, "file:"):
		s.files[url] = source
	case source == s.running && op.Find("target", "startup") != nil:
		s.startup = source
	default:
		return refuse("bad-value", "", "this device copies to a file, and running to startup")
	}
	return ok
}

func (s *session) commit(op *node) string {
	minutes, err := strconv.Atoi(cmp.Or(op.Child("confirm-timeout").Value(), op.Child("confirmed-timeout").Value(), "10"))
	if err != nil || minutes < 1 || s.config.NoCandidate {
		return refuse("bad-value", "", "a commit needs a candidate, and a timeout in minutes")
	}
	next, before := cmp.Or(s.candidate, s.running), s.running
	if err := datastore.Validate(next); err != nil {
		return verdict(err)
	}
	if s.trial != nil {
		before = s.trial.before
	}
	s.endTrial(false)
	s.run(next)
	s.candidate = nil
	if op.Child("confirmed") != nil {
		t := &trial{before: before, owner: s}
		s.trial, t.timer = t, time.AfterFunc(time.Duration(minutes)*time.Minute, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if s.trial == t {
				s.endTrial(true)
			}
		})
	}
	for _, other := range s.sessions {
		if other.log != nil {
			other.log(fmt.Sprintf("commit by %s in session %d", User, s.id))
		}
	}
	return ok
}
