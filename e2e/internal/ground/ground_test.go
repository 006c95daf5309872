package ground

import (
	"slices"
	"strings"
	"testing"
)

func TestSnapshotTellsConfigurationsApart(t *testing.T) {
	const (
		a, b   = "<name>a</name>", "<name>b</name>"
		theirs = `<acl xmlns="urn:theirs">`
	)
	for name, c := range map[string]struct {
		one, other string
		same       bool
	}{
		"system order":       {"<lab><pool>" + a + "</pool><pool>" + b + "</pool></lab>", "<lab><pool>" + b + "</pool><pool>" + a + "</pool></lab>", true},
		"user order":         {"<lab><rule>" + a + "</rule><rule>" + b + "</rule></lab>", "<lab><rule>" + b + "</rule><rule>" + a + "</rule></lab>", false},
		"leaf-list order":    {"<lab><step>1</step><step>2</step></lab>", "<lab><step>2</step><step>1</step></lab>", false},
		"identity prefix":    {"<lab><colour>x:red</colour></lab>", "<lab><colour>y:red</colour></lab>", true},
		"colon in text":      {"<lab><note>x:red</note></lab>", "<lab><note>y:red</note></lab>", false},
		"empty container":    {"<lab><timers/></lab><system><radius/></system>", "", true},
		"presence":           {"<lab><tracing/></lab>", "", false},
		"empty leaf":         {"<lab><flag/></lab>", "", false},
		"explicit default":   {"<lab><mtu>1500</mtu></lab>", "", false},
		"their presence":     {"<system><ntp/></system>", "", false},
		"their value":        {theirs + "<e><k>1</k></e></acl>", theirs + "<e><k>2</k></e></acl>", false},
		"their entries swap": {theirs + "<e><k>1</k><v>x</v></e><e><k>2</k><v>y</v></e></acl>", theirs + "<e><k>1</k><v>y</v></e><e><k>2</k><v>x</v></e></acl>", false},
	} {
		if diff := Parse(c.one).Snapshot().Diff(Parse(c.other).Snapshot()); (diff == "") != c.same {
			t.Errorf("%s: the difference is %q", name, diff)
		}
	}
}

const mixed = `<interfaces><interface><name>eth0</name><description>uplink</description></interface>` +
	`<interface><name>lo9</name><description>lockstep-e2e</description></interface></interfaces>` +
	`<system><radius><server><name>aaa</name><udp><shared-secret>hunter2</shared-secret></udp></server></radius></system>` +
	`<lab xmlns="urn:theirs"><note>theirs</note></lab>`

func TestSnapshotSpellsOutOnlyTheTestsOwnNodes(t *testing.T) {
	if s := Parse(mixed).Snapshot(); s.Has("hunter2") || s.Has("uplink") || !s.Has("[lo9]/description = lockstep-e2e") {
		t.Errorf("got %q", s)
	}
}

func TestWipeNamesOnlyTheTestsOwnNodes(t *testing.T) {
	got := Parse(mixed).wipe().XML()
	if strings.Count(got, `"delete"`) != 1 || !strings.Contains(got, `"delete"><name>lo9</name>`) {
		t.Errorf("got %s", got)
	}
}

func TestRandomConfigurationsSurviveJSON(t *testing.T) {
	for seed := range uint64(50) {
		first, second := Random(seed, []string{"lo1", "lo2"})
		again, _ := Random(seed, []string{"lo1", "lo2"})
		if first.XML() != again.XML() || slices.Equal(first.Snapshot(), second.Snapshot()) {
			t.Errorf("seed %d does not repeat, or changes nothing", seed)
		}
		read, err := fromJSON([]byte(first.JSON()))
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if diff := first.Snapshot().Diff(read.Snapshot()); diff != "" {
			t.Errorf("seed %d:\n%s", seed, diff)
		}
	}
}
