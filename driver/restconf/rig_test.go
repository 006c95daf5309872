package restconf

import (
	"cmp"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

func system(content string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system" xmlns:nc="` + netconfSpace + `">` + content + `</system>`
}

func interfaces(content string) string {
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:nc="` + netconfSpace + `">` + content + `</interfaces>`
}

func lab(content string) string {
	return `<lab xmlns="urn:lockstep:test" xmlns:lt="urn:lockstep:test" xmlns:yang="` + yangSpace + `" xmlns:nc="` + netconfSpace + `">` + content + `</lab>`
}

func radius(content string) string { return system("<radius>" + content + "</radius>") }

func aaa(name, secret string) string {
	return `<server><name>` + name + `</name><udp><address>192.0.2.10</address><shared-secret>` + secret + `</shared-secret></udp></server>`
}

func port(name, content string) string {
	return `<interface><name>` + name + `</name><type xmlns:x="urn:ietf:params:xml:ns:yang:iana-if-type">x:ethernetCsmacd</type>` + content + `</interface>`
}

func address(content string) string {
	return `<ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip"><address><ip>192.0.2.1</ip>` + content + `</address></ipv4>`
}

const odd = "Gi0/1, a=b %2F+é"

var seed = system(`<hostname>old</hostname><location>rack 1</location><dns-resolver><search>a.example</search></dns-resolver>`+
	`<authentication><user><name>ops</name><password>hunter2-secret</password></user></authentication>`) +
	interfaces(port("eth0", "<enabled>true</enabled>"+address("<prefix-length>24</prefix-length>"))+port(odd, "<description>x</description>")+port("eth2", ""))

// A rig is a seeded device, and how to reach it.
type rig struct {
	*sim.Device
	t      *testing.T
	dir    string
	config Config
}

func start(t *testing.T, c sim.Config) *rig {
	t.Helper()
	r := &rig{t: t, dir: t.TempDir()}
	c.Running = cmp.Or(c.Running, seed)
	fleet, err := sim.Start(r.dir, c)
	must(t, err)
	t.Cleanup(func() { _ = fleet.Close() })
	r.Device = fleet.Devices[0]
	r.config = Config{Address: "127.0.0.1:" + strconv.Itoa(r.Port), Username: sim.User, Password: fleet.Password, WriteGrace: time.Millisecond}
	r.trust(tlsdial.Config{CAFile: filepath.Join(r.dir, sim.CAFile)})
	return r
}

func (r *rig) trust(c tlsdial.Config) {
	c.ServerName = "127.0.0.1"
	client, err := new(tlsdial.Builder).Build(c)
	must(r.t, err)
	r.config.TLS = client.TLS()
}

func (r *rig) try(req driver.Request) (driver.Session, error) {
	device, err := New(r.config)
	must(r.t, err)
	s, err := device.Open(r.t.Context(), req)
	if err == nil {
		r.t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

func edits(payloads ...string) (req driver.Request) {
	for _, p := range payloads {
		v := driver.Variant{Payload: []byte(p)}
		if strings.HasPrefix(p, "{") {
			v.Format = "json"
		}
		req.Edits = append(req.Edits, driver.Edit{Variants: []driver.Variant{v}})
	}
	return req
}

func (r *rig) open(payloads ...string) driver.Session {
	r.t.Helper()
	s, err := r.try(edits(payloads...))
	must(r.t, err)
	return s
}

func (r *rig) load(payloads ...string) (driver.Session, driver.Change) {
	r.t.Helper()
	s := r.open(payloads...)
	change, err := s.Load(r.t.Context())
	must(r.t, err)
	return s, change
}

func (r *rig) commit(payloads ...string) (driver.Session, driver.Change, driver.State) {
	r.t.Helper()
	s, change := r.load(payloads...)
	seen, err := s.Commit(r.t.Context(), driver.Trial{})
	must(r.t, err)
	return s, change, seen
}

// restore undoes a change, which must give the state that was before it.
func (r *rig) restore(s driver.Session, seen driver.State, change driver.Change, before string) {
	r.t.Helper()
	seen, err := s.Restore(r.t.Context(), seen, change.Checkpoint)
	must(r.t, err)
	if same, err := s.Info().Comparer.Same(r.t.Context(), change.Checkpoint, seen); err != nil || !same || r.Running() != before {
		r.t.Errorf("restored to\n%s\nwant\n%s\nand the same is %t, %v", r.Running(), before, same, err)
	}
}

// refusing answers as a device that refuses.
func refusing(status int, tag, message string) sim.Fault {
	return sim.Fault{Answer: func(w http.ResponseWriter, _ *http.Request) {
		if w.WriteHeader(status); tag != "" {
			fmt.Fprintf(w, `<errors xmlns=%q><error><error-tag>%s</error-tag><error-message>%s</error-message></error></errors>`, restconfSpace, tag, message)
		}
	}}
}

func (r *rig) writes() []sim.Request {
	return slices.DeleteFunc(r.Requests(), func(q sim.Request) bool { return !q.Writes() })
}

// once gives a fault to the next request that fits.
func (r *rig) once(fits func(sim.Request) bool, fault sim.Fault) {
	r.Intercept(func(q sim.Request) (f sim.Fault) {
		if fits(q) {
			f, fault = fault, sim.Fault{}
		}
		return f
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got %v, want an error with %q", err, part)
	}
}
