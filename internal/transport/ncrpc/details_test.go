package ncrpc

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestErrorInfoIsShownMasked(t *testing.T) {
	const failed = "<error-message>failed</error-message>"
	info := func(inner string) string { return "<error-info>" + inner + "</error-info>" }
	for _, c := range [][2]string{
		{failed + info("<reason>vlan 30\n is in use</reason>"), "failed (reason: vlan 30 is in use)"},
		{failed + info("vlan 30 is in use"), "failed (vlan 30 is in use)"},
		{failed + info("<bad-element>password</bad-element><reason>the password is weak</reason>"), "failed (password; reason: the password is weak)"},
		{failed + info("<user><name>ops</name><password>hunter</password></user>"), "failed (name: ops; password: ********)"},
		{failed + info("<bad-cli><bad-command>enable secret hunter</bad-command></bad-cli>"), "failed (bad-command: enable secret ********)"},
		{failed + info("<bad-value>x</bad-value>") + "<error-path>/s:user[s:name='a/b']/s:password</error-path>", "failed (bad-value: ********)"},
		{failed + info("<bad-value>x</bad-value>") + "<error-path>/user/name</error-path>", "failed (bad-value: x)"},
		{"<error-message>hunter is weak</error-message>" + info("<secret>hunter</secret>"), "******** is weak (secret: ********)"},
		{failed + info("<dump>"+strings.Repeat("x", 5000)+"</dump><code>7</code>"), "failed (code: 7; 1 more, too long to show)"},
		{"<error-tag>data-missing</error-tag><error-app-tag>instance-required</error-app-tag>", "data-missing (app-tag: instance-required)"},
		{"<error-tag>lock-denied</error-tag>" + info("<session-id>4</session-id>"), ""},
	} {
		n, err := xmltree.ParseLenient([]byte("<rpc-error>" + c[0] + "</rpc-error>"))
		if err != nil {
			t.Fatal(err)
		}
		if e := problem(n); e.Said() != c[1] || !strings.Contains(e.Error(), c[1]) {
			t.Errorf("got %q and %q, want %q", e.Said(), e.Error(), c[1])
		}
	}
}
