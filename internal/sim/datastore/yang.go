package datastore

import (
	"fmt"
	"slices"
	"strings"
)

// A Module is a YANG module that describes the simulator. It borrows the name of
// a published one, and has only the configuration that the simulator knows.
type Module struct {
	Name, Revision, Namespace string
	Features                  []string
	ImportOnly                bool

	prefix  string
	defines []string // statements ahead of the data nodes
}

const ietf = "urn:ietf:params:xml:ns:yang:"

// Modules returns every module.
func Modules() []Module {
	var ifTypes []string
	for name := range strings.FieldsSeq("other ethernetCsmacd softwareLoopback ieee8023adLag l2vlan l3ipvlan bridge tunnel ppp propVirtual") {
		ifTypes = append(ifTypes, "identity "+name+" { base if:interface-type; }")
	}
	const byteShape = `(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])`
	return []Module{
		{Name: "ietf-netconf-monitoring", Revision: "2010-10-04", Namespace: MonitoringNS, prefix: "ncm"},
		{Name: "ietf-netconf-with-defaults", Revision: "2011-06-01", Namespace: WithDefaultsNS, prefix: "ncwd"},
		{Name: "iana-if-type", Revision: "2014-05-08", Namespace: IfTypeNS, prefix: "ianaift", defines: ifTypes},
		{
			Name: "ietf-interfaces", Revision: "2014-05-08", Namespace: InterfacesNS, prefix: "if",
			Features: strings.Fields("arbitrary-names pre-provisioning if-mib"), defines: []string{"identity interface-type;"},
		},
		{
			Name: "ietf-ip", Revision: "2014-06-16", Namespace: IPNS, prefix: "ip",
			Features: strings.Fields("ipv4-non-contiguous-netmasks ipv6-privacy-autoconf"),
		},
		{
			Name: "ietf-system", Revision: "2014-08-06", Namespace: SystemNS, prefix: "sys",
			Features: strings.Fields("radius authentication local-users radius-authentication ntp ntp-udp-port timezone-name dns-udp-tcp-port"),
		},
		{Name: "ietf-schema-selection", Revision: "2020-02-29", Namespace: SelectionNS, prefix: "sel", Features: []string{"custom-schema-set"}},
		{Name: "lockstep-test", Revision: "2026-12-21", Namespace: LabNS, prefix: "lt", defines: []string{
			"identity colour;", "identity red { base colour; }", "identity green { base colour; }",
		}},
		{Name: "lockstep-test-peer", Revision: "2026-12-21", Namespace: PeerNS, prefix: "ltp", defines: []string{"identity blue { base lt:colour; }"}},
		{
			Name: "ietf-netconf-acm", Revision: "2018-02-14", Namespace: ietf + "ietf-netconf-acm", prefix: "nacm", ImportOnly: true,
			defines: []string{"extension default-deny-all;"},
		},
		{Name: "ietf-inet-types", Revision: "2013-07-15", Namespace: ietf + "ietf-inet-types", prefix: "inet", ImportOnly: true, defines: []string{
			`typedef ipv4-address { type string { pattern '(` + byteShape + `\.){3}` + byteShape + `'; } }`,
			`typedef ipv6-address { type string { pattern '([0-9a-fA-F]{0,4}:){2,8}[0-9a-fA-F.]*(%.+)?'; } }`,
			`typedef domain-name { type string { length "1..253"; pattern '` + domainShape + `'; } }`,
			`typedef ip-address { type union { type ipv4-address; type ipv6-address; } }`,
			`typedef host { type union { type ip-address; type domain-name; } }`,
		}},
	}
}

// YANG returns the module's text, which is made from the schema that edits obey.
func (m Module) YANG() string {
	body := &yangWriter{depth: 1}
	body.line("revision %s;", m.Revision)
	for _, f := range m.Features {
		body.line("feature %s;", f)
	}
	for _, statement := range m.defines {
		body.line("%s", statement)
	}
	body.module(m.Namespace, root, "")

	head := &yangWriter{depth: 1}
	head.line("namespace %q;", m.Namespace)
	head.line("prefix %s;", m.prefix)
	for _, other := range Modules() {
		uses := func(lead string) bool { return strings.Contains(body.String(), lead+other.prefix+":") }
		if other.Name != m.Name && (uses(" ") || uses("/")) {
			head.line("import %s { prefix %s; }", other.Name, other.prefix)
		}
	}
	head.line(`description "What Lockstep's simulator implements under this name.";`)
	return "module " + m.Name + " {\n" + head.String() + body.String() + "}\n"
}

type yangWriter struct {
	strings.Builder
	depth int
}

func (w *yangWriter) line(format string, args ...any) {
	fmt.Fprintf(w, strings.Repeat("  ", w.depth)+format+"\n", args...)
}

func (w *yangWriter) lineIf(on bool, format string, args ...any) {
	if on {
		w.line(format, args...)
	}
}

func (w *yangWriter) block(keyword, name string, body func()) {
	w.line("%s %s {", keyword, name)
	w.depth++
	body()
	w.depth--
	w.line("}")
}

// module writes the nodes of a namespace that are below s: at the top as they are, elsewhere as augments.
func (w *yangWriter) module(space string, s *schema, path string) {
	for _, name := range s.children.names() {
		switch c := s.children[name]; {
		case c.space == space && s == root:
			w.node(s, name)
		case c.space == space:
			w.block("augment", `"`+path+`"`, func() { w.node(s, name) })
		case len(c.children) > 0:
			modules := Modules()
			owner := modules[slices.IndexFunc(modules, func(m Module) bool { return m.Namespace == c.space })]
			w.module(space, c, path+"/"+owner.prefix+":"+name)
		}
	}
}

func (w *yangWriter) node(parent *schema, name string) {
	s, keyword := parent.children[name], "container"
	switch {
	case s.many:
		keyword = "leaf-list"
	case s.isLeaf():
		keyword = "leaf"
	case s.keys != nil:
		keyword = "list"
	}
	needed := slices.ContainsFunc(parent.needs, func(group []string) bool { return len(group) == 1 && group[0] == name })
	w.block(keyword, name, func() {
		if s.isLeaf() {
			w.line("type %s", s.yang)
		}
		w.lineIf(s.keys != nil, "key %q;", strings.Join(s.keys, " "))
		w.lineIf(s.byUser, "ordered-by user;")
		w.lineIf(s.presence, `presence "It is in use.";`)
		w.lineIf(s.def != "", "default %q;", s.def)
		w.lineIf(s.secret, "nacm:default-deny-all;")
		// A container is mandatory through its leaves.
		w.lineIf(needed && keyword == "leaf", "mandatory true;")
		w.lineIf(needed && s.many, "min-elements 1;")
		for _, c := range s.children.names() {
			if s.children[c].space == s.space && s.caseOf(c) < 0 {
				w.node(s, c)
			}
		}
		if s.choice != nil {
			w.block("choice", name+"-choice", func() { w.cases(s) })
		}
	})
}

func (w *yangWriter) cases(s *schema) {
	w.lineIf(slices.ContainsFunc(s.needs, func(group []string) bool { return len(group) > 1 }), "mandatory true;")
	for _, members := range s.choice {
		w.block("case", members[0], func() {
			for _, name := range members {
				w.node(s, name)
			}
		})
	}
}
