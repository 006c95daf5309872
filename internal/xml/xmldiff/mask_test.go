package xmldiff

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
		snmp/communitys/community/communityName aaa/user/passwordCipher snmp/usmUser/authKey
		standby-list/authentication/word ip/nhrp/authentication key/chain/key/key-string/key isis/area-password/name map-server/key/key-7
		ospfv3/authentication/ipsec/md5/hex-string esp/ipsec/aes-cbc/aes-256/hex-string pre-shared-key/local-option/hex v3/auth/authpass
		username/secret/secret10 aaa/server-private/key/seven console/password/seven pre-shared-key/remote6 v3/auth/md5/encryption-aes
		hsrp/groups/group/authentication vrrp/text-authentication lsp-password/accept/encrypted PPP/CHAPPassword OSPF/MD5Key IPSec/Key
		User-list/pwd LocalUser-list/privpwd Dom-list/authKeyLvl1 authnew-items/md5key hsrp-items/Group-list/key userext-items/tacacsext-items/key
		community-items/CommSecP-list/name ospf/authentication-key/keyname static-wep/wep-key-1 file-hash-key/ascii-text ppk/value/hex
		host/password/chap tls/server-profile/key area/authentication/auth-text-md5 hello-auth/simple target-host/security-name-v2c`) {
		wantHidden(t, path, "hunter2", true)
	}
	for path := range strings.FieldsSeq(`policy-options/community/name policy-options/community/members
		bgp-defined-sets/community-set/config/community-member user/authorized-key/key-data keystore/asymmetric-key/public-key
		key-chains/key-chain/name key-chain/key/key-id ospf/authentication/key-chain ntp/trusted-key ntp/server/key tunnel/gre/key
		lacp/admin-key aaa/user/config/ssh-key snmp/community/authorization snmp/contact password/minimum-length ssh/cipher
		ntp/authentication-key/name user/name native/username/secret/encryption
		dhcp/option/hex-string ikev2/authentication/local line/authentication ip/access-list/word entry/key1 Intf-list/ownerKey
		ssh-known-hosts/host/ecdsa-sha2-nistp256-key dot1x/credentials lacp/administrative-key password/fallback/key-chain/LINE
		aaa/authentication/password-prompt password-policy/name pre-shared-key/ckn CommSecP-list/grpName`) {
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
		" lsp-password hmac-md5 encrypted hunter2", " key-string password6 hunter2", " text-authentication hunter2", "hsrp 1\n  authentication hunter2",
		"service password-encryption\nneighbor 192.0.2.1 password hunter2",
	} {
		wantHidden(t, "cli", text, true)
	}
	for _, text := range []string{"set community hunter2 additive", "key chain hunter2\n key 1", "ssh-ed25519 hunter2", "costs $5 hunter2"} {
		wantHidden(t, "cli", text, false)
	}
	wantHidden(t, "description", "password reset hunter2", false)
}

func TestIPsecKeysInText(t *testing.T) {
	key := strings.Repeat("0a", 16)
	got := mask([]string{"cli"}, "ospfv3 encryption ipsec spi 256 esp aes-cbc 128 "+key+" md5 "+key+"\nmtu 9000")
	if want := "ospfv3 encryption ipsec spi 256 esp aes-cbc 128 ********\nmtu 9000"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestMaskMessage(t *testing.T) {
	for said, want := range map[string]string{
		"the password is too short":                     "",
		"check the password (see the log)":              "",
		"no shared-secret /radius/server1":              "",
		"old hash $6$salt$hunter is in use":             "old hash # is in use",
		`old password "hunter" is in use`:               "old password # is in use",
		"refused: snmp-server community hunter2 RO":     "refused: snmp-server community # RO",
		"had <name>a</name><s:secret>hunter</s:secret>": "had <name>a</name><s:secret>#</s:secret>",
		`had {"name": "a", "m:psk": "hun\"ter"}`:        `had {"name": "a", "m:psk": "#"}`,
	} {
		if got := strings.ReplaceAll(MaskMessage(said), Hidden, "#"); got != cmp.Or(want, said) {
			t.Errorf("%s: got %s", said, got)
		}
	}
}

func TestClipLeavesNoHalfWord(t *testing.T) {
	if got := Clip("bad value hunter2", 14); got != "bad value ..." {
		t.Errorf("got %q", got)
	}
}

func FuzzDetails(f *testing.F) {
	f.Add(`password "a" <psk>b</psk> "psk":"c"`, "/a:b[c='/']/d", "<i><bad-value>x</bad-value><a-9_B.c>$9$y</a-9_B.c></i>")
	f.Fuzz(func(t *testing.T, message, path, info string) {
		MaskMessage(message)
		n, _ := xmltree.ParseLenient([]byte(info))
		if got := Details("failed", path, n, xmltree.Leaf("", "password", "hunter2"+message)); strings.Contains(got, "password: hunter2") || len(got) > maxDetails+100 {
			t.Errorf("got %q", got)
		}
	})
}

func TestAChangedSecretShowsAsChanged(t *testing.T) {
	const doc = "<snmp><community><name>hunter2</name><view>N</view></community></snmp><password>N</password>"
	got := Format(Diff(config(t, strings.ReplaceAll(doc, "N", "a")), config(t, strings.ReplaceAll(doc, "N", "b"))))
	want := `~ /snmp/community[name='********']/view: "a" -> "b"` + "\n" + `~ /password: "********" -> "********" (the secret changed)` + "\n"
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
