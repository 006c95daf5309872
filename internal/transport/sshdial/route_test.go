package sshdial

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const sampleConfig = "Include conf.d/*\r\n" + `
Match exec "false" host nowhere
  ProxyCommand nc %h %p
Host r1 "r 2" # a comment
  HostName=%h.example.net
  Port 22
  IdentityFile "~/.ssh/my key"
Host v6
  HostName 2001:db8::1
  HostKeyAlias core
Host *.lab !gw.lab
  ProxyJump admin@gw.lab:2200,[2001:db8::2]
Host gw.lab
  HostName 192.0.2.1
Match host *.example.net !user ops
  User matched
Host piped
  ProxyCommand nc %h %p
Host forwarded
  Port 2201
Host loop
  ProxyJump loop
Host bound
  BindAddress 192.0.2.9
Host old
  Ciphers aes128-cbc
Match originalhost maybe exec "on-vpn"
  ProxyJump gw.lab
Host *
  User fallback
  StrictHostKeyChecking no
  UserKnownHostsFile /dev/null
	Ciphers +aes128-cbc`

func configured(t *testing.T) *rig {
	r := newRig(t)
	r.write("config", []byte(sampleConfig))
	r.write("conf.d/a", []byte("Host included\n\tUser guest\nHost never"))
	r.write("conf.d/b", []byte("Host mac\rUser classic\r"))
	return r
}

func TestRoute(t *testing.T) {
	r := configured(t)
	for want, cfg := range map[string]Config{
		"matched@r1.example.net:830": {Host: "r1"},
		"ops@r1.example.net:22":      {Host: "r1", Username: "ops", Port: 22},
		"classic@mac:830":            {Host: "mac"},
		"guest@included:830":         {Host: "included"},
		"fallback@[2001:db8::1]:830": {Host: "v6"},
		"fallback@a.lab:830":         {Host: "a.lab", ProxyJump: "none"},
		"fallback@b@j:22,piped:830":  {Host: "piped", ProxyJump: "b@j"},
		"fallback@forwarded:2201":    {Host: "forwarded", Port: 2201},
		"fallback@fallback@admin@192.0.2.1:2200,[2001:db8::2]:22,a.lab:830": {Host: "a.lab"},
		"config:19: for piped, proxycommand is not supported":               {Host: "piped"},
		"set port in the inventory to 2201 or 830":                          {Host: "forwarded"},
		"more than 8 bastions":                                              {Host: "loop"},
		"bindaddress is not supported":                                      {Host: "bound"},
		"set legacy_algorithms":                                             {Host: "old"},
		"which Lockstep cannot evaluate":                                    {Host: "maybe"},
		"a proxy jump is":                                                   {Host: "r1", ProxyJump: "ops:hunter2@j"},
		"brackets around":                                                   {Host: "r1", ProxyJump: "2001:db8::2"},
	} {
		cfg.SSHConfig, cfg.KeyFile = UserConfig, r.cfg.KeyFile
		route, err := new(Dialer).Route(cfg)
		got := fmt.Sprint(err)
		if err == nil {
			got = route.cfg.Username + "@" + route.path()
		}
		if err == nil && got != want || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %s, want %s", cfg.Host, got, want)
		}
	}
}

func TestHostsResolveAsWithOpenSSH(t *testing.T) {
	needs(t, "ssh")
	r := configured(t)
	r.write("conf.d/b", nil)
	// ssh looks for relative includes in the real home.
	file := r.write("config", []byte(strings.Replace(sampleConfig, "conf.d", filepath.Join(r.home, ".ssh", "conf.d"), 1)))
	for _, host := range []string{"r1", "v6", "included", "gw.lab", "other"} {
		said := string(must(exec.Command("ssh", "-G", "-F", file, host).Output())) // prints, and does not connect
		got := must(new(Dialer).Route(Config{Host: host, SSHConfig: file, KeyFile: r.cfg.KeyFile})).cfg
		if !strings.Contains(said, "user "+got.Username+"\nhostname "+got.Host+"\n") {
			t.Errorf("%s is %s@%s, but ssh says\n%.100s", host, got.Username, got.Host, said)
		}
	}
}

func TestConfigNamesTheKeyAndCannotSwitchChecksOff(t *testing.T) {
	r := newRig(t)
	r.keyFile("ops key", r.userKey)
	r.write("config", []byte("IdentityFile \"~/.ssh/%r key\"\nStrictHostKeyChecking no\nUserKnownHostsFile /dev/null\n"))
	r.cfg.KeyFile, r.cfg.SSHConfig = "", UserConfig
	must(r.open())
	r.write("known_hosts", nil)
	if _, err := r.open(); !Permanent(err) || !strings.Contains(err.Error(), "unknown host key") {
		t.Errorf("got %v", err)
	}
	r.write("config", []byte("Include config config\n"))
	if _, err := r.open(); !Permanent(err) || !strings.Contains(err.Error(), "Include loop") {
		t.Errorf("got %v", err)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add([]byte(sampleConfig))
	f.Fuzz(func(t *testing.T, data []byte) {
		directives, _ := parseConfig("config", data)
		s := &settings{alias: "r1"}
		for _, d := range directives {
			if in := s.match(&d, scope{}); in.doubt != "" && in.doubt != d.at {
				t.Errorf("%v is in doubt because of %s", d, in.doubt)
			}
		}
		var jump Config
		if jump.setJump(string(data)) == nil && (jump.Host == "" || jump.Port > 65535) {
			t.Errorf("accepted %+v", jump)
		}
	})
}
