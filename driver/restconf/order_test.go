package restconf

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
)

var ordered = lab(`<step>a</step><step>b/1</step><step>c</step><pool><name>p</name><size>1</size></pool><pool><name>q</name></pool>` +
	`<rule><name>r1</name><action>deny</action></rule><rule><name>r 2</name><pool>p</pool></rule><rule><name>r3</name></rule>`)

// A twin device takes each edit as an edit-config, which says what it means.
func TestEntriesGoWhereNETCONFPutsThem(t *testing.T) {
	for name, edit := range map[string]string{
		"replace in place":   `<rule nc:operation="replace"><name>r1</name><action>permit</action></rule>`,
		"replace unordered":  `<pool nc:operation="replace"><name>p</name></pool>`,
		"replace and move":   `<rule nc:operation="replace" yang:insert="first"><name>r 2</name></rule>`,
		"insert first":       `<rule yang:insert="first"><name>new</name><action>permit</action></rule>`,
		"insert after":       `<rule yang:insert="after" yang:key="[lt:name='r 2']"><name>new</name></rule>`,
		"insert a value":     `<step yang:insert="before" yang:value="b/1">new</step>`,
		"move":               `<rule yang:insert="last"><name>r1</name></rule>`,
		"move and merge":     `<rule yang:insert="before" yang:key="[lt:name='r1']"><name>r 2</name><action>deny</action></rule>`,
		"reverse":            `<step yang:insert="first">c</step><step yang:insert="after" yang:value="c">b/1</step>`,
		"append after":       `<step yang:insert="last">x</step><step>y</step><step yang:insert="after" yang:value="x">z</step>`,
		"refer to a new one": `<rule yang:insert="first"><name>new</name><pool>n</pool></rule><pool><name>n</name></pool>`,
	} {
		for kind, server := range servers {
			t.Run(name+"/"+kind, func(t *testing.T) {
				server.Running = ordered
				r, twin := start(t, server), start(t, server)
				must(t, twin.Configure(lab(edit)))
				before := r.Running()
				s, change, seen := r.commit(lab(edit))
				if r.Running() != twin.Running() {
					t.Fatalf("running is\n%s\nwant\n%s", r.Running(), twin.Running())
				}
				if v, err := s.Judge(change, seen); err != nil || !v.Holds || !v.Ours {
					t.Errorf("verdict %+v, %v", v, err)
				}
				r.restore(s, seen, change, before)
			})
		}
	}
}

func TestANewListIsWrittenInItsOrder(t *testing.T) {
	r := start(t, servers["clixon"])
	r.commit(lab(`<step>a</step><step yang:insert="first">b</step><step yang:insert="after" yang:value="b">c</step>`))
	if !strings.Contains(r.Running(), "<step>b</step><step>c</step><step>a</step>") || len(r.writes()) != 1 {
		t.Errorf("running is %s after %v", r.Running(), r.writes())
	}
}

func TestAnInsertNeedsItsPoint(t *testing.T) {
	server := servers["clixon"]
	server.Running = ordered
	r := start(t, server)
	for _, edit := range []string{`<rule yang:insert="after"><name>x</name></rule>`, `<rule yang:insert="after" yang:key="[id='1']"><name>x</name></rule>`} {
		_, err := r.open(lab(edit)).Load(t.Context())
		wantError(t, err, "beside an entry that is not there")
	}
	before := r.Running()
	s, _ := r.load(lab(`<step yang:insert="after" yang:value="absent">x</step>`))
	if _, err := s.Commit(t.Context(), driver.Trial{}); err == nil || r.Running() != before {
		t.Errorf("got %v, and running is %s", err, r.Running())
	}
}

func TestClixonGetsNoPointThatItCannotFind(t *testing.T) {
	server := servers["clixon"]
	server.Running = lab(`<rule><name>a</name></rule><rule><name>b</name></rule><rule><name>c/1</name></rule><rule><name>d</name></rule><rule><name>it's</name></rule>`)
	r := start(t, server)
	r.commit(lab(`<rule nc:operation="replace"><name>b</name><action>deny</action></rule>`))
	before := r.Running()
	if !strings.Contains(before, "<name>b</name><action>deny</action></rule><rule><name>c/1") || !strings.HasPrefix(r.writes()[0].Query, "insert=after") {
		t.Errorf("running is %s after %v", before, r.writes())
	}
	s, _ := r.load(lab(`<rule nc:operation="replace"><name>d</name><action>deny</action></rule>`))
	_, err := s.Commit(t.Context(), driver.Trial{})
	if wantError(t, err, "cannot place"); len(r.writes()) > 1 {
		t.Errorf("sent %v", r.writes())
	}
}
