package sim_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

var personalities = []struct {
	name, marker string
	quirks       sim.Quirks
}{
	{"rfc", "", sim.Quirks{}},
	{"netconfd", "http://netconfcentral.org/ns/", sim.Netconfd()},
	{"netopeer2", "urn:sysrepo:", sim.Netopeer2()},
	{"clixon", "ietf-netconf-monitoring\n", sim.Clixon()},
}

func all(transcript string) [4]string {
	return [4]string{transcript, transcript, transcript, transcript}
}

const radio = "<radio><channel>6</channel></radio>"

var linked = lab("<pool><name>a</name></pool>") + peer("<pool>a</pool>")

// Each situation has a transcript for each personality, in their order.
var situations = []struct {
	name string
	kind sim.Kind
	play func(*client)
	want [4]string
}{
	{"edit, validate, commit", "", func(c *client) {
		c.do(edit("new"), validate, commit).look()
	}, [4]string{"new", "old", "new", "new"}},
	{"edit again after validate", "", func(c *client) {
		c.do(edit("new"), validate, edit("new"), commit).look()
	}, [4]string{"new", "old", "new", "new"}},
	{"discard and edit again after validate", "", func(c *client) {
		c.do(edit("new"), validate, discard, edit("new"), commit).look()
	}, all("new")},
	{"timeout with running locked", "", func(c *client) {
		c.do(lock("running"), edit("new"), trial).ExpireTrial()
		c.look()
	}, [4]string{"old", "new", "old", "old"}},
	{"persistent timeout with running locked", "", func(c *client) {
		c.do(lock("running"), edit("new"), persistent).ExpireTrial()
		c.look()
	}, [4]string{"old", "new", "new", "old"}},
	{"cancel with running locked", "", func(c *client) {
		c.do(lock("running"), edit("new"), persistent, cancelByID).look()
	}, [4]string{"old", "new", "old", "old"}},
	{"drop with running locked", "", func(c *client) {
		c.do(lock("running"), edit("new"), trial).DropSessions()
		c.look()
	}, [4]string{"old", "new", "old", "old"}},
	{"revert with the candidate locked, then a plain commit", "", func(c *client) {
		c.do(lock("candidate"), edit("new"), trial).ExpireTrial()
		c.look()
		c.note(hostname(c.Candidate()))
		c.do(commit).look()
	}, [4]string{"old old old", "old old old", "old old old", "old new new"}},
	{"persist-id after the timer fired", "", func(c *client) {
		c.do(edit("new"), persistent).ExpireTrial()
		c.try(confirm)
		c.look()
	}, [4]string{"invalid-value old", "operation-failed old", "invalid-value old", "ok new"}},
	{"confirming twice", "", func(c *client) {
		c.do(edit("new"), persistent, confirm).try(confirm)
	}, [4]string{"invalid-value", "operation-failed", "invalid-value", "ok"}},
	{"stray commits from another session", "", func(c *client) {
		c.do(edit("new"), persistent).login().try(commit, "<commit><persist-id>q</persist-id></commit>")
		c.ExpireTrial()
		c.look()
	}, [4]string{"in-use invalid-value old", "in-use invalid-value old", "in-use invalid-value old", "ok ok empty"}},
	{"a plain commit from the same session", "", func(c *client) {
		c.do(edit("new"), persistent).try(commit)
		c.ExpireTrial()
		c.look()
	}, [4]string{"in-use old", "ok new", "in-use old", "ok empty"}},
	{"a confirmed commit that fails validation", "", func(c *client) {
		if outcome(c.call(editTo("candidate", "<test-option>set</test-option>", untyped))) != "ok" {
			c.do(editTo("candidate", "", untyped))
		}
		c.try(trial)
		c.note(c.Pending())
		c.try(cancel)
	}, [4]string{"data-missing false operation-failed", "data-missing false operation-failed", "data-missing true ok", "data-missing true ok"}},
	{"extending by persist-id", "", func(c *client) {
		c.do(edit("new"), persistent).try("<commit><confirmed/><persist>p</persist><persist-id>p</persist-id></commit>")
		c.ExpireTrial()
		c.look()
	}, [4]string{"ok old", "ok old", "invalid-value old", "ok old"}},
	{"extending by persist alone", "", func(c *client) {
		c.do(edit("new"), persistent).try(persistent)
		c.ExpireTrial()
		c.look()
	}, [4]string{"in-use old", "in-use old", "ok old", "ok empty"}},
	{"a new session locks during a persistent commit", "", func(c *client) {
		c.do(edit("new"), persistent, goodbye).login().try(lock("candidate"), lock("running"))
	}, [4]string{"ok in-use", "in-use in-use", "ok in-use", "ok ok"}},
	{"a new session confirms while the old one holds a lock", "", func(c *client) {
		c.do(lock("candidate"), edit("new"), persistent).login().try(confirm)
		c.ExpireTrial()
		c.look()
	}, [4]string{"in-use old", "in-use old", "in-use new", "ok new"}},
	{"default-operation replace", "", func(c *client) {
		c.do(editTo("candidate", "<default-operation>replace</default-operation>", eth0), commit).look()
	}, [4]string{"empty", "old", "old", "empty"}},
	{"inline copy to the candidate", "", func(c *client) {
		c.try(copyConfig("<config>"+system("new")+"</config>", "<candidate/>"))
		c.do(commit).look()
	}, [4]string{"ok new", "ok new", "ok new", "operation-not-supported old"}},
	{"inline copy to running", sim.Running, func(c *client) {
		c.try(copyConfig("<config>"+system("new")+"</config>", "<running/>"))
		c.look()
	}, [4]string{"ok new", "operation-not-supported old", "ok new", "operation-not-supported old"}},
	{"replace and remove restore", "", func(c *client) {
		c.do(editTo("candidate", "", system("new")+eth0), commit)
		c.do(editTo("candidate", "", withOp("replace", system("old"))+withOp("remove", eth0)), commit).look()
		c.note(strings.Contains(c.Running(), "interfaces"))
	}, all("old false")},
	{"unlock with edits", "", func(c *client) {
		c.do(lock("candidate"), edit("new"), unlock("candidate")).try(lock("candidate"))
	}, [4]string{"ok", "ok", "ok", "lock-denied:0"}},
	{"session loss with edits", "", func(c *client) {
		c.do(lock("candidate"), edit("new")).DropSessions()
		c.note(hostname(c.Candidate()))
	}, [4]string{"old", "old", "old", "new"}},
	{"lock on a dirty candidate", "", func(c *client) {
		c.do(edit("new")).login().try(lock("candidate"))
	}, [4]string{"in-use", "resource-denied", "operation-failed", "lock-denied:0"}},
	{"the issuer locks during its trial", "", func(c *client) {
		c.do(edit("new"), trial).try(lock("candidate"))
	}, [4]string{"ok", "in-use", "ok", "ok"}},
	{"cancelling a persistent commit without its id", "", func(c *client) {
		c.do(edit("new"), persistent).try(cancel)
	}, [4]string{"in-use", "data-missing", "in-use", "invalid-value"}},
	{"cancelling another's plain trial by id", "", func(c *client) {
		c.do(edit("new"), trial).login().try(cancelByID)
	}, [4]string{"invalid-value", "operation-failed", "invalid-value", "invalid-value"}},
	{"startup after a confirming commit", sim.Startup, func(c *client) {
		c.do(edit("new"), persistent, confirm).note(hostname(c.Startup()))
	}, [4]string{"old", "new", "old", "old"}},
	{"a new session locks during a plain trial", "", func(c *client) {
		c.do(edit("new"), trial).login().try(lock("candidate"), lock("running"))
	}, [4]string{"ok in-use", "in-use in-use", "ok in-use", "ok lock-denied:1"}},
	{"a cancel after another session's plain commit", "", func(c *client) {
		c.do(edit("new"), trial).login().try(commit)
		c.do(cancel).look()
	}, [4]string{"in-use old", "in-use old", "in-use old", "ok empty"}},
	{"a confirm with edits in the candidate", "", func(c *client) {
		c.do(edit("new"), persistent, edit("more"), confirm).look()
	}, [4]string{"more", "more", "more", "new"}},
	{"a lock after a revert", "", func(c *client) {
		c.do(edit("new"), trial, cancel, lock("candidate")).note(hostname(c.Candidate()))
	}, [4]string{"old", "old", "old", "new"}},
	{"a lock after an edit that changes nothing", "", func(c *client) {
		c.do(edit("old")).try(lock("candidate"), unlock("candidate"), discard, lock("candidate"))
	}, [4]string{"ok ok ok ok", "ok ok ok ok", "ok ok ok ok", "lock-denied:0 lock-denied:0 ok ok"}},
	{"a lock after an edit and its undo", "", func(c *client) {
		c.do(edit("new"), edit("old")).try(lock("candidate"))
	}, [4]string{"ok", "ok", "operation-failed", "lock-denied:0"}},
	{"a lock after running is copied over an edit", "", func(c *client) {
		c.do(edit("new"), copyConfig("<running/>", "<candidate/>")).try(lock("candidate"))
	}, [4]string{"ok", "ok", "ok", "lock-denied:0"}},
	{"a dangling reference", "", func(c *client) {
		c.try(editTo("candidate", "", peer("<pool>a</pool>")), commit)
	}, [4]string{"data-missing ok", "data-missing ok", "ok data-missing", "ok data-missing"}},
	{"cancelling the creation of a reference and its target", "", func(c *client) {
		c.do(editTo("candidate", "", system("new")+linked), trial, cancel).note(sorted(leaves(c.Running())))
	}, [4]string{"[hostname=old]", "[hostname=old]", "[hostname=old name=a]", "[hostname=old]"}},
	{"the timer after their deletion", "", func(c *client) {
		c.do(editTo("candidate", "", linked), commit, editTo("candidate", "<default-operation>none</default-operation>",
			withOp("delete", peer(""))+lab(`<pool nc:operation="delete"><name>a</name></pool>`)), trial).ExpireTrial()
		c.note(strings.Contains(c.Running(), "</lab>"))
		c.note(strings.Contains(c.Running(), "</peers>"))
	}, [4]string{"true true", "true true", "true false", "true true"}},
	{"one case is removed and then another added", "", func(c *client) {
		c.do(editLab("<port>p</port>"), commit).try(editLab(`<port nc:operation="remove"/>` + radio))
		c.note(c.Crashes())
		c.login().do(commit).readLab("")
	}, [4]string{"ok 0 [channel=6]", "ok 0 [channel=6]", "ok 0 [channel=6]", "dropped 1 [port=p]"}},
	{"the same in two edits", "", func(c *client) {
		c.do(editLab("<port>p</port>"), commit, editLab(`<port nc:operation="remove"/>`), editLab(radio), commit).readLab("")
	}, all("[channel=6]")},
	{"insert in a system-ordered list", "", func(c *client) {
		c.try(editLab(`<tag xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="after" y:value="none">a</tag>`))
	}, [4]string{"unknown-attribute", "unknown-attribute", "ok", "ok"}},
	{"test-only and rollback-on-error", "", func(c *client) {
		c.try(editTo("candidate", "<test-option>test-only</test-option>", ""), editTo("candidate", "<error-option>rollback-on-error</error-option>", ""))
	}, [4]string{"ok ok", "ok ok", "ok ok", "operation-not-supported invalid-value"}},
	{"an empty filter", "", func(c *client) {
		c.note(hostname(string(c.call(`<get-config><source><running/></source><filter type="subtree"/></get-config>`).Bytes())))
	}, [4]string{"empty", "empty", "empty", "old"}},
	{"an empty container", "", func(c *client) {
		c.note(c.do(editLab("<tracing/>"), commit).call("<get/>").Find("data", "lab", "tracing").Text != "")
	}, [4]string{"false", "true", "false", "false"}},
	{"where ietf-interfaces is listed", "", func(c *client) {
		c.note(strings.Contains(strings.Join(c.hello, " "), "module=ietf-interfaces"))
		c.note(strings.Contains(string(c.call("<get/>").Find("data", "yang-library").Bytes()), ">ietf-interfaces<"))
	}, [4]string{"true false", "true false", "false true", "false true"}},
	{"pipelined RPCs", "", func(c *client) {
		_ = c.w.Write(rpc(lock("candidate")), rpc(lock("candidate")), rpc(unlock("candidate")))
		for range 3 {
			c.note(outcome(c.read()))
		}
	}, all("ok lock-denied:1 ok")},
}

