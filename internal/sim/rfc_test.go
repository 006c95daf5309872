package sim_test

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

const file = "<url>file:///saved.xml</url>"

func deleteConfig(target string) string {
	return "<delete-config><target>" + target + "</target></delete-config>"
}

var clauses = []struct {
	name string
	kind sim.Kind
	play func(*client)
	want string
}{
	{"7.2 bad payloads change nothing", "", func(c *client) {
		c.try(edit("a b"), editTo("candidate", "", system("new")+untyped), edit("new</hostname><x/><hostname>new"))
		c.note(c.Candidate() == c.Running())
	}, "invalid-value data-missing unknown-element true"},
	{"7.2 error options", "", func(c *client) {
		for _, option := range []string{"stop", "continue", "rollback"} {
			c.do(discard).try(editTo("candidate", "<error-option>"+option+"-on-error</error-option>",
				system("one")+withOp("delete", eth0)+system("two")))
			c.note(hostname(c.Candidate()))
		}
	}, "data-missing one data-missing two data-missing old"},
	{"7.2 test options", "", func(c *client) {
		const only = "<test-option>test-only</test-option>"
		c.try(editTo("candidate", only, system("new")), editTo("candidate", only, untyped))
		c.note(hostname(c.Candidate()))
		c.try(editTo("candidate", "<test-option>set</test-option>", untyped+system("new")), validate, commit)
		c.look()
	}, "ok data-missing old ok data-missing data-missing old"},
	{"7.2 running is always valid", sim.Running, func(c *client) {
		c.try(editTo("running", "<test-option>set</test-option>", untyped), editTo("running", "", system("new")), edit("x"), commit)
		c.look()
	}, "data-missing ok invalid-value operation-not-supported new"},
	{"7.2 targets and options are checked", sim.Startup, func(c *client) {
		c.try(editTo("running", "", ""), editTo("startup", "", ""), editTo("candidate", "<error-option>x</error-option>", ""), "<lock/>", "<x/>")
	}, "operation-not-supported invalid-value invalid-value missing-element operation-not-supported"},
	{"7.3 and 7.4 startup", sim.Startup, func(c *client) {
		c.do(edit("new"), commit).note(hostname(c.Startup()))
		c.do(copyConfig("<running/>", "<startup/>")).note(hostname(c.Startup()))
		c.do(deleteConfig("<startup/>")).note(hostname(c.Startup()))
		c.try(copyConfig("<startup/>", "<startup/>"), deleteConfig("<running/>"))
	}, "old new empty invalid-value invalid-value"},
	{"7.5 a lock keeps others out", "", func(c *client) {
		c.do(lock("candidate")).login().try(lock("candidate"), unlock("candidate"), edit("x"), discard, commit, copyConfig("<running/>", "<candidate/>"))
	}, "lock-denied:1 operation-failed in-use in-use in-use in-use"},
	{"7.5 another's trial bars locking running", "", func(c *client) {
		c.do(edit("new"), trial).login().try(lock("running"), commit, cancel)
		c.try(lock("running"))
	}, "in-use in-use in-use ok"},
	{"7.6 unlock needs the lock", "", func(c *client) {
		c.try(unlock("running"), lock("running"), unlock("running"))
		c.note(c.Locked())
	}, "operation-failed ok ok false"},
	{"7.8 close-session", "", func(c *client) {
		c.do(lock("running"), goodbye).note(c.Locked())
		c.try(lock("running"))
	}, "false dropped"},
	{"7.9 kill-session", "", func(c *client) {
		c.do(lock("candidate"), edit("new"), trial).login().try(kill("2"), kill("9"), kill("1"), lock("candidate"))
		c.look()
		c.try(commit)
	}, "invalid-value invalid-value ok ok old dropped"},
	{"8.3.4.1 a lock on running bars a commit", "", func(c *client) {
		c.do(lock("running")).login().try(edit("new"), commit)
	}, "ok in-use"},
	{"8.4 the timer reverts", "", func(c *client) {
		c.do(edit("new"), "<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
		eventually(c.t, "the trial ends", func() bool { return !c.Pending() })
		c.look()
		c.try("<commit><confirmed/><confirm-timeout>0</confirm-timeout></commit>")
	}, "old invalid-value"},
	{"8.4 losing the connection reverts", "", func(c *client) {
		c.do(lock("candidate"), edit("new"), trial).look()
		_ = c.conn.Close()
		eventually(c.t, "the lock is free", func() bool { return !c.Locked() })
		c.look()
	}, "new old"},
	{"8.4 persist outlives the session", "", func(c *client) {
		c.do(edit("new"), persistent).login().try(kill("1"), cancel, confirm)
		c.ExpireTrial()
		c.look()
	}, "ok in-use ok new"},
	{"8.4 a follow-up keeps the first rollback", "", func(c *client) {
		c.do(edit("one"), trial, edit("two"), trial, cancel).look()
	}, "old"},
	{"RFC 4741 any later commit confirms", sim.Base10, func(c *client) {
		c.do(edit("one"), trial, edit("two"), trial).ExpireTrial()
		c.look()
		c.do(edit("three"), trial).login().do(commit).note(c.Pending())
	}, "one false"},
	{"RFC 4741 lacks what 6241 added", sim.Base10, func(c *client) {
		c.try(persistent, cancel, editTo("candidate", "", withOp("remove", eth0)), editTo("candidate", "<test-option>test-only</test-option>", ""))
	}, "unknown-element operation-not-supported bad-attribute invalid-value"},
	{"a bare candidate has no trials", sim.Bare, func(c *client) {
		c.try(edit("new"), trial, commit)
		c.look()
		c.note(strings.Contains(strings.Join(c.hello, " "), "confirmed-commit"))
	}, "ok unknown-element ok new false"},
	{"8.8 file URLs", "", func(c *client) {
		c.do(copyConfig("<running/>", file), edit("new"), commit, "<validate><source>"+file+"</source></validate>").note(c.Files())
		c.do("<edit-config><target><candidate/></target>"+file+"</edit-config>", commit, deleteConfig(file)).look()
		c.try(copyConfig(file, "<candidate/>"), copyConfig("<running/>", "<url>other:x</url>"))
	}, "[file:///saved.xml] old operation-failed invalid-value"},
	{"4.1 bad messages", "", func(c *client) {
		for _, m := range []string{"<rpc", `<rpc xmlns="` + netconfNS + `"><get/></rpc>`, "<rpc/>", string(rpc(""))} {
			_ = c.w.Write([]byte(m))
			c.note(outcome(c.read()))
		}
	}, "malformed-message missing-attribute unknown-element bad-element"},
	{"4.2 attributes are echoed", "", func(c *client) {
		_ = c.w.Write([]byte(`<rpc xmlns="` + netconfNS + `" xmlns:x="urn:x" message-id="7" x:y="z"><commit/></rpc>`))
		for _, a := range c.read().Attrs {
			c.note(a.Space + a.Local + "=" + a.Value)
		}
	}, "message-id=7 urn:xy=z"},
	{"4.3 an error has a path and a message", "", func(c *client) {
		e := c.call(edit("a b")).Child("rpc-error")
		c.note(e.Child("error-path").Value() + ": " + e.Child("error-message").Value())
	}, `/system/hostname: hostname "a b" is not a domain name`},
	{"8.1 no common version", "", func(c *client) {
		other := c.open()
		_ = other.w.Write(hello("urn:other"))
		other.try(commit)
	}, "dropped"},
	{"RFC 6242 a framing error ends the session", "", func(c *client) {
		_, _ = c.raw.Write([]byte("\n#0\n"))
		c.try(commit)
	}, "dropped"},
	{"RFC 6022 sessions and locks", "", func(c *client) {
		state := c.do(lock("candidate")).call("<get/>").Find("data", "netconf-state")
		s := state.Find("sessions", "session")
		c.note(s.Child("session-id").Value() + " " + s.Child("username").Value() + " " + s.Child("source-host").Value())
		c.note(strings.HasSuffix(s.Child("login-time").Value(), "Z"))
		for _, store := range state.Child("datastores").Children {
			c.note(store.Child("name").Value() + "=" + store.Find("locks", "global-lock", "locked-by-session").Value())
		}
	}, "1 ops 127.0.0.1 true running= candidate=1"},
	{"oper-status follows enabled", "", func(c *client) {
		for _, extra := range []string{"", "<enabled>false</enabled>"} {
			c.do(editTo("candidate", "", strings.Replace(eth0, "</type>", "</type>"+extra, 1)), commit)
			c.note(c.call("<get/>").Find("data", "interfaces-state", "interface", "oper-status").Value())
		}
	}, "up down"},
}

func TestRFC6241(t *testing.T) {
	for _, clause := range clauses {
		t.Run(clause.name, func(t *testing.T) {
			b := start(t, sim.Config{Kind: clause.kind})
			clause.play(b.login())
			b.expect(clause.want)
		})
	}
}

func TestKillMayRevertAPersistentTrial(t *testing.T) {
	b := start(t, sim.Config{Quirks: sim.Quirks{KillRevertsPersistent: true}})
	b.login().do(edit("new"), persistent).login().do(kill("1")).look()
	b.expect("old")
}
