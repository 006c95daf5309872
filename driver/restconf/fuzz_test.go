package restconf

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// FuzzJSON takes JSON to XML, through the journal's bytes, and back.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a:b":{"n":5,"s":"5","big":1e400,"e":[null],"o":{},"one":["x"],"mixed":[1,"1",true],"l":[{"k":"a:id","c:d":" \t\r\n"}]}}`)
	f.Add(`{"a:b":"<&\u0001>","a:c":"_string:x","a:d":"","a:e":"]]>"}`)
	f.Add(`{"a:b":[[1]],"a:b":null}`)
	l := library{namespaces: map[string]string{"a": "urn:a"}, modules: map[string]string{"urn:a": "a"}}
	f.Fuzz(func(t *testing.T, text string) {
		nodes, err := l.fromJSON([]byte(text))
		if err != nil {
			return
		}
		root, err := xmltree.ParseLenient(xmltree.New(netconfSpace, "data", nodes...).Bytes())
		must(t, err)
		back, err := l.toJSON(root.Children...)
		must(t, err)
		if want, got := meaning(t, []byte(text)), meaning(t, back); !reflect.DeepEqual(got, want) {
			t.Errorf("%s came back as %s", text, back)
		}
	})
}

// meaning decodes JSON without what YANG does not tell apart: an empty array from
// none, and a name with its parent's module from one without.
func meaning(t *testing.T, text []byte) any {
	var normal func(v any, module string) any
	normal = func(v any, module string) any {
		switch v := v.(type) {
		case []any:
			for i := range v {
				v[i] = normal(v[i], module)
			}
		case map[string]any:
			out := map[string]any{}
			for name, member := range v {
				own, local, qualified := strings.Cut(name, ":")
				if !qualified {
					own, local = module, name
				}
				if list, ok := member.([]any); !ok || len(list) > 0 {
					out[own+":"+local] = normal(member, own)
				}
			}
			return out
		}
		return v
	}
	var v any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	must(t, decoder.Decode(&v))
	return normal(v, "ietf-restconf")
}

// FuzzReply feeds every reader of a device's answers.
func FuzzReply(f *testing.F) {
	f.Add(`<XRD><Link rel='restconf' href='https://device:443/restconf/'/></XRD>`)
	f.Add(`{"links":[{"rel":"restconf","href":"//elsewhere/x"}]}`)
	f.Add(`{"ietf-restconf:errors":{"error":{"error-tag":"in-use"}}}`)
	f.Add(`<modules-state><module><name>a</name><namespace>urn:a</namespace></module></modules-state>`)
	f.Fuzz(func(t *testing.T, body string) {
		if root, ok := onOrigin("device:443", restconfLink([]byte(body))); ok && root != "" && root[0] != '/' {
			t.Errorf("the root %q would run into the host's name", root)
		}
		r := reply{status: 400}
		r.nodes, _ = library{}.parse([]byte(body))
		if !strings.Contains(r.refusal().Message, "HTTP 400") {
			t.Errorf("the refusal is %q", r.refusal().Message)
		}
		for _, n := range r.nodes {
			for _, m := range newLibrary(n).Implemented {
				if strings.ContainsAny(m.Name, "/?#%:=") {
					t.Errorf("the module %q would alter a URL", m.Name)
				}
			}
		}
	})
}

// FuzzPoint holds that a key predicate is read whole, or not at all.
func FuzzPoint(f *testing.F) {
	f.Add(`[a:prefix='10/8'] [metric = "it's"]`)
	f.Add(`[name='x']junk`)
	f.Fuzz(func(t *testing.T, text string) {
		n := xmltree.New("urn:a", "entry")
		n.SetAttr(yangSpace, "yang", "key", text)
		point, keys := pointOf(n)
		if point == nil {
			return
		}
		if _, ok := (library{}).id(shape.Place{}, point, keys); !ok || !strings.HasSuffix(strings.TrimSpace(text), "]") {
			t.Errorf("%q gave the keys %v", text, keys)
		}
	})
}

// FuzzRulePath holds that each step is a name from the text, and covers itself.
func FuzzRulePath(f *testing.F) {
	f.Add(`/if:interfaces/if:interface[if:name='Gi0/1']/description`)
	f.Add(`/a/*/b[name="$USER"][1]`)
	f.Fuzz(func(t *testing.T, text string) {
		path := parseRulePath(text)
		for i, step := range path {
			if !xmltree.IsName(step.Local) || !strings.Contains(text, step.Local) || len(step.Keys) < 2 && !(denial{path: path[i : i+1]}).meets(path[i:]) {
				t.Errorf("%q gave the step %+v", text, step)
			}
		}
	})
}
