// Package bulk makes large configurations.
package bulk

import (
	"fmt"
	"strings"
)

// Interfaces returns a list of n interfaces, of about 140 bytes and five elements
// each. The one in the middle is described by mark.
func Interfaces(n int, mark string) string {
	if n == 0 {
		return ""
	}
	var out strings.Builder
	out.WriteString(`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">`)
	for i := range n {
		description := fmt.Sprintf("to %08x", uint32(i)*2654435761)
		if i == n/2 {
			description = mark
		}
		fmt.Fprintf(&out, "<interface><name>ethernet-%06d</name><description>%s</description><type>t:ethernetCsmacd</type><enabled>true</enabled></interface>\n", i, description)
	}
	out.WriteString("</interfaces>")
	return out.String()
}
