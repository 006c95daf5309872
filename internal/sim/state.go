package sim

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const monitoringNS = datastore.MonitoringNS

// state returns running together with the operational state.
func (p *peer) state() *xmltree.Node {
	return datastore.New(append(p.withSelection(slices.Clone(p.running.Children)), datastore.InterfacesState(p.running), p.monitoring(), p.library())...)
}

// monitoring returns the netconf-state tree of RFC 6022.
func (d *Device) monitoring() *xmltree.Node {
	node, value := tree(monitoringNS).node, tree(monitoringNS).leaf
	stamp := func(name string, t time.Time) *xmltree.Node { return value(name, t.UTC().Format(time.RFC3339)) }

	capabilities := tree(monitoringNS).leaves("capability", d.capabilities())
	var stores, sessions []*xmltree.Node
	for _, name := range []string{running, candidate, startup} {
		var locks *xmltree.Node
		if l, held := d.locks[name]; held {
			locks = node("locks", node("global-lock", value("locked-by-session", strconv.Itoa(l.holder.id)), stamp("locked-time", l.since)))
		}
		if name == running && d.syncLeft > 0 && d.alive(d.syncFor) {
			locks = node("locks", locks.Child("global-lock"), node("partial-lock", value("locked-by-session", "0")))
		}
		if d.has(name) {
			stores = append(stores, node("datastore", value("name", name), locks))
		}
	}
	for _, id := range slices.Sorted(maps.Keys(d.sessions)) {
		s := d.sessions[id]
		sessions = append(sessions, node("session", value("session-id", strconv.Itoa(id)), value("transport", s.transport),
			value("username", s.user), value("source-host", s.host), stamp("login-time", s.login)))
	}
	return node("netconf-state", node("capabilities", capabilities...), node("datastores", stores...), d.schemaList(), node("sessions", sessions...))
}
