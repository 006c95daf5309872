package sshdial

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

func needs(t *testing.T, program string) {
	if _, err := exec.LookPath(program); err != nil {
		t.Skip(err)
	}
}

// withKeys puts a new key in place of each KEY.
func withKeys(text string) []byte {
	return []byte(regexp.MustCompile("KEY").ReplaceAllStringFunc(text, func(string) string {
		_, key := newKey()
		return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key.PublicKey())))
	}))
}

const sampleHosts = "# KEY\n\nr1 KEY\r\n R1,[R1]:830,,r1\tKEY a comment\n[::1]:830,::1,2001:DB8::A KEY\n" +
	"R? KEY\nr1* KEY\n*.LAB,!GW.lab KEY\n[*.lab]:830,![gw.*]:830 KEY\n[r1]:* KEY\n[r?]:83? KEY\n*,!r*,![r* KEY\n" +
	"@cert-authority *.Lab,[R2]:830 KEY\n@cert-authority * KEY\n!r1 KEY\nr2,!R2 KEY\n2001:db8::* KEY\n"

func TestHostsAreFoundAsByOpenSSH(t *testing.T) {
	needs(t, "ssh-keygen")
	r := newRig(t)
	path := r.write("known_hosts", withKeys("R1 KEY\n[R2]:830 KEY\nA.Lab KEY\n"))
	must(exec.Command("ssh-keygen", "-H", "-f", path).Output())
	data := append(must(os.ReadFile(path)), withKeys(sampleHosts)...)
	k := must(parseKnownHosts(r.write("known_hosts", data), data))
	for _, host := range []string{"r", "r1", "r2", "r12", "a.lab", "gw.lab", "lab", "::1", "2001:db8::a"} {
		for _, port := range []string{"22", "830", "83"} {
			name := net.JoinHostPort(host, port)
			said, _ := exec.Command("ssh-keygen", "-F", knownhosts.Normalize(name), "-f", path).Output() // it fails if there is none
			var got, want []string
			for _, m := range regexp.MustCompile(`found: line (\d+) ?(CA)?`).FindAllStringSubmatch(string(said), -1) {
				want = append(want, fmt.Sprint(m[1], m[2] != ""))
			}
			for _, e := range k.entries(name) {
				got = append(got, fmt.Sprint(strings.TrimPrefix(e.at, path+":"), e.authority))
			}
			slices.Sort(got)
			if slices.Sort(want); !slices.Equal(got, want) {
				t.Errorf("%s is on the lines %v, but ssh-keygen finds %v", name, got, want)
			}
		}
	}
}

func TestAcceptNewRefusesAHostThatIsSpelledOtherwise(t *testing.T) {
	for hosts, want := range map[string]string{
		"[LocalHost]:PORT":                 "has changed",
		"LOCALHOST:PORT":                   "has changed",
		"r9,[LOCAL*]:PORT":                 "has changed",
		"[localhost*]:PORT":                "has changed",
		"[localhost]:*":                    "has changed",
		"*":                                "has changed",
		"@cert-authority [LocalHost]:PORT": "unknown host key",
		"@cert-authority LocalHost":        "unknown host key",
		"[localhost?]:PORT":                "",
		"*,![LOCALHOST]:PORT":              "",
	} {
		for _, role := range []string{"device", "bastion"} {
			t.Run(role+" "+hosts, func(t *testing.T) {
				r := newRig(t)
				port := strconv.Itoa(r.cfg.Port)
				before := withKeys(strings.ReplaceAll(hosts, "PORT", port) + " KEY\n")
				path := r.write("known_hosts", before)
				if r.cfg.Host, r.cfg.AcceptNew = "localHOST", true; role == "bastion" {
					r.cfg.Host, r.cfg.ProxyJump = "127.0.0.1", "localHOST:"+port
				}
				hop := must(new(Dialer).Route(r.cfg))
				if role == "bastion" {
					hop = hop.via
				}
				err := hop.verify(r.hostKey.PublicKey())
				added := len(must(os.ReadFile(path))) > len(before)
				if added != (want == "") || Permanent(err) == added || !strings.Contains(fmt.Sprint(err), want) {
					t.Errorf("got %v, and the key is added: %v", err, added)
				}
			})
		}
	}
}

func TestCallerIsKnownInAnyCase(t *testing.T) {
	r := newRig(t)
	key := r.hostKey.PublicKey()
	path := r.write("known_hosts", append([]byte("Branch1,[DEPOT?]:22 "), ssh.MarshalAuthorizedKey(key)...))
	owners, err := new(Dialer).Owners(key, []Name{{"bRANCH1", path}, {"depot", path}, {"depot2", path}})
	if !slices.Equal(owners, []int{0, 2}) {
		t.Errorf("the owners are %v: %v", owners, err)
	}
}

func TestUnreadableLines(t *testing.T) {
	for text, want := range map[string]string{
		"r1 ssh-rsa AAAA\nr1 KEY":            "<nil>",
		"# none\n":                           "<nil>",
		"\nr1 ssh-rsa":                       "line 2",
		"@trusted r1 KEY":                    "line 1",
		"r1 KEY\n@revoked R1 ssh-rsa AAAA\n": "line 2 revokes no readable key",
	} {
		if _, err := parseKnownHosts("hosts", withKeys(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzKnownHosts(f *testing.F) {
	f.Add(withKeys(sampleHosts+"|1|AAAA|AAAA KEY\n@revoked * KEY"), "r1")
	f.Fuzz(func(t *testing.T, data []byte, host string) {
		k, err := parseKnownHosts("hosts", data)
		if err != nil {
			return
		}
		for _, e := range k.entries(net.JoinHostPort(host, "830")) {
			if string(e.key.Marshal()) != e.blob {
				t.Errorf("%s holds two keys", e.at)
			}
		}
	})
}

func FuzzPattern(f *testing.F) {
	f.Add("[r?*]:8*0", "[r1]:830")
	f.Add("r1?", "r1")
	f.Add("*a**", "*ba")
	ascii := regexp.MustCompile(`^[ -~]{0,200}$`)
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if !ascii.MatchString(pattern + text) {
			return
		}
		want := regexp.MustCompile("^" + strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(pattern)) + "$").MatchString(text)
		if matches(pattern, text) != want {
			t.Errorf("%q on %q: want %v", pattern, text, want)
		}
	})
}

func TestPatternsChooseAsWithOpenSSH(t *testing.T) {
	needs(t, "ssh")
	r := newRig(t)
	for _, condition := range []string{
		"Host r1?", "Host r?", "Host r1*", "Host R1", "Host R?", "Host * !r??", "Host r1,r12", "Host r[0-9]", "Host r.", "Host !r1",
		"Match host R1?", "Match originalhost r?,!R2", "Match user Ops", "Match user op?", "Match user=OPS", "Match !host r1?",
	} {
		file := r.write("config", []byte(condition+"\n HostKeyAlias Chosen\nHost *\n UserKnownHostsFile /hosts/%h/%k\n"))
		for _, host := range []string{"r1", "R1", "r12"} {
			said := string(must(exec.Command("ssh", "-G", "-F", file, "-l", "ops", host).Output())) // prints, and does not connect
			got := must(new(Dialer).Route(Config{Host: host, Username: "ops", SSHConfig: file, KeyFile: r.cfg.KeyFile})).hostFiles[0]
			if want := regexp.MustCompile(`(?m)^userknownhostsfile (.*)`).FindStringSubmatch(said)[1]; got != want {
				t.Errorf("%s: %s has %s, but ssh says %s", condition, host, got, want)
			}
		}
	}
}
