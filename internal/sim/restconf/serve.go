package restconf

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

const (
	restconfNS = ietf + "ietf-restconf"
	patchNS    = ietf + "ietf-yang-patch"
)

// An exchange is one request being answered.
type exchange struct {
	*Device
	w    http.ResponseWriter
	r    *http.Request
	body []byte
	json bool // of the answer
}

func (d *Device) root() string { return cmp.Or(d.config.Root, "/restconf") }

func (d *Device) setRoot(set string) string {
	if d.config.RootPaths {
		return d.root() + "/as-" + url.PathEscape(set)
	}
	return d.root() + "/schema/" + url.PathEscape(set)
}

func (d *Device) serve(w http.ResponseWriter, r *http.Request, body []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	accept, path := r.Header.Get("Accept"), r.URL.EscapedPath()
	x := exchange{d, w, r, body, d.config.JSONOnly || strings.HasPrefix(accept, "application/yang-data+json")}
	if path == "/.well-known/host-meta" && !d.config.NoHostMeta {
		w.Header().Set("Content-Type", "application/xrd+xml")
		fmt.Fprintf(w, "<XRD xmlns='http://docs.oasis-open.org/ns/xri/xrd-1.0'><Link rel='author' href='/'/><Link rel='restconf' href='%s'/></XRD>", d.root())
		return
	}
	root := d.root()
	for _, set := range d.config.Sets {
		for _, spelling := range []string{d.setRoot(set), strings.ReplaceAll(d.setRoot(set), "@", "%40")} {
			if strings.HasPrefix(path, spelling+"/") {
				root = spelling
			}
		}
	}
	config, state := root+"/data", root+"/data"
	if d.config.NMDA {
		config, state = root+"/ds/ietf-datastores:running", root+"/ds/ietf-datastores:operational"
	}
	target, inConfig := strings.CutPrefix(path, config)
	switch {
	case !d.authorized(r):
		x.refuse(http.StatusUnauthorized, "access-denied", "who are you?")
	case d.config.JSONOnly && !strings.Contains(accept, "json"):
		w.WriteHeader(http.StatusNotAcceptable)
	case d.config.JSONOnly && len(body) > 0 && !x.sentJSON():
		w.WriteHeader(http.StatusUnsupportedMediaType)
	case path == root+"/operations/cisco-ia:save-config" && r.Method == http.MethodPost && d.config.Personality == IOSXE:
		d.startup = d.running
		space := namespaces["cisco-ia"]
		x.answer(http.StatusOK, xmltree.New(space, "output", xmltree.Leaf(space, "result", "Save running-config successful")))
	case r.Method == http.MethodGet && strings.HasPrefix(path, state):
		x.get(path[len(state):], r.URL.Query().Get("content") != "config")
	case !inConfig:
		x.refuse(http.StatusNotFound, "invalid-value", "no such resource")
	case r.Method == http.MethodGet:
		x.get(target, false)
	case r.Method == http.MethodOptions:
		w.Header().Set("Accept-Patch", "application/yang-data+xml, application/yang-data+json")
		if d.config.Personality != Clixon {
			w.Header().Add("Accept-Patch", "application/yang-patch+xml, application/yang-patch+json")
		}
	case d.config.Personality != Clixon && cmp.Or(r.Header.Get("If-Match"), d.tag(x.sentJSON())) != d.tag(x.sentJSON()):
		x.refuse(http.StatusPreconditionFailed, "operation-failed", "the entity tag has changed")
	default:
		x.write(target)
	}
}

func (x exchange) sentJSON() bool {
	return strings.HasSuffix(x.r.Header.Get("Content-Type"), "json") || len(x.body) == 0 && x.json
}

// tag differs between the encodings (RFC 8040, 3.4.1.2).
func (d *Device) tag(json bool) string { return fmt.Sprintf(`"%d-%t"`, d.version, json) }

