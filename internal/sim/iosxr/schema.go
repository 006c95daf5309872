package iosxr

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
)

const codeMismatch = "0x4368ac00"

// newSchema returns what GetVersionInfo shows. Within a component any element is taken.
func newSchema(versions map[string]string) *node {
	component := func(name, version string, nested ...*node) *node {
		major, minor, _ := strings.Cut(cmp.Or(versions[name], version), ".")
		return with(element(name, nested...), "MajorVersion", major, "MinorVersion", minor,
			"ContainsNaming", "false", "Getable", "true", "Setable", "true", "Supported", "true")
	}
	return element("Configuration",
		component("Hostname", "1.0"), component("AAA", "2.0"), component("NTP", "5.1"), component("BGP", "24.1"), component("SNMP", "4.2"),
		component("InterfaceConfigurationTable", "6.0",
			with(element("InterfaceConfiguration", component("IPV4Network", "6.4")), "ContainsNaming", "true")),
		with(component("Inventory", "1.0"), "Setable", "false"),
		with(component("LR", "0.0"), "Supported", "false"))
}

func version(n *node) (major, minor int, stated bool) {
	major, err := strconv.Atoi(n.Plain("MajorVersion"))
	minor, _ = strconv.Atoi(n.Plain("MinorVersion"))
	return major, minor, err == nil
}

func withVersion(n, known *node) *node {
	if _, _, ok := version(known); ok {
		with(n, "MajorVersion", known.Plain("MajorVersion"), "MinorVersion", known.Plain("MinorVersion"))
	}
	return n
}

func addVersions(n, schema *node) {
	for _, c := range n.Children {
		if known := schema.Child(c.Local); known != nil {
			addVersions(withVersion(c, known), known)
		}
	}
}

// A vetting finds what is wrong with a Set or a Delete.
type vetting struct {
	strict, sets, parts bool
	failed, mismatched  bool
}

// remarks returns the elements of asked that there is something to say about.
func (v *vetting) remarks(asked, schema *node, top bool) (remarks []*node) {
	for _, c := range content(asked) {
		known := schema.Child(c.Local)
		remark := withVersion(named(c), known)
		major, minor, stated := version(c)
		hasMajor, hasMinor, versioned := version(known)
		_, badAddress := netip.ParseAddr(c.Text)
		switch {
		case top && known == nil, known.Plain("Setable") == "false", known.Plain("Supported") == "false", c.Space != "":
			fail(remark, "0x4368a400", "An unknown child element was found")
		case versioned && v.strict && (!stated || major != hasMajor || minor > hasMinor):
			fail(remark, codeMismatch, "The version in the request is not compatible with the router")
		case v.sets && c.Local == "Address" && badAddress != nil:
			fail(remark, "0x4368a800", "The value is not an address")
		case v.sets && !v.parts && halved(c):
			fail(remark, "0x4368a800", "A part of the value is missing")
		case !v.sets && asked.Local == "Primary":
			fail(remark, "0x4368a400", "A part of a value cannot be deleted")
		case versioned && stated && !v.strict && (major != hasMajor || minor != hasMinor):
			v.mismatched = true
			with(remark, "VersionMismatchExists", "true")
		}
		failed := remark.Plain("ErrorCode") != ""
		v.failed = v.failed || failed
		below := v.remarks(c, known, false)
		if remark.Children = append(remark.Children, below...); failed || len(below) > 0 || remark.Plain("VersionMismatchExists") != "" {
			remarks = append(remarks, remark)
		}
	}
	return remarks
}

func halved(n *node) bool {
	return n.Local == "Primary" && (n.Child("Address") == nil || n.Child("Netmask") == nil)
}

// partial returns a Delete of the addresses that a Set gives a half of, or nil.
func partial(n *node) *node {
	out := named(n)
	for _, c := range content(n) {
		if below := partial(c); below != nil && !halved(n) {
			out.Children = append(out.Children, below)
		}
	}
	if !halved(n) && len(content(out)) == 0 {
		return nil
	}
	return out
}

// verify returns a semantic error, which only a commit finds.
func verify(config *node) *node {
	for _, entry := range config.Child("InterfaceConfigurationTable").All("InterfaceConfiguration") {
		if mtu, err := strconv.Atoi(entry.Child("MTU").Value()); err == nil && mtu < 64 {
			bad := named(entry)
			bad.Children = append(bad.Children, fail(element("MTU"), "0x409b8a00", "The MTU is too small for the interface"))
			return with(element("Configuration", element("InterfaceConfigurationTable", bad)), "OperationType", "Set")
		}
	}
	return nil
}

// operational derives the state of the interfaces from a configuration.
func operational(config *node) *node {
	table := element("InterfaceTable")
	for _, entry := range config.Child("InterfaceConfigurationTable").All("InterfaceConfiguration") {
		state := "Up"
		if entry.Child("Shutdown") != nil {
			state = "AdminDown"
		}
		table.Children = append(table.Children,
			element("Interface", element("Naming", entry.Find("Naming", "InterfaceName")), leaf("LineState", state)))
	}
	return element("Operational", element("Interfaces", table))
}
