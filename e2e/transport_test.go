package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// tool runs a command of OpenSSH or OpenSSL in the bed's directory.
func (b *bed) tool(name string, args ...string) string {
	b.t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		b.t.Skip(err)
	}
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = b.dir, b.env
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.t.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func (b *bed) keygen(names ...string) {
	for _, name := range names {
		b.tool("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", name)
	}
}

func (b *bed) keepFront(f *rig.Front, err error) *rig.Front {
	b.t.Helper()
	must(b.t, err)
	b.t.Cleanup(func() {
		if b.t.Failed() {
			b.t.Logf("sshd: %s", f.Log())
		}
		f.Close()
	})
	return f
}

// sshd starts OpenSSH with settings in which @ stands for the bed's directory.
func (b *bed) sshd(behind *rig.Device, settings ...string) *rig.Front {
	return b.keepFront(rig.NewSSHD(behind, strings.ReplaceAll(strings.Join(settings, "\n"), "@", b.dir+"/")))
}

// reach writes an inventory with these defaults, and these keys for each device.
func (b *bed) reach(defaults string, keys ...string) {
	text := "defaults: {" + defaults + "}\ndevices:\n"
	for i, d := range b.devices {
		text += fmt.Sprintf("  %s: {username: %q, vars: {hostname: %q, peer: %q}, %s}\n", d.Name, d.User, d.hostname, peer, keys[i])
	}
	b.write("inventory.yaml", text)
}

func (b *bed) wantRefusal(parts ...string) {
	b.t.Helper()
	r := b.wantStatus(b.apply(), "rolled-back")
	wantText(b.t, "the error", b.wantBlame(r, b.devices[0], "connect").Message, parts...)
}

func TestBastionChain(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, protected...)
	b.tool("mkdir", "-p", ".ssh/conf.d")
	b.keygen("outer", "inner", ".ssh/jump")
	outer := b.sshd(nil, "HostKey @outer", "AuthorizedKeysFile @.ssh/jump.pub", "PermitOpen 127.0.0.1:*")
	inner := b.sshd(nil, "HostKey @inner", "AuthorizedKeysFile @.ssh/jump.pub", "PermitOpen 127.0.0.1:*")
	b.write(".ssh/config", "Include conf.d/*\nMatch host elsewhere exec true\n  ProxyCommand false\nHost r?\n  HostName 127.0.0.1\n  Port 22\n  ProxyJump outer,inner\n")
	b.write(".ssh/conf.d/jump", fmt.Sprintf("Host outer\n Port %d\nHost inner\n Port %d\n HostKeyAlias inner\nHost outer inner\n HostName 127.0.0.1\n IdentityFile ~/.ssh/jump\n", outer.Port, inner.Port))
	var keys []string
	for _, d := range b.devices {
		keys = append(keys, fmt.Sprintf("host: %s, port: %d, key_file: %q", d.Name, d.front.Port, d.KeyFile))
	}
	b.reach("known_hosts: known_hosts", keys...)
	known := fmt.Sprintf("[127.0.0.1]:%d %s", outer.Port, b.read("outer.pub"))

	b.write(".ssh/known_hosts", known+"inner "+b.read("outer.pub"))
	wantText(t, "the report", b.apply().wantExit(1).stdout.String(), fmt.Sprintf("bastion 127.0.0.1:%d: the host key has changed", inner.Port))

	b.write(".ssh/known_hosts", known+"inner "+b.read("inner.pub"))
	b.wantOutcome(b.apply(), "committed")
	if outer.Connections() != 2 || inner.Connections() != 2 {
		t.Errorf("two runs made %d and %d connections to the bastions", outer.Connections(), inner.Connections())
	}
}

