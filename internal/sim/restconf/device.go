package restconf

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/sim/tap"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

const maxBody = 16 << 20

// A Personality is a kind of server.
type Personality string

const (
	// RFC has entity tags and YANG Patch.
	RFC Personality = ""
	// Clixon has neither, ignores If-Match, and puts <data> in NETCONF's namespace.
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
}

// A Request is one that reached a device.
type Request struct {
	Method, Path string
	Header       http.Header
	// Peer tells connections apart.
	Peer string
}

// Writes reports whether the request is meant to change something.
func (r Request) Writes() bool { return r.Method != http.MethodGet && r.Method != http.MethodOptions }

// A Fault is what goes wrong with one request. Its hooks may block.
type Fault struct {
	// Before runs ahead of the device's acting, and After ahead of its answer.
	Before, After func()
	// DropBefore and DropAfter close the connection, after the hook of their side.
	DropBefore, DropAfter bool
	// Late closes the connection, runs, and then lets the device act all the same.
	Late func()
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
	version          int
}

// Running returns the running configuration as an XML fragment.
func (d *Device) Running() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return datastore.String(canonical(d.running))
}

// Startup is Running for what a reboot would load.
func (d *Device) Startup() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return datastore.String(canonical(d.startup))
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
	fault := d.Admit(Request{r.Method, r.URL.EscapedPath(), r.Header, r.RemoteAddr})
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
	if fault.Late != nil {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_ = conn.Close()
		}
		fault.Late()
	}
	answer := httptest.NewRecorder()
	d.serve(answer, r, body)
	pass(fault.After, fault.DropAfter || fault.Late != nil)
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w) // the client may be gone
}

func (d *Device) authorized(r *http.Request) bool {
	user, password, _ := r.BasicAuth()
	return user == User && password == d.password || r.Header.Get("Authorization") == "Bearer "+d.password || len(r.TLS.VerifiedChains) > 0
}

func (d *Device) commit(next *xmltree.Node) *datastore.Error {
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
	next, errs := datastore.Edit(store, datastore.New(nodes...), datastore.Options{})
	if len(errs) > 0 {
		return nil, errs[0]
	}
	return next, nil
}

// canonical spells equal configurations alike: keys first, other names in order.
func canonical(n *xmltree.Node) *xmltree.Node {
	c := xmltree.Leaf(n.Space, n.Local, n.Text)
	if module, name, ok := identity(n); ok {
		c.Text, c.Scope = "t:"+name, &xmltree.Scope{Prefix: "t", URI: namespaces[module]}
	}
	for _, child := range n.Children {
		c.Children = append(c.Children, canonical(child))
	}
	rank := func(child *xmltree.Node) string {
		if child.Local == keys[n.Local] {
			return ""
		}
		return child.Local
	}
	slices.SortStableFunc(c.Children, func(a, b *xmltree.Node) int { return strings.Compare(rank(a), rank(b)) })
	return c
}
