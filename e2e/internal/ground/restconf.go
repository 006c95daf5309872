package ground

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

type restconf struct {
	site        *rig.Site
	encoding    string
	data, state string // the URIs of the configuration and of the YANG library's parent
}

// findRoot follows RFC 8040, 3.1.
func findRoot(site *rig.Site) (string, error) {
	meta, err := site.Request(http.MethodGet, "/.well-known/host-meta", http.Header{"Accept": {"application/xrd+xml"}}, nil)
	if err != nil {
		return "", err
	}
	var xrd struct {
		Link []struct {
			Rel  string `xml:"rel,attr"`
			Href string `xml:"href,attr"`
		}
	}
	if meta.Status == http.StatusOK && xml.Unmarshal(meta.Body, &xrd) == nil {
		for _, link := range xrd.Link {
			if u, err := url.Parse(link.Href); err == nil && link.Rel == "restconf" {
				return u.Path, nil
			}
		}
	}
	return "/restconf", nil
}

func newRESTCONF(site *rig.Site) (_ *restconf, err error) {
	root := site.RESTCONF.Root
	if root == "" {
		if root, err = findRoot(site); err != nil {
			return nil, err
		}
	}
	root = strings.TrimSuffix(root, "/")
	r := &restconf{site: site, encoding: cmp.Or(site.RESTCONF.Encoding, "xml"), data: root + "/data", state: root + "/data"}
	if site.RESTCONF.NMDA {
		r.data, r.state = root+"/ds/ietf-datastores:running", root+"/ds/ietf-datastores:operational"
	}
	return r, nil
}

func (r *restconf) send(method, uri, body string) ([]byte, error) {
	media := []string{"application/yang-data+" + r.encoding}
	header := http.Header{"Accept": media}
	if body != "" {
		header["Content-Type"] = media
	}
	answer, err := r.site.Request(method, uri, header, []byte(body))
	if err == nil && answer.Status/100 != 2 {
		return nil, fmt.Errorf("%w %s %s: %d %.500s", ErrRefused, method, uri, answer.Status, answer.Body)
	}
	return answer.Body, err
}

func (r *restconf) running() (*Node, error) {
	body, err := r.send(http.MethodGet, r.data+"?content=config", "")
	if err != nil {
		return nil, err
	}
	if r.encoding == "json" {
		return fromJSON(body)
	}
	data, err := rig.Parse(string(body))
	if err != nil {
		return nil, err
	}
	return fromXML(data), nil
}

func (r *restconf) modules() (string, error) {
	library, err := r.send(http.MethodGet, r.state+"/ietf-yang-library:yang-library", "")
	if err != nil {
		library, err = r.send(http.MethodGet, r.state+"/ietf-yang-library:modules-state", "")
	}
	return string(library), err
}

func (r *restconf) write(commits ...[]*Node) (err error) {
	for _, edit := range slices.Concat(commits...) {
		switch {
		case !edit.Merges():
			err = r.operate(r.data, edit)
		case r.encoding == "json":
			_, err = r.send(http.MethodPatch, r.data, `{"ietf-restconf:data":`+edit.JSON()+`}`)
		default:
			_, err = r.send(http.MethodPatch, r.data, `<data xmlns="urn:ietf:params:xml:ns:yang:ietf-restconf">`+edit.XML()+`</data>`)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// operate sends the deletes of an edit, which must have no other operation.
func (r *restconf) operate(uri string, edit *Node) (err error) {
	if edit.operation == "delete" {
		_, err = r.send(http.MethodDelete, uri, "")
		return err
	}
	// By falling name, peers goes ahead of the lab that it refers to.
	for _, c := range slices.SortedFunc(slices.Values(edit.children), func(a, b *Node) int { return cmp.Compare(b.name, a.name) }) {
		step := c.name
		if edit.path == "" {
			step = modules[step].name + ":" + step
		}
		if keys := c.keys(); keys != nil {
			for i, key := range keys {
				keys[i] = url.PathEscape(key)
			}
			step += "=" + strings.Join(keys, ",")
		}
		if err := r.operate(uri+"/"+step, c); err != nil {
			return err
		}
	}
	return nil
}

// RESTCONF shows no other datastore, and has no lock or trial.

func (r *restconf) AtRest(Snapshot, ...string) error { return nil }
func (r *restconf) release([]string)                 {}
func (r *restconf) Close()                           {}
