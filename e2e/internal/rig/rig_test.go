package rig

import (
	"bufio"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func onDevices(t *testing.T, backends []Backend, test func(*testing.T, *Device)) {
	for _, backend := range backends {
		for _, kind := range []Kind{Startup, Base10} {
			t.Run(backend.Name+"/"+string(kind), func(t *testing.T) {
				t.Parallel()
				fleet, err := backend.Start(t.TempDir(), kind)
				if errors.Is(err, ErrUnavailable) && os.Getenv("CI") == "" {
					t.Skip(err)
				}
				must(t, err)
				t.Cleanup(fleet.Close)
				test(t, fleet.Devices[0])
			})
		}
	}
}

func dial(t *testing.T, e Endpoint) *Client {
	t.Helper()
	c, err := e.Dial()
	must(t, err)
	t.Cleanup(c.Drop)
	return c
}

func proxy(t *testing.T, d *Device) *Proxy {
	t.Helper()
	p, err := NewProxy(d.Endpoint)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func setHostname(name string) string {
	return Edit("candidate", `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>`+name+`</hostname></system>`)
}

func wantHostname(t *testing.T, c *Client, store, want string) {
	t.Helper()
	reply, err := c.Call(GetConfig(store))
	must(t, err)
	if got := reply.Text("data", "system", "hostname"); got != want {
		t.Errorf("hostname in %s is %q, want %q", store, got, want)
	}
}

// The end-to-end tests are only as good as this check.
func TestIdleSeesLocksAndPendingCommits(t *testing.T) {
	onDevices(t, Backends, func(t *testing.T, d *Device) {
		other, observer := dial(t, d.Endpoint), dial(t, d.Endpoint)
		must(t, observer.Idle("token"))

		must(t, other.Do(Lock("candidate")))
		if observer.Idle() == nil {
			t.Error("idle despite a lock")
		}
		trial := "<commit><confirmed/><persist>token</persist></commit>"
		if d.Kind == Base10 {
			trial = "<commit><confirmed/></commit>"
		}
		must(t, other.Do(setHostname("new"), trial, Unlock("candidate")))
		if observer.Idle("token") == nil {
			t.Error("idle despite a pending commit")
		}
	})
}

func TestPower(t *testing.T) {
	onDevices(t, []Backend{Netconfd, Simulator}, func(t *testing.T, d *Device) {
		c := dial(t, d.Endpoint)
		must(t, c.Do(setHostname("kept"), "<commit/>"))
		if d.Kind == Startup {
			must(t, c.Do(Save))
		}
		must(t, d.Down())
		if c.Do(GetConfig("running")) == nil {
			t.Error("a session outlived Down")
		}
		_, err := d.Dial()
		if err != nil && strings.Contains(err.Error(), "reset") {
			_, err = d.Dial() // a child that was just forked held a copy of the simulator's listener, until the reset
		}
		if err == nil || !strings.Contains(err.Error(), "refused") {
			t.Errorf("dialling a device that is down: %v", err)
		}
		must(t, d.Up())
		must(t, dial(t, d.Endpoint).Do(setHostname("lost"), "<commit><confirmed/></commit>"))
		must(t, d.Reboot())
		wantHostname(t, dial(t, d.Endpoint), "running", "kept")
	})
}

func TestProxyFaults(t *testing.T) {
	onDevices(t, []Backend{Netconfd, Simulator}, func(t *testing.T, d *Device) {
		p, observer := proxy(t, d), dial(t, d.Endpoint)
		for _, c := range []struct {
			name             string
			fault            Fault
			fails, forwarded bool
		}{
			{"none", Fault{}, false, true},
			{"ok", Fault{Answer: OK}, false, false},
			{"refusal", Fault{Answer: Refusal("in-use", "<busy>")}, true, false},
			{"cut-before", Fault{Cut: CutBefore}, true, false},
			{"cut-after", Fault{Cut: CutAfter}, true, true},
		} {
			must(t, observer.Do(setHostname("old"), "<commit/>", setHostname(c.name)))
			p.Intercept(First("commit", c.fault))
			if err := dial(t, p.Endpoint).Do("<commit/>"); (err != nil) != c.fails {
				t.Errorf("%s: got error %v", c.name, err)
			}
			wantHostname(t, observer, "running", map[bool]string{true: c.name, false: "old"}[c.forwarded])
		}

		p.RefuseConnections()
		if _, err := p.Dial(); err == nil {
			t.Error("a connection was accepted")
		}
		must(t, p.AcceptConnections())
		must(t, observer.Do("<discard-changes/>"))

		p.Intercept(First("lock", Fault{Cut: CutAfter, Orphan: true}))
		orphan := dial(t, p.Endpoint)
		if orphan.Do(Lock("candidate")) == nil {
			t.Error("the reply was not lost")
		}
		if dial(t, d.Endpoint).Idle() == nil {
			t.Error("the orphan lost its lock")
		}
		must(t, observer.Do("<kill-session><session-id>"+orphan.SessionID+"</session-id></kill-session>"))
	})
}

func TestProxyKeepsAPipelineInOrder(t *testing.T) {
	onDevices(t, []Backend{Netconfd, Simulator}, func(t *testing.T, d *Device) {
		p := proxy(t, d)
		c := dial(t, p.Endpoint)
		seen := len(p.RPCs())
		p.Intercept(Every(Trial, Fault{Answer: Refusal("in-use", "busy")}))
		for _, op := range []string{setHostname("new"), "<commit><confirmed/></commit>", GetConfig("candidate")} {
			must(t, c.frames.write(c.envelope(op)))
		}
		for _, want := range []string{"<ok", "busy", ">new<"} {
			reply, err := c.receive()
			must(t, err)
			if !strings.Contains(reply, want) {
				t.Errorf("reply lacks %q: %s", want, reply)
			}
		}
		var ops []string
		for _, rpc := range p.RPCs()[seen:] {
			ops = append(ops, rpc.Op)
		}
		if want := []string{"edit-config", Trial, "get-config"}; !slices.Equal(ops, want) {
			t.Errorf("recorded %v, want %v", ops, want)
		}
	})
}

func FuzzFramer(f *testing.F) {
	f.Add("\n#3\n<a/\n#1\n>\n##\n", true)
	f.Add("<a/>]]>]]>", false)
	f.Fuzz(func(t *testing.T, input string, chunked bool) {
		read := func(s string) (string, error) {
			return (&framer{r: bufio.NewReader(strings.NewReader(s)), w: io.Discard, chunked: chunked}).read()
		}
		msg, err := read(input)
		// RFC 6242 can frame neither an empty chunk nor a message that ends like the marker.
		if err != nil || msg == "" || strings.HasSuffix(msg, "]]>") {
			return
		}
		var wire strings.Builder
		must(t, (&framer{w: &wire, chunked: chunked}).write(msg))
		if again, err := read(wire.String()); err != nil || again != msg {
			t.Errorf("%q came back as %q, %v", msg, again, err)
		}
	})
}
