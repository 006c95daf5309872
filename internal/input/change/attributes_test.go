package change

import (
	"fmt"
	"strings"
	"testing"
)

func entry(namespace, attributes string) string {
	return fmt.Sprintf(`<e xmlns="urn:example" xmlns:p=%q xmlns:y=%q %s/>`, namespace, yangSpace, attributes)
}

func TestNearMissesAreRefused(t *testing.T) {
	cases := map[string]string{
		entry(netconfSpace, `p:operaton="delete"`):                                 "has only operation",
		entry(netconfSpace, `p:Operation="delete"`):                                "has only operation",
		entry(netconfSpace, `Operation="Delete"`):                                  "write operation",
		entry(netconfSpace, `opertion="delete"`):                                   "write operation",
		entry(netconfSpace, `p:insert="first"`):                                    "belongs in the namespace " + yangSpace,
		entry(yangSpace+".1", `p:insert="first"`):                                  "belongs in the namespace " + yangSpace,
		entry("urn:ietf:params:yang:1", `y:insert="after" p:key="[k='a']"`):        "belongs in the namespace " + yangSpace,
		entry("urn:itef:params:xml:ns:yang:1", `y:insert="after" p:value="a"`):     "belongs in the namespace " + yangSpace,
		entry(yangSpace, `y:insrt="first"`):                                        "not an attribute of YANG",
		entry(yangSpace, `y:insert="First"`):                                       "not one of first",
		entry(yangSpace, `y:insert="after" key="[k='a']"`):                         "needs a key or value",
		entry(yangSpace, `insert="after" y:key="[k='a']"`):                         "would be ignored",
		`<e xmlns="urn:ietf:params:xml:ns:yang:ietf-system" insert="first"/>`:      "belongs in the namespace " + yangSpace,
		`<config xmlns="urn:ietf:params:netconf:base:1.0"><e xmlns="u"/></config>`: "NETCONF's is " + netconfSpace,
		`<e xmlns="u" xmlns:nc=` + nc + `><nc:operation>delete</nc:operation></e>`: "not an element",
	}
	for namespace := range strings.SplitSeq(`urn:ietf:params:netconf:base:1.0,urn:ietf:params:netconf:base:1.1,urn:ietf:params:xml:ns:netconf:base:1.1,`+
		`urn:ietf:params:xml:ns:netconf:1.0,urn:ietf:params:xml:ns:yang:ietf-netconf,URN:IETF:params:xml:ns:NETCONF:base:1.0,`+
		`ietf:params:xml:ns:netconf:base:1.0,urn:itef:params:xml:ns:netconf:bse:1.0,http://www.ietf.org/netconf, `+netconfSpace+`,`+yangSpace, ",") {
		cases[entry(namespace, `p:operation="delete"`)] = "belongs in the namespace " + netconfSpace
	}
	for payload, want := range cases {
		_, err := render(inline(payload))
		wantError(t, payload, err, "c.yaml:4:", want)
	}
}

func TestVendorsAndOtherStandardsKeepTheirAttributes(t *testing.T) {
	for _, c := range [][2]string{
		{"http://www.h3c.com/netconf/base:1.0", `p:operation="purge"`},
		{"http://www.huawei.com/netconf/capability/base/1.0", `p:operation="delete"`},
		{"urn:nokia.com:sros:ns:yang:sr:attributes", `p:comment="a"`},
		{"http://tail-f.com/ns/netconf/inactive/1.0", `p:inactive="true"`},
		{"urn:ietf:params:xml:ns:netconf:default:1.0", `p:default="true"`},
		{"urn:ietf:params:xml:ns:yang:ietf-origin", `p:origin="intended"`},
		{"u", `insert="after" name="a"`},
		{"u", `delete="delete" replace="replace" key="key"`},
		{"u", `y:insert="after" name="a"`},
		{"u", `y:insert="before" y:value="a"`},
		{"u", `y:insert="first"`},
	} {
		targets, err := render(inline(entry(c[0], c[1])))
		if err != nil || !strings.Contains(string(targets[0].Edits[0][0].XML), c[1]) {
			t.Errorf("%s: %v, %v", c[1], targets, err)
		}
	}
}
