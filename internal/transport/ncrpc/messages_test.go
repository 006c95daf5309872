package ncrpc

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestOps(t *testing.T) {
	const a = `<a xmlns="urn:a"/>`
	node := xmltree.New("urn:a", "a")
	nodes := []*xmltree.Node{node}
	for _, c := range []struct {
		op   Op
		want string
	}{
		{Get{}, `<get/>`},
		{GetConfig{Source: Running}, `<get-config><source><running/></source></get-config>`},
		{GetConfig{Source: Candidate}, `<get-config><source><candidate/></source></get-config>`},
		{GetConfig{Source: Running, Filter: nodes}, `<get-config><source><running/></source><filter type="subtree">` + a + `</filter></get-config>`},
		{
			EditConfig{Candidate, "none", "set", "stop-on-error", nodes, ""},
			`<edit-config><target><candidate/></target><default-operation>none</default-operation><test-option>set</test-option>` +
				`<error-option>stop-on-error</error-option><config>` + a + `</config></edit-config>`,
		},
		{EditConfig{Target: Running, URL: "f:a&b"}, `<edit-config><target><running/></target><url>f:a&amp;b</url></edit-config>`},
		{
			CopyConfig{Location{Datastore: Startup}, Location{Config: element("data", node)}},
			`<copy-config><target><startup/></target><source><config>` + a + `</config></source></copy-config>`,
		},
		{DeleteConfig{Location{URL: "f:a"}}, `<delete-config><target><url>f:a</url></target></delete-config>`},
		{Validate{Location{Config: node}}, `<validate><source><config>` + a + `</config></source></validate>`},
		{Lock{Candidate}, `<lock><target><candidate/></target></lock>`},
		{Lock{Running}, `<lock><target><running/></target></lock>`},
		{Unlock{Running}, `<unlock><target><running/></target></unlock>`},
		{Commit{PersistID: "t"}, `<commit><persist-id>t</persist-id></commit>`},
		{Commit{true, 1001 * time.Millisecond, "t", ""}, `<commit><confirmed/><confirm-timeout>2</confirm-timeout><persist>t</persist></commit>`},
		{CancelCommit{"t"}, `<cancel-commit><persist-id>t</persist-id></cancel-commit>`},
		{DiscardChanges{}, `<discard-changes/>`},
		{CloseSession{}, `<close-session/>`},
		{KillSession{"4"}, `<kill-session><session-id>4</session-id></kill-session>`},
		{Raw{node}, a},
	} {
		for _, id := range []string{"1", "22"} { // the second may come from stock
			r, err := encode(c.op)
			if err != nil {
				t.Fatal(err)
			}
			want := `<rpc xmlns="` + Namespace + `" message-id="` + id + `">` + c.want + `</rpc>`
			if got := string(r.numbered(id)); got != want {
				t.Errorf("got %s\nwant %s", got, want)
			}
		}
	}
	for _, op := range []Op{
		Lock{}, GetConfig{Source: "a><b"}, KillSession{}, Raw{}, Validate{},
		Commit{Persist: "t"}, Commit{Timeout: time.Minute}, Commit{Confirmed: true, Timeout: -1},
		EditConfig{Target: Running, Config: nodes, URL: "f:a"},
		DeleteConfig{Location{Config: node}}, DeleteConfig{Location{Datastore: Startup, URL: "f:a"}},
	} {
		if _, err := encode(op); err == nil {
			t.Errorf("%#v is accepted", op)
		}
	}
}

const warning = "<rpc-error><error-severity>\nwarning\n</error-severity><error-message>hm</error-message></rpc-error>"

func judged(t *testing.T, op Op, content string) (*Reply, error) {
	t.Helper()
	root, err := xmltree.ParseLenient([]byte(replyXML("1", content)))
	if err != nil {
		t.Fatal(err)
	}
	return judge(root, acknowledgementOf(op))
}

