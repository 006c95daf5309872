package xmlconf

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestARefusalShowsItsDetailsMasked(t *testing.T) {
	reply, err := xmltree.ParseLenient([]byte(`<rpc-reply><rpc-error><tag>BUSY</tag><errno>7</errno><edit-path>/vlans</edit-path>` +
		`<statement>password hunter</statement><message>failed</message><action>free vlan 30</action></rpc-error>` +
		`<rpc-error><edit-path>/ports</edit-path><message>so did this</message></rpc-error></rpc-reply>`))
	if err != nil {
		t.Fatal(err)
	}
	const want = "failed (statement: password ********; action: free vlan 30); so did this (edit-path: /ports)"
	if got := refusal(reply.Outermost("rpc-error")); got.Message != want || got.Tag != "BUSY" || got.Path != "/vlans" {
		t.Errorf("got %+v", *got)
	}
}
