package restconf

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	restconfNS = ietf + "ietf-restconf"
	patchNS    = ietf + "ietf-yang-patch"

	modulePath = "/yang/"
	getSchema  = "/operations/ietf-netconf-monitoring:get-schema"
)

// An exchange is one request being answered.
type exchange struct {
	*Device
	w     http.ResponseWriter
	r     *http.Request
	body  []byte
	json  bool // of the answer
	forms forms
}

func (d *Device) root() string { return cmp.Or(d.config.Root, "/restconf") }

func (d *Device) media() string {
	if d.config.DraftMedia {
		return "application/yang.data+"
	}
	return "application/yang-data+"
}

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
	x := exchange{d, w, r, body, d.config.JSONOnly || strings.HasPrefix(accept, d.media()+"json"), nil}
	if x.sentJSON() {
		x.forms = forms{}
	}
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
	case strings.HasPrefix(path, modulePath) && d.moduleText(path[len(modulePath):]) != "":
		w.Header().Set("Content-Type", "application/yang")
		_, _ = io.WriteString(w, d.moduleText(path[len(modulePath):]))
	case d.config.JSONOnly && !strings.Contains(accept, "json"), !strings.Contains(accept, d.media()):
		w.WriteHeader(http.StatusNotAcceptable)
	case len(body) > 0 && (d.config.JSONOnly && !x.sentJSON() || d.config.DraftMedia != strings.Contains(r.Header.Get("Content-Type"), "yang.")):
		w.WriteHeader(http.StatusUnsupportedMediaType)
	case path == root+getSchema && r.Method == http.MethodPost && d.config.Personality == Clixon:
		x.getSchema()
	case r.Method != http.MethodGet && r.Method != http.MethodOptions && (d.locks["candidate"] || d.locks["running"] && d.config.Personality != Clixon):
		x.refuse(http.StatusConflict, "lock-denied", "the configuration database is locked by session 18")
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
		w.Header().Set("Accept-Patch", d.media()+"xml, "+d.media()+"json")
		if d.config.Personality != Clixon && !d.config.DraftMedia {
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
	x.answerBelow(datastore.Def{}, status, nodes...)
}

func (x exchange) answerBelow(parent datastore.Def, status int, nodes ...*xmltree.Node) {
	body, kind := []byte(datastore.String(datastore.New(nodes...))), "xml"
	if x.json {
		body, _ = json.Marshal(x.toJSON(nodes, "", parent)) // the datastore has checked each literal
		kind = "json"
	}
	x.w.Header().Set("Content-Type", x.media()+kind)
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body)
}

func errorsNode(space string, e *datastore.Error) *xmltree.Node {
	return xmltree.New(space, "errors", xmltree.New(space, "error", xmltree.Leaf(space, "error-type", "application"),
		xmltree.Leaf(space, "error-tag", e.Tag), xmltree.Leaf(space, "error-app-tag", e.AppTag),
		xmltree.Leaf(space, "error-path", e.Path), xmltree.Leaf(space, "error-message", e.Message)))
}

func (x exchange) refuse(status int, tag, message string) {
	x.answer(status, errorsNode(restconfNS, &datastore.Error{Tag: tag, Message: message}))
}

// statusOf follows RFC 8040, section 7.
func statusOf(e *datastore.Error) int {
	switch e.Tag {
	case "data-missing", "data-exists":
		return http.StatusConflict
	case "operation-failed":
		return http.StatusPreconditionFailed
	}
	return http.StatusBadRequest
}

func invalid(format string, args ...any) *datastore.Error {
	return &datastore.Error{Tag: "invalid-value", Message: fmt.Sprintf(format, args...)}
}

// parse returns the one node in the request's body.
func (x exchange) parse() (*xmltree.Node, *datastore.Error) {
	parse := xmltree.ParseFragment
	if x.forms != nil {
		parse = x.forms.parse
	}
	nodes, err := parse(x.body)
	if err != nil || len(nodes) != 1 {
		return nil, invalid("the body is not one well-formed node: %v", err)
	}
	return nodes[0], nil
}

func (x exchange) getSchema() {
	input, _ := x.parse()
	text := x.moduleText(input.Child("identifier").Value())
	if text == "" {
		x.refuse(http.StatusBadRequest, "invalid-value", "no such schema")
		return
	}
	x.answer(http.StatusOK, xmltree.New(datastore.MonitoringNS, "output", xmltree.Leaf(datastore.MonitoringNS, "data", text)))
}

// view returns running as a read shows it.
func (x exchange) view() *xmltree.Node {
	view := x.running
	if x.r.URL.Query().Get("with-defaults") == "report-all" {
		view = datastore.ReportAll(view)
	}
	if x.reads++; x.config.Shuffle {
		view = datastore.Shuffle(view, 1, x.reads)
	}
	shown := spelled(datastore.Hide(view, x.config.Hidden), datastore.Root(), x.config.Personality == Clixon && !x.config.Shuffle)
	for _, n := range view.Children {
		if x.config.Personality == Clixon && shown.Child(n.Local) == nil {
			shown.Children = append(shown.Children, xmltree.New(n.Space, n.Local)) // all that it holds is hidden
		}
	}
	return shown
}

func (x exchange) get(target string, state bool) {
	path, bad := x.parsePath(target)
	if bad != nil {
		x.refuse(http.StatusBadRequest, bad.Tag, bad.Message)
		return
	}
	data := xmltree.New(restconfNS, "data", x.view().Children...)
	if state {
		data.Children = append(data.Children, x.state("https://"+x.r.Host, data)...)
	}
	if x.config.Personality != Clixon {
		x.w.Header().Set("ETag", x.tag(x.json))
	} else if !x.json {
		data.Space = datastore.NetconfNS
	}
	if found := path.find(data); len(found) > 0 && (len(found[0].Children) > 0 || !path.def().Structural) {
		x.answerBelow(path.parent().def(), http.StatusOK, found...)
	} else {
		x.refuse(http.StatusNotFound, "invalid-value", "instance does not exist")
	}
}
