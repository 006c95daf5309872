package iosxr

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A script prints its text a byte at a time, and keeps what it is sent.
type script struct {
	io.Reader
	sent strings.Builder
}

func (s *script) Write(p []byte) (int, error) { return s.sent.Write(p) }
func (s *script) Close() error                { return nil }

func scripted(text string) (*agent, *script) {
	s := &script{Reader: iotest.OneByteReader(strings.NewReader(text))}
	return &agent{stream: s, in: scanner{bufio.NewReader(s)}, timeout: time.Minute}, s
}

func parse(t *testing.T, text string) *node {
	t.Helper()
	n, err := xmltree.Parse([]byte(text))
	must(t, err)
	return n
}

func response(attrs, content string) string {
	return "<?xml version=\"1.0\"?>\r\n<Response" + attrs + ">" + content + "</Response>\r\nXML> "
}

// A reading is what a reply to op must come to: an error with a kind and a text, or a reply with that text.
type reading struct {
	op    string
	fails bool
	kind  error
	text  string
}

func (want reading) check(t *testing.T, printed string) {
	t.Helper()
	a, _ := scripted(printed)
	reply, err := a.call(t.Context(), parse(t, want.op))
	got, kind := string(reply.Bytes()), error(nil)
	if e, ok := errors.AsType[*driver.Error](err); ok {
		got, kind = e.Tag+" "+e.Path+" "+e.Message, e.Kind
	}
	if (err != nil) != want.fails || !errors.Is(kind, want.kind) || !strings.Contains(got, want.text) {
		t.Errorf("got %q, error %v of kind %v; want %+v", got, err, kind, want)
	}
}

const someCLI = "<CLI><Configuration>ntp</Configuration></CLI>"

func TestRecordings(t *testing.T) {
	files, _ := filepath.Glob("../../../shared/testdata/iosxr-xml/*.txt")
	if len(files) == 0 {
		t.Skip("the recordings of real routers are not here")
	}
	readings := map[string]reading{
		"bare-error":        {"<Lock/>", true, driver.ErrLost, "0xa3679e00"},
		"clear":             {op: "<Clear/>", text: "<Clear/>"},
		"cli-syntax-error":  {someCLI, true, nil, "% Invalid input"},
		"commit-empty":      {"<Commit/>", true, nil, codeEmpty},
		"commit-ok":         {op: "<Commit/>", text: `CommitID="1000000713"`},
		"commit-trial":      {op: "<Commit/>", text: `Confirmed="60"`},
		"get-ntp":           {op: "<Get/>", text: "<UpdateCalendar>true<"},
		"get-with-iterator": {op: "<Get/>", text: "</Interface><Interface><Naming><InterfaceName>Null0<"},
		"lock-refused":      {"<Lock/>", true, driver.ErrLocked, "locked by another agent"},
		"rollback":          {op: "<Rollback/>", text: "<Previous>1<"},
		"unlock":            {op: "<Unlock/>", text: "<Unlock/>"},
	}
	lastBlock := response("", "<Get><Operational><IPV4Network><InterfaceTable><Interface><Naming><InterfaceName>Null0</InterfaceName></Naming>"+
		"</Interface></InterfaceTable></IPV4Network></Operational></Get>")
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".txt")
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile(file)
			must(t, err)
			if name == "enter-agent" {
				a, s := scripted(string(text))
				if must(t, a.enterFromShell()); s.sent.String() != "xml\n" {
					t.Errorf("sent %q", s.sent.String())
				}
				return
			}
			readings[name].check(t, string(text)+lastBlock)
		})
	}
}

var replies = map[string]struct {
	printed string
	reading
}{
	"NULs around it":             {"\x00<Response><Get/></Response>\x00\r\x00\n\x00XML> ", reading{op: "<Get/>", text: "<Get/>"}},
	"a commit's, unreadable":     {response("", "<Commit></Comit>"), reading{"<Commit/>", true, driver.ErrLost, "lost"}},
	"prompts and tags in values": {response("", "<Get a='/>'><B>x\r\nXML>\r\nr1#<![CDATA[</Response>]]></B><!-- ' --></Get>"), reading{op: "<Get/>", text: "x\nXML&gt;\nr1#&lt;/Response"}},
	"an error on an empty root":  {`<Response ErrorCode="0xa367a800" ErrorMsg="gone"/>` + "\nXML>", reading{"<Get/>", true, nil, "0xa367a800  gone"}},
	"a deep error, counted as none": {
		response("", `<Set ErrorCode="0x1"><Configuration><A><B ErrorCode="0x2" ErrorMsg="bad"/></A></Configuration></Set><ResultSummary ErrorCount="0"/>`),
		reading{"<Set/>", true, nil, "0x2 /A/B bad"}},
	"an echo":            {"<?xml?><Request><Set><ResponseTime/></Set></Request>\r\n" + response("", "<Set/>"), reading{op: "<Set/>", text: "<Set/>"}},
	"a count alone":      {response("", `<Set/><ResultSummary ErrorCount="2"/>`), reading{"<Set/>", true, nil, "counts 2"}},
	"a held lock":        {response("", `<Lock ErrorCode="0xa1863e00"/>`), reading{"<Lock/>", true, driver.ErrLocked, codeLocked}},
	"CLI text":           {response("", "<CLI><Configuration>secret 0 hush\n% Incomplete command.</Configuration></CLI>"), reading{someCLI, true, nil, "secret 0 ******** % Incomplete"}},
	"a bare error":       {"ERROR: 0x44318c06 'x'\r\nXML> ", reading{"<Get/>", true, driver.ErrLost, "0x44318c06"}},
	"the exec prompt":    {"\r\nRP/0/RP0/CPU0:r1#" + response("", "<Get/>"), reading{"<Get/>", true, driver.ErrLost, "exec prompt"}},
	"half a reply":       {"<Response><Commit/>", reading{"<Commit/>", true, driver.ErrLost, "EOF"}},
	"another operation":  {response("", "<Clear/>"), reading{"<Commit/>", true, driver.ErrLost, "does not mention"}},
	"another request":    {response(` ClientID="7"`, "<Commit/>"), reading{"<Commit/>", true, driver.ErrLost, "another request"}},
	"a failed iteration": {response(` IteratorID="c"`, "<Get/>") + response("", `<GetNext ErrorCode="0x3"/>`), reading{"<Get/>", true, nil, "0x3"}},
	"blocks cut within an entry": {
		response(` IteratorID="2"`, "<Get><T><E><Naming><K>1</K></Naming><A>1</A><L><Entry><X>1</X></Entry></L></E></T></Get>") +
			response("", "<GetNext><T><E><Naming><K>1</K></Naming><L><Entry><X>2</X></Entry></L></E><E><Naming><K>2</K></Naming></E></T></GetNext>"),
		reading{op: "<Get/>", text: "<Get><T><E><Naming><K>1</K></Naming><A>1</A><L><Entry><X>1</X></Entry><Entry><X>2</X></Entry></L></E><E><Naming><K>2<"}},
}

