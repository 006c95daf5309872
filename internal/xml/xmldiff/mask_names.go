package xmldiff

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// This file tells a secret by the names that lead to it. The words and paths
// follow the public models of Cisco, Juniper, Nokia, Arista, Huawei, OpenConfig
// and the IETF.

var (
	secretWords = set("password passwords passwd pwd passphrase passphr passcode passkey secret psk keystring cak token credential credentials " +
		"authpass privpass authpwd privpwd newpass oldpass apikey md5key")
	// encodings end the name of a secret, or name a leaf that holds its parent's.
	encodings = set("value text string str data word line hashed hash cipher ciphertext encrypted unencrypted clear cleartext plain plaintext " +
		"simple ascii hex hexadecimal md5 sha hmac cmac aes des config cfg opts option new lvl local remote " +
		"zero five six seven eight nine ten")
	// vagueEncodings are encodings that alone say nothing: a secret's are secrets, an authentication's are not.
	vagueEncodings = set("local remote option new line")
	// openKeys come before "key" in the name of what is no secret.
	openKeys = set("public pub ssh host authorized trusted admin administrative oper actor partner system lacp gre tunnel sort primary active " +
		"rsa dsa ecdsa ed25519 nistp owner monitor monitoring flow modulo translation addr")
	// keyHolders are words above a leaf called just "key" that make it a secret.
	keyHolders = set("tacacs tacplus hwtacacs radius aaa authentication auth authnew priv privacy encryption md5 usm isakmp ike ikev2 ipsec " +
		"keyring macsec mka digest password secret psk shared hsrp userext apikey wpa")
	// authParents are parents whose leaf holds a secret if it is named only by an encoding.
	authParents     = set("authentication auth lsp-auth hello-auth ppk")
	communityLeaves = set("name text-name binary-name")
)

// oddNames are the paths that the words get wrong, by their ends. A step can
// be *, and "a//b" is b anywhere below a.
var oddNames = byLeaf(map[bool]string{
	true: `
		key-string/key api-key/key encryptedStrings//key DES3CBC/key1 DES3CBC/key2 DES3CBC/key3
		encode/key/value mac-key-set/keys/value secrets/secret/secret-name
		area-password/name domain-password/name authentication-password/name lsp-password//encrypted hello-password//encrypted
		accept-level/encrypted password-options/encrypted hello-password-options/encrypted radius//host-key local-remote-key/string-xr auth-key/range/word
		password/pap password/chap password//LINE attribute/two/LINE authentication-key/keyname
		password//encryption-default auth//encryption-default priv//encryption-default
		password//encryption-aes auth//encryption-aes priv//encryption-aes
		nhrp/authentication hsrp//authentication jnu-management/authentication commit/peers/authentication
		 text-authentication auth-string auth-text
		auth-text-simple auth-text-md5 auth-code auth-code-crt auth-code-mac token-auth-information authenticate/pin private-ki
		authentication/sequence-group encrypted-sim-unlock-code security-intelligence/url-parameter ak-0 ak-6 ak-7
		ipsec//hex-string license/*/hex-string pem/*/des pk-3des url-3des protection/hmac-sha256
		cipher-string cipher-string-multicast-ipv4 local-cookie-cipher local-secondary-cookie-cipher remote-cookie-cipher
		certificates/local/certificate server-profile//key url-list/key tie-security/key rift//key gre-tunnel/key mgre-tunnel/key
		community-map-list/name CommSecP-list/name community_bin security-name-v1 security-name-v2c proxy/rules/rule/security-name`,
	false: `
		key-chain/LINE trusted-key/end-key dot1x/credentials enrollment/credential aaa/accounting/psk
		rsakeypair/gen-key rsakeypair/encrypt-key active-psk
		usernames/username/keystring admin-type/authentication-key tunnel/key/key-value cert-profile/entry/key https/certificate-key
		system/snmp/trap-group/name central-keystore-reference/asymmetric-key auto-sub-id/ipoe-key auto-sub-id/ppp-key web-first-url/key-string`,
})

type nameRule struct {
	ancestor string // or ""
	end      []string
	secret   bool
}

func byLeaf(paths map[bool]string) map[string][]nameRule {
	rules := map[string][]nameRule{}
	for _, secret := range []bool{false, true} {
		for path := range strings.FieldsSeq(paths[secret]) {
			r := nameRule{secret: secret}
			if ancestor, end, ok := strings.Cut(path, "//"); ok {
				r.ancestor, path = ancestor, end
			}
			r.end = strings.Split(path, "/")
			leaf := r.end[len(r.end)-1]
			rules[leaf] = append(rules[leaf], r)
		}
	}
	return rules
}

