package restconf

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/sim/tap"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const maxBody = 16 << 20

// A Personality is a kind of server.
type Personality string

const (
	// RFC has entity tags and YANG Patch.
	RFC Personality = ""
	// Clixon has neither, and ignores If-Match. It wants ALPN, puts <data> in NETCONF's
	// namespace, sorts lists, serves modules by get-schema, and takes a position on any list.
	Clixon Personality = "clixon"
	// IOSXE is RFC, but saves to startup only by an RPC of its own.
	IOSXE Personality = "iosxe"
)

// Config describes a device. The zero value follows the RFCs and starts empty.
type Config struct {
	Personality Personality
	// Running is an XML fragment.
	Running  string
	JSONOnly bool
	// Root is /restconf when empty.
	Root       string
	NoHostMeta bool
	// NMDA serves ds/ in place of data.
	NMDA bool
	// Sets are schema-sets, the default first. All show the same data.
	Sets []string
	// RootPaths gives each set a configured root, as the earlier draft does.
	RootPaths bool
	// LooseKeys takes a list without its key for all its entries, and ignores surplus keys.
	LooseKeys bool
	// DraftMedia has the media types of RFC 8040's drafts, and no others.
	DraftMedia bool

	// Hidden has paths, as datastore.Hide takes them, that can be written and not read.
	// Dropped has those to which a write is accepted and not made.
	Hidden, Dropped []string
	// AccessControl lists the module of RFC 8341, which warns a client that reads may lack something.
	AccessControl bool
	// Trim stores no value that is its default.
	Trim bool
	// Shuffle gives each read another order of the lists that the user does not order.
	Shuffle bool
	// NoModels serves no module's text. ModelOrigin replaces the device's own in their URLs.
	NoModels    bool
	ModelOrigin string
}

// A Request is one that reached a device.
type Request struct {
	Method, Path, Query string
	Header              http.Header
	// Peer tells connections apart.
	Peer string
}

// Writes reports whether the request is meant to change something.
func (r Request) Writes() bool {
	return r.Method != http.MethodGet && r.Method != http.MethodOptions && !strings.HasSuffix(r.Path, getSchema)
}

// A Fault is what goes wrong with one request. Its hooks may block.
type Fault struct {
	// Before runs ahead of the device's acting, and After ahead of its answer.
	Before, After func()
	// DropBefore and DropAfter close the connection, after the hook of their side.
	DropBefore, DropAfter bool
	// Answer answers in place of the device.
	Answer http.HandlerFunc
}

// A Device is one server. It is safe for concurrent use.
type Device struct {
	tap.Tap[Request, Fault]

	Name string
	Port int

	config   Config
	password string
	server   *http.Server

	mu               sync.Mutex // guards all below
	running, startup *xmltree.Node
	version, reads   int
	locks            map[string]bool
}

// Running returns the running configuration as an XML fragment, hidden nodes included.
func (d *Device) Running() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Spell(d.running)
}

// Startup is Running for what a reboot would load.
func (d *Device) Startup() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Spell(d.startup)
}

// Lock takes or frees a NETCONF session's lock on "running" or "candidate".
func (d *Device) Lock(name string, held bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.locks[name] = held
}

// Configure applies the content of an edit-config, as another operator would.
func (d *Device) Configure(fragment string) error {
	nodes, err := xmltree.ParseFragment([]byte(fragment))
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	next, bad := edited(d.running, nodes...)
	if bad == nil {
		bad = d.commit(next)
	}
	if bad != nil {
		return bad
	}
	return nil
}

func (d *Device) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		return
	}
	fault := d.Admit(Request{r.Method, r.URL.EscapedPath(), r.URL.RawQuery, r.Header, r.RemoteAddr})
	pass := func(hook func(), drop bool) {
		if hook != nil {
			hook()
		}
		if drop {
			panic(http.ErrAbortHandler)
		}
	}
	pass(fault.Before, fault.DropBefore)
	if fault.Answer != nil {
		fault.Answer(w, r)
		return
	}
	answer := httptest.NewRecorder()
	d.serve(answer, r, body)
	pass(fault.After, fault.DropAfter)
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w) // the client may be gone
}

func (d *Device) authorized(r *http.Request) bool {
	user, password, _ := r.BasicAuth()
	return user == User && password == d.password || r.Header.Get("Authorization") == "Bearer "+d.password || len(r.TLS.VerifiedChains) > 0
}

func (d *Device) commit(next *xmltree.Node) *datastore.Error {
	if next = datastore.Hide(next, d.config.Dropped); d.config.Trim {
		next = datastore.Trim(next)
	}
	if bad := datastore.Validate(next); bad != nil {
		return bad
	}
	if !datastore.Equal(next, d.running) {
		d.version++
	}
	if d.running = next; d.config.Personality != IOSXE {
		d.startup = next
	}
	return nil
}

func edited(store *xmltree.Node, nodes ...*xmltree.Node) (*xmltree.Node, *datastore.Error) {
	return datastore.Edited(store, datastore.New(nodes...))
}