func (x exchange) answer(status int, nodes ...*xmltree.Node) {
	body, kind := []byte(datastore.String(datastore.New(nodes...))), "xml"
	if x.json {
		body, _ = json.Marshal(toJSON(nodes, "")) // the datastore has checked each literal
		kind = "json"
	}
	x.w.Header().Set("Content-Type", "application/yang-data+"+kind)
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body)
}

func errorsNode(space string, e *datastore.Error) *xmltree.Node {
	return xmltree.New(space, "errors", xmltree.New(space, "error", xmltree.Leaf(space, "error-type", "application"),
		xmltree.Leaf(space, "error-tag", e.Tag), xmltree.Leaf(space, "error-path", e.Path), xmltree.Leaf(space, "error-message", e.Message)))
}

func (x exchange) refuse(status int, tag, message string) {
	x.answer(status, errorsNode(restconfNS, &datastore.Error{Tag: tag, Message: message}))
}

func statusOf(e *datastore.Error) int {
	if e.Tag == "data-missing" || e.Tag == "data-exists" {
		return http.StatusConflict
	}
	return http.StatusBadRequest
}

func invalid(format string, args ...any) *datastore.Error {
	return &datastore.Error{Tag: "invalid-value", Message: fmt.Sprintf(format, args...)}
}

// A segment is a step of a path (RFC 8040, 3.5.3).
type segment struct {
	xmltree.Name
	key   string
	keyed bool
}

func (d *Device) parsePath(path string) (segments []segment, bad *datastore.Error) {
	space := ""
	for _, part := range strings.Split(path, "/")[1:] {
		name, list, keyed := strings.Cut(part, "=")
		if module, local, ok := strings.Cut(name, ":"); ok {
			space, name = namespaces[module], local
		}
		first, _, surplus := strings.Cut(list, ",")
		key, err := url.PathUnescape(first)
		many := slices.Contains(leafLists, name) || keys[name] != "" && (name != "address" || space == datastore.IPNS)
		if err != nil || space == "" || (keyed != many || surplus) && !d.config.LooseKeys {
			return nil, invalid("%s is malformed, or has the wrong number of keys", name)
		}
		segments = append(segments, segment{xmltree.Name{Space: space, Local: name}, key, keyed && many})
	}
	return segments, nil
}

func (s segment) names(n *xmltree.Node) bool {
	key := n
	if isEntry(n) {
		key = n.Child(keys[n.Local])
	}
	return n.Name == s.Name && (!s.keyed || key != nil && key.Text == s.key)
}

func (s segment) node() *xmltree.Node {
	if s.keyed && keys[s.Local] != "" {
		return xmltree.New(s.Space, s.Local, xmltree.Leaf(s.Space, keys[s.Local], s.key))
	}
	return xmltree.Leaf(s.Space, s.Local, s.key)
}

func find(store *xmltree.Node, path []segment) []*xmltree.Node {
	found := []*xmltree.Node{store}
	for _, s := range path {
		var below []*xmltree.Node
		for _, n := range found {
			below = append(below, n.Children...)
		}
		found = slices.DeleteFunc(below, func(n *xmltree.Node) bool { return !s.names(n) })
	}
	return found
}

func (x exchange) get(target string, state bool) {
	path, bad := x.parsePath(target)
	if bad != nil {
		x.refuse(http.StatusBadRequest, bad.Tag, bad.Message)
		return
	}
	data := xmltree.New(restconfNS, "data", canonical(x.running).Children...)
	if state {
		data.Children = append(data.Children, x.state()...)
	}
	if x.config.Personality != Clixon {
		x.w.Header().Set("ETag", x.tag(x.json))
	} else if !x.json {
		data.Space = datastore.NetconfNS
	}
	if found := find(data, path); len(found) > 0 {
		x.answer(http.StatusOK, found...)
	} else {
		x.refuse(http.StatusNotFound, "invalid-value", "instance does not exist")
	}
}