func (r nameRule) matches(trail []string) bool {
	start := len(trail) - len(r.end)
	return start >= 0 && (r.ancestor == "" || slices.Contains(trail[:start], r.ancestor)) &&
		slices.EqualFunc(r.end, trail[start:], func(want, name string) bool { return want == name || want == "*" })
}

// secretName reports whether the names that lead to a value mark it as a secret.
func secretName(trail []string) bool {
	last := len(trail) - 1
	for _, r := range oddNames[trail[last]] {
		if r.matches(trail) {
			return r.secret
		}
	}
	if snmpCommunity(trail) {
		return true
	}
	all := words(trail[last])
	if len(all) > 0 && all[len(all)-1] == "cipher" && last > 0 && slices.Contains(words(trail[last-1]), "ssh") {
		return false
	}
	name := all
	for len(name) > 0 && (encodings[name[len(name)-1]] || name[len(name)-1] == "") {
		name = name[:len(name)-1]
	}
	n := len(name)
	switch {
	case n == 0:
		// The leaf says only how its parent's value is written.
		return last > 0 && (secretName(trail[:last]) || authParents[trail[last-1]] && len(all) > 0 && !vagueEncodings[all[0]])
	case secretWords[name[n-1]]:
		return true
	case name[n-1] != "key" && name[n-1] != "authkey" && name[n-1] != "privkey":
		return false
	case n > 1:
		return !openKeys[name[n-2]]
	case name[0] != "key" || trail[last] == "key-string":
		return !above(trail, func(w string) bool { return w == "public" || w == "pubkey" })
	case above(trail, func(w string) bool { return w == "public" || w == "pubkey" || w == "authorized" || w == "known" }):
		return false
	}
	// key-7 and key-value say how a secret is written; key, key1 and key-data could be anything.
	plain := len(all) == 1 && strings.HasPrefix(trail[last], "key") || trail[last] == "key-data"
	return !plain || above(trail, func(w string) bool { return keyHolders[w] })
}

func snmpCommunity(trail []string) bool {
	last := len(trail) - 1
	name := trail[last]
	if communityLeaves[name] && last > 0 {
		name = trail[last-1]
		if name == "config" && last > 1 {
			name = trail[last-2]
		}
	}
	if name != "trap-group" && !strings.Contains(name, "ommunity") && !strings.HasPrefix(name, "comm") {
		return false
	}
	if name != "trap-group" && !communityName.MatchString(name) {
		return false
	}
	return slices.ContainsFunc(trail, func(s string) bool { return strings.Contains(strings.ToLower(s), "snmp") })
}

var communityName = lazyre.New(`(?i)(?:community|^comm)(?:-?(?:name|string|config|or-user|list))?$`)

// above reports whether a word in the name of an ancestor matches.
func above(trail []string, match func(word string) bool) bool {
	return slices.ContainsFunc(trail[:len(trail)-1], func(name string) bool { return slices.ContainsFunc(words(name), match) })
}

// numberedWords are the words whose digits are part of them.
var numberedWords = set("md5 ikev2 ed25519")

// words splits a name in kebab, snake or camel case, and lowers it. A word loses
// the number that ends it, as in secret5, so a number alone becomes "".
func words(name string) []string {
	out := make([]string, 0, 4)
	start := 0
	for i := 0; i <= len(name); i++ {
		separator := i == len(name) || name[i] == '-' || name[i] == '_' || name[i] == '.'
		if !separator && !hump(name, i) {
			continue
		}
		if i > start {
			word := strings.ToLower(name[start:i])
			if end := word[len(word)-1]; '0' <= end && end <= '9' && !numberedWords[word] {
				word = strings.TrimRight(word, "0123456789")
			}
			out = append(out, word)
		}
		if start = i; separator {
			start++
		}
	}
	return out
}

// hump reports whether a word starts at i, as in authKey, MD5Key and CHAPPassword, but not IPSec.
func hump(name string, i int) bool {
	if i == 0 || name[i] < 'A' || name[i] > 'Z' {
		return false
	}
	const lower = "abcdefghijklmnopqrstuvwxyz"
	rest := name[i+1:]
	following := len(rest) - len(strings.TrimLeft(rest, lower))
	return 'a' <= name[i-1] && name[i-1] <= 'z' || following >= 4 || following >= 2 && name[i-1] <= '9'
}
