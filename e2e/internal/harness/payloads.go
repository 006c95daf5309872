package harness

import (
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func System(content string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">` + content + `</system>`
}

func Interfaces(name, description string) string {
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>` + name +
		`</name><description>` + description + `</description>` +
		`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type></interface></interfaces>`
}

// Seed is what every device starts with.
var Seed = System("<hostname>old</hostname><location>rack 1</location>") + Interfaces("eth0", "uplink")

// Change alters a leaf and adds a list entry, so undoing it takes more than a merge.
var Change = `description: Name the routers
confirm_timeout: 60s
edits:
  - targets: [all]
    config: |
      ` + System("<hostname>{{ .vars.hostname }}</hostname>") + `
      ` + Interfaces("eth1", "{{ .vars.peer }}") + "\n"

// Peer must reach the device as text, not as markup.
const Peer = "R&D <lab>"

const HiddenSecret = "/system/radius/server[name='a']/udp/shared-secret"

func RadiusServers(entries ...string) string {
	return System("<radius>" + strings.Join(entries, "") + "</radius>")
}

func RadiusEntry(name, secret string) string {
	return "<server><name>" + name + "</name><udp><address>192.0.2.1</address><shared-secret>" + secret + "</shared-secret></udp></server>"
}

func Hiding(initial string, paths ...string) sim.Config {
	return sim.Config{Initial: initial, Access: sim.Access{Hidden: paths}}
}

var (
	OldSecret    = RadiusServers(RadiusEntry("a", "old-word"))
	NewSecret    = RadiusServers(RadiusEntry("a", "new-word"))
	HidingSecret = Hiding(OldSecret, "/system/radius/server/udp/shared-secret")
	EveryMode    = []sim.Kind{sim.Candidate, sim.Base10, sim.Bare, sim.Running}
)

const (
	WiredUplink = "<lab><pin>1234</pin><port>ge0</port><speed>100</speed></lab>"
	Radio       = "<radio><channel>6</channel></radio>"
	RadioUplink = "<lab><pin>1234</pin>" + Radio + "</lab>"
	FirstSecret = "first-secret"
)

func Ethernets(names ...string) (config string) {
	for _, name := range names {
		config += "<interface><name>" + name + `</name><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:other</type></interface>`
	}
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">` + config + "</interfaces>"
}

func Searching(domains ...string) string {
	return System("<dns-resolver><search>" + strings.Join(domains, "</search><search>") + "</search></dns-resolver>")
}

const DeleteAttr = ` xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="delete"`

func EditOf(payload string) string {
	return "edits:\n  - targets: [all]\n    config: |\n      " + strings.ReplaceAll(payload, "\n", "\n      ") + "\n"
}
