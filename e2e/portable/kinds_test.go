package portable

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/ground"
	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

// A changeKind is a change of the tests' own nodes. IF1 and IF2 stand for their interfaces.
type changeKind struct {
	name     string
	from, to string
	// merged, if set, is the payload, in place of edits that name each node that differs.
	merged string
	// mayIdle is for a change that some devices or all have no need to act on.
	mayIdle bool
}

func loopbacks(entries ...string) string {
	var b strings.Builder
	for _, entry := range entries {
		name, more, _ := strings.Cut(entry, " ")
		b.WriteString("<interface><name>" + name + "</name><description>" + ground.Mark + "</description><type>softwareLoopback</type>" + more + "</interface>")
	}
	return "<interfaces>" + b.String() + "</interfaces>"
}

func searchList(labels ...string) (list string) {
	for _, label := range labels {
		list += "<search>" + ground.Mark + "-" + label + ".invalid</search>"
	}
	return "<system><dns-resolver>" + list + "</dns-resolver></system>"
}

func ruleList(names ...string) (list string) {
	for _, name := range names {
		list += "<rule><name>" + name + "</name><action>permit</action></rule>"
	}
	return "<lab><pin>1234</pin>" + list + "</lab>"
}

// peerOf has values that are not in canonical form.
func peerOf(pool string) string {
	return "<lab><pin>1234</pin><ratio>1.50</ratio><address>2001:DB8:0::1</address><pool><name>" + pool + "</name></pool></lab>" +
		"<peers><peer><name>east</name><pool>" + pool + "</pool><colour>red</colour></peer></peers>"
}

func radiusWith(secret string) string {
	return "<system><radius><server><name>" + ground.Mark + "</name><udp><address>192.0.2.1</address>" +
		"<shared-secret>" + secret + "</shared-secret></udp></server></radius></system>"
}

var changeKinds = []changeKind{
	{name: "no-op", from: loopbacks("IF1"), to: loopbacks("IF1"), merged: loopbacks("IF1"), mayIdle: true},
	{name: "create", to: loopbacks("IF1")},
	{name: "delete", from: loopbacks("IF1", "IF2"), to: loopbacks("IF2")},
	{name: "default", from: loopbacks("IF1"), to: loopbacks("IF1 <enabled>true</enabled>"), mayIdle: true},
	{name: "hidden", from: radiusWith(harness.FirstSecret), to: radiusWith("second-secret")},
	{name: "move-value", from: searchList("a", "b", "c"), to: searchList("b", "c", "a")},
	{name: "move-entry", from: ruleList("a", "b", "c"), to: ruleList("a", "c", "b")},
	{name: "choice", from: harness.WiredUplink, to: harness.RadioUplink},
	{name: "choice-implied", from: harness.WiredUplink, to: harness.RadioUplink, merged: "<lab>" + harness.Radio + "</lab>"},
	{name: "reference", from: "<lab><pin>1234</pin></lab>", to: peerOf("p1")},
	{name: "retarget", from: peerOf("p1"), to: peerOf("p2")},
}

// on makes the change for a device.
func (k changeKind) on(t *testing.T, s *subject) *transition {
	t.Helper()
	names := strings.NewReplacer("IF1", s.interfaces[0], "IF2", s.interfaces[1])
	from, to := ground.Parse(names.Replace(k.from)), ground.Parse(names.Replace(k.to))
	s.need(t, to)
	ways := [][]*ground.Node{ground.Edits(from, to, ground.Style{})}
	if k.merged != "" {
		ways[0] = []*ground.Node{ground.Parse(names.Replace(k.merged))}
	} else if !s.IsWeb() && strings.HasPrefix(k.name, "move") {
		ways = slices.Insert(ways, 0, ground.Edits(from, to, ground.Style{Insert: true}))
	}
	if k.name == "default" && !s.IsWeb() {
		ways = append(ways, ground.Edits(from, to, ground.Style{ReplaceLeaves: true}))
	}
	c := s.transition(t, from, ways...)
	if strings.Contains(k.from, harness.FirstSecret) {
		if !c.before.Has(harness.FirstSecret) {
			s.skip(t, "the judge cannot read the secret; name an account that can in LOCKSTEP_E2E_JUDGE")
		}
		c.rewind(t)
		c.hidden = !s.shows(t, harness.FirstSecret)
	}
	if c.changesNothing() && !k.mayIdle {
		s.skip(t, "the device takes the change and does nothing")
	}
	return c
}

// shows reports whether Lockstep's account can read a value of the tests' own.
func (s *subject) shows(t *testing.T, value string) bool {
	account, err := ground.NewJudge(s.Site)
	harness.Must(t, err)
	defer account.Close()
	seen, err := account.Running()
	harness.Must(t, err)
	return slices.ContainsFunc(seen, func(line string) bool {
		return strings.HasSuffix(line, value) && !slices.ContainsFunc(s.hide, func(leaf string) bool { return strings.Contains(line, "/"+leaf+" = ") })
	})
}
