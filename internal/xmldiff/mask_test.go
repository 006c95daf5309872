package xmldiff

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func nested(path, value string) *xmltree.Node {
	names := strings.Split(path, "/")
	n := xmltree.Leaf("", names[len(names)-1], value)
	for _, name := range slices.Backward(names[:len(names)-1]) {
		n = xmltree.New("", name, n)
	}
	return xmltree.New("", "data", n)
}

func wantHidden(t *testing.T, path, value string, hidden bool) {
	t.Helper()
	now, old := nested(path, value), nested(path, strings.ReplaceAll(value, "hunter2", "hunter2b"))
	changes := slices.Concat(Diff(nil, now), Diff(old, now), Diff(now, nil))
	for _, shown := range []string{Format(changes), string(Mask(now).Bytes())} {
		if strings.Contains(shown, "hunter2") == hidden || !hidden && strings.Contains(shown, Hidden) {
			t.Errorf("%s = %q: hidden should be %t in\n%s", path, value, hidden, shown)
			return
		}
	}
	if !strings.Contains(FormatRevealed(changes), "hunter2") || (len(Secrets(now)) > 0) != hidden {
		t.Errorf("%s = %q: secrets are %q", path, value, Secrets(now))
	}
}

func TestSecretsByName(t *testing.T) {
	for path := range strings.FieldsSeq(`system/authentication/user/password radius/server/udp/shared-secret
		key-chains/key-chain/key/key-string/keystring key-chain/key/key-string/hexadecimal-string snmp/community/text-name
		snmp/usm/local/user/auth/sha/key keystore/asymmetric-key/cleartext-private-key aaa/server/tacacs/config/secret-key
		aaa/user/config/password-hashed bgp/neighbor/config/auth-password configuration/snmp/community/name snmp/trap-group/name
		root-authentication/encrypted-password bgp/group/authentication-key ike/policy/pre-shared-key/ascii-text
		ospf/interface/authentication/md5/key ntp/authentication-key/value native/enable/secret/secret native/tacacs/server/key/key
		native/snmp-server/community-config/name snmp-server/host-config/ip-community/community-or-user
		snmp/default-community-map/community-name security/snmp/community/community-string ospf/message-digest-key/md5
		snmp/communitys/community/communityName aaa/user/passwordCipher snmp/usmUser/authKey`) {
		wantHidden(t, path, "hunter2", true)
	}
	for path := range strings.FieldsSeq(`policy-options/community/name policy-options/community/members
		bgp-defined-sets/community-set/config/community-member user/authorized-key/key-data keystore/asymmetric-key/public-key
		key-chains/key-chain/name key-chain/key/key-id ospf/authentication/key-chain ntp/trusted-key ntp/server/key tunnel/gre/key
		lacp/admin-key aaa/user/config/ssh-key snmp/community/authorization snmp/contact password/minimum-length ssh/cipher
		ntp/authentication-key/name user/name native/username/secret/encryption`) {
		wantHidden(t, path, "hunter2", false)
	}
}

func TestSecretsInText(t *testing.T) {
	for _, text := range []string{
		"$6$salt$hunter2", "$9$hunter2", "$0$hunter2", "%^%#hunter2%^%#", "scp://ops:hunter2@host/x",
		"-----BEGIN EC PRIVATE KEY-----\nhunter2\n-----END EC PRIVATE KEY-----",
		"username a privilege 15 secret 0 hunter2", "enable password level 3 7 hunter2", "snmp-server community hunter2 RO",
		"snmp-server host 192.0.2.1 version 2c hunter2", "snmp-server user a g v3 auth sha hunter2 priv aes 128 hunter2",
		"tacacs-server host 192.0.2.1 key 7 hunter2", "radius server a\n address ipv4 192.0.2.1\n key hunter2", "crypto isakmp key hunter2 address 192.0.2.1",
		" ip ospf message-digest-key 1 md5 7 hunter2", "ntp authentication-key 1 md5 hunter2", `authentication-key "a hunter2";`,
		"set snmp community hunter2 authorization read-only", "snmp {\n community hunter2 {\n authorization read-only;",
		"local-user a password irreversible-cipher hunter2", "snmp-agent community read cipher hunter2", " key-string 7 hunter2",
		"service password-encryption\nneighbor 192.0.2.1 password hunter2",
	} {
		wantHidden(t, "cli", text, true)
	}
	for _, text := range []string{"set community hunter2 additive", "key chain hunter2\n key 1", "ssh-ed25519 hunter2", "costs $5 hunter2"} {
		wantHidden(t, "cli", text, false)
	}
	wantHidden(t, "description", "password reset hunter2", false)
}

func TestAChangedSecretShowsAsChanged(t *testing.T) {
	const doc = "<snmp><community><name>hunter2</name><view>N</view></community></snmp><password>N</password>"
	got := Format(Diff(config(t, strings.ReplaceAll(doc, "N", "a")), config(t, strings.ReplaceAll(doc, "N", "b"))))
	want := `~ /snmp/community[name='********']/view: "a" -> "b"` + "\n" + `~ /password: "********" -> "********" (the secret changed)` + "\n"
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