func TestReplies(t *testing.T) {
	for name, c := range replies {
		t.Run(name, func(t *testing.T) { c.check(t, c.printed) })
	}
	a, _ := scripted(response("", strings.Repeat("<A/>", 100)))
	if _, err := a.in.reply(200); !errors.Is(err, errTooLarge) {
		t.Errorf("a reply over the limit: %v", err)
	}
}

func TestRequestsThatAreNeverWritten(t *testing.T) {
	for _, op := range []string{
		"<Delete/>", "<Delete><Configuration/></Delete>", "<Delete><Configuration> <!-- --> </Configuration></Delete>",
		"<Delete><Configuration><NTP/></Configuration><Configuration/></Delete>",
		"<Delete><Configuration><Naming><A>1</A></Naming></Configuration></Delete>",
		"<Delete><Configuration><Configuration/></Configuration></Delete>",
		"<Delete><Configuration><T><E><Naming/></E></T></Configuration></Delete>",
		`<Delete><Configuration><T><E><Naming><K Match="*"/></Naming></E></T></Configuration></Delete>`,
		`<Commit Replace="true"/>`, "<CLI><Exec>reload</Exec></CLI>", "<CLI><Configuration>ntp\n commit</Configuration></CLI>",
	} {
		a, s := scripted(response("", "<Delete/><Commit/><CLI/>"))
		if _, err := a.call(t.Context(), parse(t, op)); err == nil || s.sent.Len() > 0 {
			t.Errorf("%s: sent %q, error %v", op, s.sent.String(), err)
		}
	}
}

func TestCLIText(t *testing.T) {
	for _, text := range []string{"commit", "  COMM replace", "ntp\nend", "do reload", "exi", "ab", "a;commit", "x\rcommit", "x\x1a", "alias c commit", `"commit"`, "wr"} {
		if vetCLI(text, aliasesIn("hostname r1\nalias config wr commit\n")) == nil {
			t.Errorf("%q is allowed", text)
		}
	}
	must(t, vetCLI("! commit\r\ninterface Lo0\n\tdescription do not commit\n shutdown\n load-interval 30\nroot\ndomain name x\nend-policy\n", nil))
}

func FuzzReply(f *testing.F) {
	for _, c := range replies {
		f.Add(c.printed)
	}
	f.Fuzz(func(t *testing.T, printed string) {
		a, _ := scripted(printed)
		reply, err := a.call(t.Context(), element("Get"))
		if err != nil {
			return
		}
		if innermostErrors(reply) != nil {
			t.Errorf("an error passed: %s", reply.Bytes())
		}
		normalize(reply)
	})
}

func FuzzPayload(f *testing.F) {
	f.Add(ncDelete("NTP", ""))
	f.Add("<Configuration>" + peer("a b%") + "</Configuration>")
	f.Add("<T>" + ncDelete("E", "<Naming><K><A>1</A><B/></K></Naming><X>1</X>") + "</T>")
	f.Fuzz(func(t *testing.T, payload string) {
		edit, err := parsePayload([]byte(payload))
		if err != nil {
			return
		}
		deletes, _, _ := splitter{}.split(edit, nil, "merge", "")
		if len(deletes) > 0 && !strings.Contains(payload, "operation") {
			t.Error("a merge deletes")
		}
		request, err := encodeRequest(element("Delete", element("Configuration", deletes...)), "1")
		if err == nil && (len(deletes) == 0 || bytes.ContainsAny(request, "\r\n")) {
			t.Errorf("wrote %q", request)
		}
	})
}

func FuzzKey(f *testing.F) {
	f.Add("A=x%20y/z B/C=1 B/D E=")
	f.Fuzz(func(t *testing.T, key string) {
		naming, err := decodeKey(key)
		if err != nil {
			return
		}
		if again, err := decodeKey(encodeKey(naming)); err != nil || !bytes.Equal(again.Bytes(), naming.Bytes()) {
			t.Errorf("%s came back as %s, %v", naming.Bytes(), again.Bytes(), err)
		}
	})
}

func FuzzCLI(f *testing.F) {
	f.Add("ntp\n commit")
	f.Fuzz(func(t *testing.T, text string) {
		for line := range strings.Lines(text) {
			if words := strings.Fields(line); len(words) > 0 && words[0] == "commit" && vetCLI(text, nil) == nil {
				t.Error("a commit is allowed")
			}
		}
	})
}