func TestSuccessNeedsAnAcknowledgementAndNoError(t *testing.T) {
	for _, c := range []struct {
		op            Op
		content, want string
		warnings      int
	}{
		{Commit{}, `<nc:ok xmlns:nc="` + Namespace + `"/>`, "ok", 0},
		{Commit{}, warning + "<ok/>", "ok", 1},
		{Commit{}, warning, "unknown", 1},
		{Commit{}, "<data/>", "unknown", 0},
		{Commit{}, warning + denied + "<ok/>", "refused", 1},
		{Commit{}, "<results><engine>" + denied + "</engine></results><ok/>", "refused", 0},
		{Commit{}, `<ok/><error xmlns="` + xnmNamespace + `"><message>no</message></error>`, "refused", 0},
		{Get{}, "<data>" + denied + "</data>", "ok", 0},
		{Get{}, "<data/>" + denied, "refused", 0},
		{&GetConfig{}, "<ok/>", "unknown", 0},
		{Raw{}, "<uptime/>", "ok", 0},
		{Raw{}, denied, "refused", 0},
	} {
		r, err := judged(t, c.op, c.content)
		got := "ok"
		if errors.Is(err, errUnacknowledged) {
			got = "unknown"
		} else if err != nil {
			got = "refused"
		}
		if got != c.want || len(r.Warnings) != c.warnings {
			t.Errorf("%T answered by %s: %s with %d warnings", c.op, c.content, got, len(r.Warnings))
		}
	}
}

func TestErrorFields(t *testing.T) {
	_, err := judged(t, Lock{}, "<rpc-error><error-type>protocol</error-type><error-tag> in-use </error-tag><error-severity>error</error-severity>"+
		"<error-app-tag>app</error-app-tag><error-path>/a</error-path><error-message>\nheld\n\x1bby</error-message>"+
		"<error-info><session-id> 9 </session-id></error-info></rpc-error>"+denied)
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatal(err)
	}
	want := &Error{"protocol", "in-use", "error", "app", "/a", "held\n\x1bby", e.Info, []*Error{{Tag: "lock-denied"}}}
	if !reflect.DeepEqual(e, want) || e.SessionID() != "9" || e.More[0].SessionID() != "" || e.Error() != "in-use: held by (app-tag: app) at /a (and 1 more)" {
		t.Errorf("got %#v: %v", e, e)
	}
}

func TestCapabilities(t *testing.T) {
	const candidate = "urn:ietf:params:xml:ns:netconf:capability:candidate:1.0"
	c := NewCapabilities("\n "+candidate+" ", candidate,
		"urn:ietf:params:netconf:capability:confirmed-commit:1.1",
		"urn:ietf:params:netconf:writable-running",
		"urn:ietf:params:xml:ns:netconf:capability:url:1.0?protocol=http,file",
		Namespace+"?module=ietf-netconf&amp;revision=2011-06-01",
		"urn:vendor:capability:startup:1.0")
	for name, want := range map[string]bool{
		"candidate": true, "candidate:1.0": true, candidate: true, "writable-running:1.0": true,
		"confirmed-commit": true, "confirmed-commit:1.1": true, "confirmed-commit:1.0": false,
		"commit": false, "base:1.0": false, "startup": false, "": false,
	} {
		if c.Has(name) != want {
			t.Errorf("Has(%q) is not %v", name, want)
		}
	}
	if got := c.Param("url", "scheme") + " " + c.Param(Namespace, "revision"); got != "http,file 2011-06-01" || len(c.All()) != 6 {
		t.Errorf("got %q from %q", got, c.All())
	}
}

func TestClientHello(t *testing.T) {
	root, err := xmltree.Parse(clientHello(Options{Base10: true, Capabilities: []string{"urn:a?b&c"}}))
	var got []string
	for _, c := range root.Child("capabilities").All("capability") {
		got = append(got, c.Text)
	}
	if !slices.Equal(got, []string{"urn:ietf:params:netconf:base:1.0", "urn:a?b&c"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzHello(f *testing.F) {
	f.Add(serverHello(base10 + "<capability>urn:a?module=a&amp;b=c</capability>"))
	f.Fuzz(func(t *testing.T, msg string) {
		h, err := parseHello([]byte(msg))
		if err == nil && h.id == "" {
			t.Fatal("accepted without a session-id")
		}
		for _, uri := range h.capabilities.All() {
			if id, _, _ := strings.Cut(uri, "?"); !h.capabilities.Has(id) {
				t.Fatalf("%q is listed but not found", uri)
			}
		}
	})
}

func FuzzReply(f *testing.F) {
	f.Add(replyXML("1", warning+"<ok/>"))
	f.Add(replyXML("1", "<a>"+denied+"</a><data/>"))
	f.Fuzz(func(t *testing.T, msg string) {
		root, err := xmltree.ParseLenient([]byte(msg))
		if err != nil {
			return
		}
		r, err := judge(root, acknowledgementOf(Commit{}))
		if err == nil && (root.Child("ok") == nil || len(r.Warnings) < len(root.All("rpc-error"))) {
			t.Fatal("a false success")
		}
		if err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl) {
			t.Fatalf("control characters in %q", err)
		}
	})
}
