package iosxr

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const codeBelow = "0x43679000"

// A session is guarded by its router's mutex.
type session struct {
	*Router
	id, user  string
	buffer    []edit
	seen      int // how many commits there were when it began, or last committed
	iterators map[string][]*node
	iterated  int
	gets      int
}

func (s *session) run(op, response *node) *node {
	reply := element(op.Local)
	reply.Attrs = slices.Clone(op.Attrs)
	switch op.Local {
	case "Lock":
		if s.holder != nil {
			return fail(reply, "0xa1863e00", "The configuration is locked by another agent")
		}
		s.holder = s
	case "Unlock":
		s.leave()
	case "Clear":
		s.buffer = nil
	case "Set", "Delete":
		s.edit(op, reply)
	case "CLI":
		reply.Children = []*node{leaf("Configuration", s.cli(op.Child("Configuration").Value()))}
	case "Commit":
		s.commit(op, reply)
	case "Get":
		s.get(op, reply)
		return s.iterate(cut(reply, s.config.BlockSize), response)
	case "GetNext":
		blocks := s.iterators[op.Plain("IteratorID")]
		if delete(s.iterators, op.Plain("IteratorID")); blocks == nil {
			return fail(reply, "0xa367a800", "The iterator is unknown")
		}
		return s.iterate(blocks, response)
	case "GetVersionInfo":
		reply.Children = []*node{s.schema}
	case "GetConfigurationSessions":
		for _, other := range s.sessions {
			reply.Children = append(reply.Children, element("Session",
				leaf("SessionID", other.id), leaf("UserID", other.user), leaf("LockHeld", strconv.FormatBool(other == s.holder))))
		}
	case "GetConfigurationHistory":
		for i, label := range slices.Backward(s.history) {
			reply.Children = append(reply.Children, element("CommitEntry", leaf("CommitID", commitID(i)), leaf("Label", label)))
		}
	default:
		fail(reply, "0x4368a400", "An unknown child element was found")
	}
	return reply
}

func commitID(index int) string { return strconv.Itoa(1000000001 + index) }

// leave is what Unlock and the end of a session share.
func (s *session) leave() {
	if s.buffer = nil; s.holder == s {
		s.holder = nil
	}
	if s.trial != nil && s.trial.owner == s && !s.config.TrialOutlivesSession {
		s.revert()
	}
}

func (s *session) merged() *node {
	config := s.running
	for _, e := range s.buffer {
		config = e.applyTo(config)
	}
	return config
}

func (s *session) iterate(blocks []*node, response *node) *node {
	if len(blocks) > 1 {
		s.iterated++
		id := fmt.Sprintf("%x", s.iterated)
		s.iterators[id] = blocks[1:]
		with(response, "IteratorID", id)
	}
	return blocks[0]
}

func (s *session) get(op, reply *node) {
	for _, root := range op.Children {
		data := operational(s.running)
		if root.Local == "Configuration" {
			config := s.running
			if root.Plain("Source") != "CurrentConfig" {
				config = s.merged()
			}
			data = edit{element("Configuration", element(cliOnly)), true}.applyTo(config)
		}
		data = s.shown(filter(s.trim(data), root), root, "")
		if s.gets++; s.config.Reorders && s.gets%2 == 0 {
			reverse(data)
		}
		addVersions(data, s.schema)
		reply.Children = append(reply.Children, data)
	}
}

func (s *session) edit(op, reply *node) {
	config := op.Child("Configuration")
	if config == nil {
		fail(reply, "0x4368a400", "An unknown child element was found")
		return
	}
	v := vetting{strict: op.Plain("AllowVersionMismatch") == "false", sets: op.Local == "Set", parts: s.config.ResetsParts}
	reply.Children = []*node{element("Configuration", v.remarks(config, s.schema, true)...)}
	if v.failed {
		fail(reply, codeBelow, "An error was found beneath this operation")
		return
	}
	if v.mismatched {
		with(reply, "VersionMismatchExistsBelow", "true")
	}
	edits := []edit{{s.stored(config), !v.sets}}
	if parts := partial(config); v.sets && parts != nil {
		edits = slices.Insert(edits, 0, edit{parts, true})
	}
	s.buffer = append(s.buffer, edits...)
}

