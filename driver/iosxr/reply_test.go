package iosxr

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestAFailureNamesEveryItemMasked(t *testing.T) {
	for reply, want := range map[string]string{
		`<Commit ErrorCode="0x1" ErrorMsg="some failed"><Configuration>` +
			`<VLAN><Naming><ID>30</ID></Naming><Name ErrorCode="0x2" ErrorMsg="in use"/></VLAN>` +
			`<SNMP><Community ErrorCode="0x3" ErrorMsg="no view"><Naming><CommunityName>hunter2</CommunityName></Naming></Community></SNMP>` +
			`</Configuration></Commit>`: "in use (ID: 30); no view (CommunityName: ********) at /SNMP/Community",
		`<CLI ErrorCode="0x1" ErrorMsg="failed"><Configuration>secret hunter` + "\n" + `% too weak</Configuration></CLI>`: "failed (CLI: secret ******** % too weak)",
	} {
		response, err := xmltree.ParseLenient([]byte("<Response>" + reply + "</Response>"))
		if err != nil {
			t.Fatal(err)
		}
		if got := failure(response, element("Commit")); got == nil || got.Error() != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