func TestPersonalities(t *testing.T) {
	for _, s := range situations {
		for i, p := range personalities {
			t.Run(s.name+"/"+p.name, func(t *testing.T) {
				b := start(t, sim.Config{Kind: s.kind, Quirks: p.quirks})
				s.play(b.login())
				b.expect(s.want[i])
			})
		}
	}
}

func TestTimerWaitsForSilence(t *testing.T) {
	const quiet = 1200 * time.Millisecond
	c := start(t, sim.Config{Quirks: sim.Quirks{QuietBeforeRevert: quiet}}).login().do(edit("new"))
	sent := time.Now()
	c.do("<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
	eventually(t, "the revert", func() bool { return !c.Pending() })
	if took := time.Since(sent); took < quiet {
		t.Errorf("reverted after %v", took)
	}
}

func TestHelloIdentifiesThePersonality(t *testing.T) {
	for _, p := range personalities {
		caps := start(t, sim.Config{Quirks: p.quirks}).open().hello
		for _, other := range personalities[1:] {
			if got := slices.ContainsFunc(caps, func(c string) bool { return strings.Contains(c+"\n", other.marker) }); got != (other.name == p.name) {
				t.Errorf("hello of %s lists %q: %v", p.name, other.marker, got)
			}
		}
	}
}

func TestRPCTogetherWithTheHello(t *testing.T) {
	for _, p := range personalities {
		t.Run(p.name, func(t *testing.T) {
			c := start(t, sim.Config{Quirks: p.quirks}).open()
			_ = c.w.Write(hello(base10), rpc(lock("candidate")))
			if p.name == "netconfd" {
				time.Sleep(100 * time.Millisecond) // an absence has no condition to wait on
				if c.Locked() {
					t.Fatal("the RPC ran before more input arrived")
				}
				_, _ = c.raw.Write([]byte("\n"))
			}
			c.note(outcome(c.read()))
			c.try(unlock("candidate"))
			c.expect("ok ok")
		})
	}
}