func TestBastionDiesDuringTheTrial(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Startup)
	d := b.devices[0]
	b.keygen("bastion")
	b.write("authorized", b.tool("ssh-keygen", "-y", "-f", d.KeyFile))
	bastion := b.sshd(nil, "HostKey @bastion", "AuthorizedKeysFile @authorized", "PermitOpen 127.0.0.1:*")
	b.reach(fmt.Sprintf("host_key_check: accept-new, proxy_jump: '127.0.0.1:%d'", bastion.Port),
		fmt.Sprintf("host: 127.0.0.1, port: %d, key_file: %q", d.front.Port, d.KeyFile))
	b.amend(`checks: [{command: [/bin/sh, -c, "echo >testing; until [ -e dropped ]; do sleep 0.05; done"]}]`)
	p := b.apply()
	b.tool("timeout", "120", "sh", "-c", "until [ -e testing ]; do sleep 0.05; done")
	bastion.Drop()
	b.write("dropped", "")
	b.wantOutcome(p, "committed")
	if bastion.Connections() != 2 {
		t.Errorf("%d connections to the bastion", bastion.Connections())
	}
	wantText(t, "ssh-keygen -F", b.tool("ssh-keygen", "-F", fmt.Sprintf("[127.0.0.1]:%d", bastion.Port), "-f", ".ssh/known_hosts"), strings.Fields(b.read("bastion.pub"))[1])
}

func TestCertificatesAndAnEncryptedKey(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Startup)
	d := b.devices[0]
	b.keygen("ca", "host")
	b.tool("ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", "open sesame", "-f", "user")
	b.tool("ssh-keygen", "-s", "ca", "-I", "ops", "-n", d.User, "user.pub")
	b.tool("ssh-keygen", "-s", "ca", "-I", "r1", "-n", "127.0.0.1", "-h", "host.pub")
	front := b.sshd(d.Device, "HostKey @host", "HostCertificate @host-cert.pub", "TrustedUserCAKeys @ca.pub", "AuthorizedKeysFile none")
	b.env = append(b.env, "PHRASE=open sesame")
	b.reach("known_hosts: known_hosts, key_file: user, key_passphrase_env: PHRASE", fmt.Sprintf("host: 127.0.0.1, port: %d", front.Port))

	b.write("known_hosts", "@cert-authority * "+b.read("ca.pub")+"@revoked * "+b.read("host.pub"))
	b.wantRefusal("is revoked at")
	b.write("known_hosts", "@cert-authority * "+b.read("ca.pub"))
	b.wantOutcome(b.apply(), "committed")
}

func TestLegacyAlgorithmsAndHashedHosts(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Startup)
	b.tool("ssh-keygen", "-q", "-t", "rsa", "-b", "2048", "-N", "", "-f", "rsa")
	front := b.sshd(b.devices[0].Device, "HostKey @rsa", "AuthorizedKeysFile @rsa.pub", "HostKeyAlgorithms ssh-rsa", "PubkeyAcceptedAlgorithms ssh-rsa",
		"KexAlgorithms diffie-hellman-group14-sha1", "Ciphers aes128-cbc", "MACs hmac-sha1")
	b.write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s", front.Port, b.read("rsa.pub")))
	b.tool("ssh-keygen", "-H", "-f", "known_hosts")
	wantText(t, "known_hosts", b.read("known_hosts"), "|1|")
	keys := fmt.Sprintf("host: 127.0.0.1, port: %d, known_hosts: known_hosts, key_file: rsa", front.Port)

	b.reach("", keys)
	b.wantRefusal("curve25519-sha256", "diffie-hellman-group14-sha1", "legacy_algorithms")
	b.reach("legacy_algorithms: true", keys)
	b.wantOutcome(b.apply(), "committed")
}

// certify writes NAME.pem and NAME.key, signed by ca.pem unless NAME is ca or stranger.
func (b *bed) certify(names ...string) {
	for _, name := range names {
		args := strings.Fields(strings.ReplaceAll("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=@ -addext subjectAltName=DNS:@ -keyout @.key -out @.pem", "@", name))
		if name != "ca" && name != "stranger" {
			args = append(args, "-CA", "ca.pem", "-CAkey", "ca.key")
		}
		b.tool("openssl", args...)
	}
}

