package ncrpc

import (
	"slices"
	"strings"
	"sync"
)

// Capabilities is what a server's hello lists. The zero value is empty.
//
// A capability is named by its URI without the query. One of the protocol's
// own is also named in short, with or without its version: "candidate",
// "confirmed-commit:1.1", "base:1.1".
type Capabilities struct {
	uris    []string
	queries map[string]string // by each name of a capability
}

// NewCapabilities indexes uris, trimmed and without repeats.
func NewCapabilities(uris ...string) Capabilities {
	c := Capabilities{queries: make(map[string]string, len(uris))}
	seen := make(map[string]bool, len(uris))
	for _, uri := range uris {
		if uri = strings.TrimSpace(uri); uri == "" || seen[uri] {
			continue
		}
		seen[uri] = true
		c.uris = append(c.uris, uri)

		id, query, _ := strings.Cut(uri, "?")
		c.index(id, query)
		// A YANG module's namespace can look like a protocol capability.
		if short, ok := shortName(id); ok && param(query, "module") == "" {
			bare, version, _ := strings.Cut(short, ":")
			if version == "" {
				short = bare + ":1.0"
			}
			c.index(short, query)
			c.index(bare, query)
		}
	}
	return c
}

// recent holds the last few lists that were indexed: a fleet has few kinds of hello.
var recent struct {
	sync.Mutex
	lists [8]struct {
		uris    []string
		indexed Capabilities
	}
	next int
}

// sharedCapabilities is NewCapabilities, with one copy for all equal lists. It keeps uris.
func sharedCapabilities(uris []string) Capabilities {
	recent.Lock()
	defer recent.Unlock()
	for _, l := range recent.lists {
		if slices.Equal(l.uris, uris) {
			return l.indexed
		}
	}
	l := &recent.lists[recent.next]
	recent.next = (recent.next + 1) % len(recent.lists)
	l.uris, l.indexed = uris, NewCapabilities(uris...)
	return l.indexed
}

func (c Capabilities) index(name, query string) {
	if c.queries[name] == "" {
		c.queries[name] = query
	}
}

// shortName accepts the spellings of drafts, which devices still send.
func shortName(id string) (string, bool) {
	rest, ok := strings.CutPrefix(id, "urn:ietf:params:netconf:")
	if !ok {
		rest, ok = strings.CutPrefix(id, "urn:ietf:params:xml:ns:netconf:")
	}
	return strings.TrimPrefix(rest, "capability:"), ok
}

// Has reports whether the capability is listed.
func (c Capabilities) Has(name string) bool {
	_, ok := c.queries[name]
	return ok
}

// Param returns a parameter of the capability, such as "scheme" of "url", or "".
func (c Capabilities) Param(name, key string) string {
	value := param(c.queries[name], key)
	if value == "" && key == "scheme" {
		return param(c.queries[name], "protocol") // its name in drafts
	}
	return value
}

// All returns the URIs in the server's order and spelling.
func (c Capabilities) All() []string { return slices.Clone(c.uris) }

func param(query, key string) string {
	for pair := range strings.SplitSeq(query, "&") {
		// Some servers escape the ampersand twice.
		if k, v, _ := strings.Cut(strings.TrimPrefix(pair, "amp;"), "="); strings.TrimSpace(k) == key {
			return strings.TrimSpace(v)
		}
	}
	return ""
}