func (s *session) commit(op, reply *node) {
	label, next := op.Plain("Label"), s.merged()
	seconds, _ := strconv.Atoi(op.Plain("Confirmed"))
	timed, empty := op.Plain("Confirmed") != "", len(s.buffer) == 0
	confirms := !timed && s.trial != nil && (s.trial.owner == s || s.config.AnySessionConfirms)
	switch bad := verify(next); {
	case s.holder != nil && s.holder != s:
		fail(reply, "0xa1863e00", "The configuration is locked by another agent")
	case timed && (seconds < 30 || seconds > 300), label != "" && (len(label) > 30 || slices.Contains(s.history, label)):
		fail(reply, "0x4368a800", "The timer or the label is not valid")
	case empty && !confirms:
		fail(reply, "0x41864e00", "The target configuration buffer is empty")
	case !empty && s.seen != len(s.history):
		fail(reply, "0x41866c00", "Another session has committed since this one began")
	case bad != nil && op.Plain("Mode") == "Atomic":
		fail(reply, codeBelow, "An error was found beneath this operation").Children = []*node{bad}
	default:
		if confirms {
			s.endTrial()
		} else if timed {
			s.startTrial(time.Duration(seconds) * s.config.Second)
		}
		if !empty || !s.config.ConfirmUnlisted {
			with(reply, "CommitID", commitID(len(s.history)))
			s.history = append(s.history, label)
		}
		if s.running, s.buffer, s.seen = next, nil, len(s.history); empty && s.config.ConfirmSaysEmpty {
			fail(reply, "0x41864e00", "The target configuration buffer is empty")
		}
	}
}

// startTrial keeps the oldest state to go back to.
func (s *session) startTrial(timer time.Duration) {
	t := &trial{owner: s, before: s.running}
	if s.trial != nil {
		t.before = s.trial.before
		s.endTrial()
	}
	t.timer = time.AfterFunc(timer, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.trial == t {
			s.revert()
		}
	})
	s.trial = t
}

// cli runs a few commands. A bad line is only text in the reply, and the rest still run.
func (s *session) cli(text string) (said string) {
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		negated := len(words) > 0 && words[0] == "no"
		if negated {
			words = words[1:]
		}
		var item *node
		switch command := strings.Join(words, " "); {
		case command == "" || command[0] == '!' || command == "root":
		case command == "show running-config":
			said += s.show(s.running)
		case command == "show configuration merge":
			said += s.show(s.merged())
		case command == "commit":
			s.commit(element("Commit"), element("Commit"))
		case len(words) == 2 && words[0] == "hostname":
			item = leaf("Hostname", words[1])
		case len(words) == 3 && words[0] == "ntp" && words[1] == "server":
			item = element("NTP", element("PeerIPV4Table", element("PeerIPV4", element("Naming", leaf("AddressIPV4", words[2])))))
		case len(words) == 3 && words[0] == "enable" && words[1] == "secret":
			item = element("AAA", s.stored(leaf("Secret", words[2])))
		case words[0] == "service":
			item = element(cliOnly, leaf("Line", command))
		default:
			said += "\n" + strings.TrimSpace(line) + "\n     ^\n% Invalid input detected at '^' marker.\n"
		}
		if item != nil {
			s.buffer = append(s.buffer, edit{element("Configuration", item), negated})
		}
	}
	return said
}

func (s *session) show(config *node) string {
	text := strings.ReplaceAll(strings.Join(lines(s.shown(config, nil, ""), ""), "\n"), cliOnly+"/Line = ", "")
	return fmt.Sprintf("\nBuilding configuration...\n!! IOS XR Configuration, request %d\n%s\nend\n", len(s.Requests()), text)
}