func (b *bed) sServer(d *device, flags ...string) *rig.Front {
	own := filepath.Join(b.dir, d.Name)
	return b.keepFront(rig.NewTLS(d.Device, append(flags,
		"-cert", own+".pem", "-key", own+".key", "-CAfile", filepath.Join(b.dir, "ca.pem"), "-Verify", "1", "-verify_return_error")...))
}

const overTLS = "transport: tls, ca_file: ca.pem, cert_file: ops.pem, cert_key_file: ops.key, "

func (b *bed) pin(name string) string {
	_, sum, _ := strings.Cut(b.tool("openssl", "x509", "-noout", "-fingerprint", "-sha256", "-in", name), "=")
	return fmt.Sprintf("fingerprint: %q", strings.TrimSpace(sum))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, pair...)
	b.certify("ca", "ops", "stranger", "r1", "r2")
	r1 := fmt.Sprintf("port: %d, ", b.sServer(b.devices[0], "-tls1_3").Port)
	r2 := fmt.Sprintf("port: %d, %s", b.sServer(b.devices[1], "-tls1_2").Port, b.pin("r2.pem"))
	for keys, want := range map[string]string{
		"server_name: r2": "valid for r1, not r2",
		"server_name: r1, cert_file: stranger.pem, cert_key_file: stranger.key": "check that it trusts cert_file",
	} {
		b.reach(overTLS+"host: 127.0.0.1", r1+keys, r2)
		b.wantRefusal(want)
	}
	b.reach(overTLS+"host: 127.0.0.1", r1+"server_name: r1", r2)
	b.wantOutcome(b.apply(), "committed")
}

func (b *bed) listenAddress() (port int, key string) {
	port, release, err := rig.ReservePort()
	must(b.t, err)
	b.t.Cleanup(release)
	return port, fmt.Sprintf("call_home: '127.0.0.1:%d'", port)
}

// callOverSSH has each device keep some calls going, and know only its own user key.
func (b *bed) callOverSSH(calls int) {
	port, callHome := b.listenAddress()
	var keys []string
	known := ""
	for _, d := range b.devices {
		b.keygen(d.Name, d.Name+"-user")
		front := b.sshd(d.Device, "HostKey @"+d.Name, "AuthorizedKeysFile @"+d.Name+"-user.pub")
		b.t.Cleanup(front.CallHome(port, calls))
		keys, known = append(keys, "key_file: "+d.Name+"-user"), known+d.Name+" "+b.read(d.Name+".pub")
	}
	b.write("known_hosts", known)
	b.reach("known_hosts: known_hosts, "+callHome, keys...)
}

func TestCallHomeOverSSH(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, pair...)
	b.callOverSSH(2)
	b.wantOutcome(b.apply(), "committed")
}

func TestDeviceThatMakesOneCallAtATime(t *testing.T) {
	t.Parallel()
	// This kind needs two sessions, which share the call.
	b := newBed(t, rig.Netconfd, rig.Base10)
	b.callOverSSH(1)
	b.amendShort("")
	r := b.wantOutcome(b.apply(), "rolled-back")
	wantText(t, "the error", b.wantBlame(r, b.devices[0], "test").Message, "a fresh login failed", "no new call")

	b.amend("reconnect_check: false")
	b.wantOutcome(b.apply(), "committed")
}

func TestCallHomeOverTLS(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Startup, rig.Candidate)
	b.certify("ca", "ops", "r1", "r2")
	port, callHome := b.listenAddress()
	t.Cleanup(b.sServer(b.devices[0], "-tls1_3").CallHome(port, 2))
	t.Cleanup(b.sServer(b.devices[1], "-tls1_2").CallHome(port, 2))
	b.reach(overTLS+callHome, "", b.pin("r2.pem"))
	b.wantOutcome(b.apply(), "committed")
}
