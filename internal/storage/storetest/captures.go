package storetest

import "github.com/lockstep-netconf/lockstep/driver"

// A Capture is what a driver of format 1 journalled for the lab's change on a
// new lab's first device. Like the fixtures that hold it, it never changes.
type Capture struct {
	Protocol, Profile, SchemaSet string
	Mode                         driver.Mode
	Session, Bound               string
	Checkpoint, Intended         driver.State
}

// Captures has one for each driver.
var Captures = []Capture{
	{
		Protocol: "netconf", Mode: "persistent", Profile: "generic", SchemaSet: "",
		Session: `{"id":"1","user":"ops","host":"127.0.0.1","login":"2026-12-20T02:33:13Z"}`,
		Bound:   `{"edits":[{"payload":"\u003csystem xmlns=\"urn:ietf:params:xml:ns:yang:ietf-system\"\u003e\u003chostname\u003er1\u003c/hostname\u003e\u003cntp\u003e\u003cserver\u003e\u003cname\u003eprimary\u003c/name\u003e\u003cudp\u003e\u003caddress\u003e192.0.2.123\u003c/address\u003e\u003c/udp\u003e\u003c/server\u003e\u003c/ntp\u003e\u003c/system\u003e"}]}`,
		Checkpoint: driver.State{
			Digest: "96a296d224f285c67bee93c30f8a309157f0daa35dc5b87e410b78630a09cfc7",
			Data:   []byte(`<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"/>`),
		},
		Intended: driver.State{
			Digest: "41b1c0c5a799fc0b96857edefec2589fe751632cf4ed642f2dfe5d1055fd5c2b",
			Data:   []byte(`<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>r1</hostname><ntp><server><name>primary</name><udp><address>192.0.2.123</address></udp></server></ntp></system></data>`),
		},
	},
	{
		Protocol: "restconf", Mode: "unprotected", Profile: "generic", SchemaSet: "",
		Session: "MEULNX2KTMGO6NQDHCEYCIUGQR",
		Bound:   `{"edits":[{"payload":"\u003csystem xmlns=\"urn:ietf:params:xml:ns:yang:ietf-system\"\u003e\u003chostname\u003er1\u003c/hostname\u003e\u003cntp\u003e\u003cserver\u003e\u003cname\u003eprimary\u003c/name\u003e\u003cudp\u003e\u003caddress\u003e192.0.2.123\u003c/address\u003e\u003c/udp\u003e\u003c/server\u003e\u003c/ntp\u003e\u003c/system\u003e"}],"encoding":"xml"}`,
		Checkpoint: driver.State{
			Digest: "96a296d224f285c67bee93c30f8a309157f0daa35dc5b87e410b78630a09cfc7",
			Data:   []byte(`<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"/>`),
		},
		Intended: driver.State{
			Digest: "41b1c0c5a799fc0b96857edefec2589fe751632cf4ed642f2dfe5d1055fd5c2b",
			Data:   []byte(`<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>r1</hostname><ntp><server><name>primary</name><udp><address>192.0.2.123</address></udp></server></ntp></system></data>`),
		},
	},
	{
		Protocol: "iosxr", Mode: "session-bound", Profile: "iosxr-xml", SchemaSet: "Hostname@1.0,NTP@5.1",
		Session: "ops",
		Bound:   `{"edits":[{"payload":"\u003cHostname\u003er1\u003c/Hostname\u003e\u003cNTP MajorVersion=\"5\" MinorVersion=\"1\"\u003e\u003cPeerIPV4Table\u003e\u003cPeerIPV4\u003e\u003cname xmlns=\"urn:lockstep:naming\"\u003eAddressIPV4=192.0.2.123\u003c/name\u003e\u003c/PeerIPV4\u003e\u003c/PeerIPV4Table\u003e\u003c/NTP\u003e"}],"label":"lockstepKQWFDPWEOAI53X6U","versions":{"BGP":{"Major":24,"Minor":1},"Hostname":{"Major":1,"Minor":0},"InterfaceConfigurationTable":{"Major":6,"Minor":0},"Inventory":{"Major":1,"Minor":0},"LR":{"Major":0,"Minor":0},"NTP":{"Major":5,"Minor":1},"SNMP":{"Major":4,"Minor":2}}}`,
		Checkpoint: driver.State{
			Digest: "db2f1b4bfc877ef7173b8c8b95eba2fa8fa9e61bb78375f113260ca63a6ca0db",
			Data:   []byte(`<data><Hostname>ios</Hostname></data>`),
		},
		Intended: driver.State{
			Digest: "7012f6e03601ab7240ee660115c70fce17c7027a6c7e96eb270657afdc988ef7",
			Data:   []byte(`<data><Hostname>r1</Hostname><NTP><PeerIPV4Table><PeerIPV4><name xmlns="urn:lockstep:naming">AddressIPV4=192.0.2.123</name></PeerIPV4></PeerIPV4Table></NTP></data>`),
		},
	},
	{
		Protocol: "xmlconf", Mode: "timed", Profile: "xmlconf", SchemaSet: "",
		Session: "1 of lab since 2026-12-20T02:33:13Z",
		Bound:   `{"edits":[{"payload":"\u003csystem xmlns=\"urn:ietf:params:xml:ns:yang:ietf-system\"\u003e\u003chostname\u003er1\u003c/hostname\u003e\u003cntp\u003e\u003cserver\u003e\u003cname\u003eprimary\u003c/name\u003e\u003cudp\u003e\u003caddress\u003e192.0.2.123\u003c/address\u003e\u003c/udp\u003e\u003c/server\u003e\u003c/ntp\u003e\u003c/system\u003e"}]}`,
		Checkpoint: driver.State{
			Digest: "96a296d224f285c67bee93c30f8a309157f0daa35dc5b87e410b78630a09cfc7",
			Data:   []byte(`<data/>`),
		},
		Intended: driver.State{
			Digest: "41b1c0c5a799fc0b96857edefec2589fe751632cf4ed642f2dfe5d1055fd5c2b",
			Data:   []byte(`<data><system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>r1</hostname><ntp><server><name>primary</name><udp><address>192.0.2.123</address></udp></server></ntp></system></data>`),
		},
	},
}
