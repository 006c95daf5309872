package sim_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	netconfNS = "urn:ietf:params:xml:ns:netconf:base:1.0"
	base10    = "urn:ietf:params:netconf:base:1.0"
	base11    = "urn:ietf:params:netconf:base:1.1"
	eth0      = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name>` +
		`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type></interface></interfaces>`
	untyped = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth1</name></interface></interfaces>`

	commit     = "<commit/>"
	trial      = "<commit><confirmed/></commit>"
	persistent = "<commit><confirmed/><persist>p</persist></commit>"
	confirm    = "<commit><persist-id>p</persist-id></commit>"
	cancel     = "<cancel-commit/>"
	cancelByID = "<cancel-commit><persist-id>p</persist-id></cancel-commit>"
	discard    = "<discard-changes/>"
	validate   = "<validate><source><candidate/></source></validate>"
	goodbye    = "<close-session/>"
)

func system(hostname string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>` + hostname + `</hostname></system>`
}

func withOp(op, xml string) string {
	return strings.Replace(xml, " ", ` xmlns:nc="`+netconfNS+`" nc:operation="`+op+`" `, 1)
}

func editTo(target, options, config string) string {
	return "<edit-config><target><" + target + "/></target>" + options + "<config>" + config + "</config></edit-config>"
}

func edit(hostname string) string { return editTo("candidate", "", system(hostname)) }
func lock(store string) string    { return "<lock><target><" + store + "/></target></lock>" }
func unlock(store string) string  { return "<unlock><target><" + store + "/></target></unlock>" }
func kill(id string) string {
	return "<kill-session><session-id>" + id + "</session-id></kill-session>"
}

func copyConfig(source, target string) string {
	return "<copy-config><target>" + target + "</target><source>" + source + "</source></copy-config>"
}

// hostname sums up a datastore: its hostname, or "empty".
func hostname(store string) string {
	_, rest, _ := strings.Cut(store, "<hostname>")
	if name, _, found := strings.Cut(rest, "<"); found {
		return name
	}
	return "empty"
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !ok(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// bench is one device, whose hostname starts as "old", and a transcript of what it did.
type bench struct {
	*sim.Device
	t     *testing.T
	dir   string
	notes []string
}

func start(t *testing.T, c sim.Config) *bench {
	t.Helper()
	b := &bench{t: t, dir: t.TempDir()}
	c.Initial += system("old")
	fleet := must(sim.StartFleet(b.dir, c))
	t.Cleanup(func() {
		if err := fleet.Close(); err != nil {
			t.Error(err)
		}
	})
	b.Device = fleet.Devices[0]
	return b
}

func (b *bench) note(v any) { b.notes = append(b.notes, fmt.Sprint(v)) }
func (b *bench) look()      { b.note(hostname(b.Running())) }

func (b *bench) expect(want string) {
	b.t.Helper()
	if got := strings.Join(b.notes, " "); got != want {
		b.t.Errorf("transcript\n got %s\nwant %s", got, want)
	}
}

func (b *bench) dial(auth ...ssh.AuthMethod) (*ssh.Client, error) {
	if auth == nil {
		auth = append(auth, ssh.PublicKeys(must(ssh.ParsePrivateKey(must(os.ReadFile(filepath.Join(b.dir, "id_ed25519")))))))
	}
	return ssh.Dial("tcp", fmt.Sprint("127.0.0.1:", b.Port()), &ssh.ClientConfig{
		User: "ops", Auth: auth, HostKeyCallback: must(knownhosts.New(filepath.Join(b.dir, "known_hosts"))),
	})
}

func (b *bench) reachable(auth ...ssh.AuthMethod) bool {
	conn, err := b.dial(auth...)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

type client struct {
	*bench
	conn  *ssh.Client
	raw   io.Writer
	r     *framing.Reader
	w     *framing.Writer
	id    string
	hello []string
}

// open reads the server's hello and sends nothing.
func (b *bench) open() *client {
	c := &client{bench: b, conn: must(b.dial())}
	b.t.Cleanup(func() { _ = c.conn.Close() })
	s := must(c.conn.NewSession())
	c.raw = must(s.StdinPipe())
	c.r, c.w = framing.NewReader(must(s.StdoutPipe()), 1<<20), framing.NewWriter(c.raw)
	if err := s.RequestSubsystem("netconf"); err != nil {
		b.t.Fatal(err)
	}
	hello := c.read()
	c.id = hello.Child("session-id").Value()
	for _, n := range hello.Child("capabilities").Children {
		c.hello = append(c.hello, n.Value())
	}
	return c
}

func hello(version string) []byte {
	return []byte(`<hello xmlns="` + netconfNS + `"><capabilities><capability>` + version + `</capability></capabilities></hello>`)
}

func rpc(op string) []byte {
	return []byte(`<rpc xmlns="` + netconfNS + `" message-id="1">` + op + `</rpc>`)
}

// login opens a session in the highest version, and gets past a stall after the hello.
func (b *bench) login() *client {
	c := b.open()
	version := base10
	if slices.Contains(c.hello, base11) {
		version = base11
	}
	_ = c.w.Write(hello(version))
	if version == base11 {
		c.r.UseChunks()
		c.w.UseChunks()
	}
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		c.read()
	}()
	for sent := 1; ; sent++ {
		_ = c.w.Write(rpc("<get><filter/></get>"))
		select {
		case <-answered:
			for range sent - 1 {
				c.read()
			}
			return c
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// read returns the next message, or nil when the session has ended.
func (c *client) read() *xmltree.Node {
	message, err := c.r.Next()
	if err != nil {
		return nil
	}
	return must(xmltree.Parse(message))
}

func (c *client) call(op string) *xmltree.Node {
	_ = c.w.Write(rpc(op))
	return c.read()
}

// outcome is "ok", "dropped" or the error tags, each with the lock's holder.
func outcome(reply *xmltree.Node) string {
	if reply == nil {
		return "dropped"
	}
	var tags []string
	for _, e := range reply.All("rpc-error") {
		tags = append(tags, strings.TrimSuffix(e.Child("error-tag").Value()+":"+e.Find("error-info", "session-id").Value(), ":"))
	}
	if tags == nil {
		return "ok"
	}
	return strings.Join(tags, "+")
}

// do runs operations that must succeed.
func (c *client) do(ops ...string) *client {
	c.t.Helper()
	for _, op := range ops {
		if reply := c.call(op); outcome(reply) != "ok" {
			c.t.Fatalf("%s: %s", op, reply.Bytes())
		}
	}
	return c
}

// try notes the outcome of each operation.
func (c *client) try(ops ...string) {
	for _, op := range ops {
		c.note(outcome(c.call(op)))
	}
}
