package transports

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func keygen(b *harness.Bed, names ...string) {
	for _, name := range names {
		b.Tool("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", name)
	}
}

func keepFront(b *harness.Bed, f *rig.Front, err error) *rig.Front {
	b.T.Helper()
	harness.Must(b.T, err)
	b.T.Cleanup(func() {
		if b.T.Failed() {
			b.T.Logf("sshd: %s", f.Log())
		}
		f.Close()
	})
	return f
}

// sshd starts OpenSSH with settings in which @ stands for the bed's directory.
func sshd(b *harness.Bed, behind *rig.Device, settings ...string) *rig.Front {
	f, err := rig.NewSSHD(behind, strings.ReplaceAll(strings.Join(settings, "\n"), "@", b.Dir+"/"))
	return keepFront(b, f, err)
}

// reach writes an inventory with these defaults, and these keys for each device.
func reach(b *harness.Bed, defaults string, keys ...string) {
	text := "defaults: {" + defaults + "}\ndevices:\n"
	for i, d := range b.Devices {
		text += fmt.Sprintf("  %s: {username: %q, vars: {hostname: %q, peer: %q}, %s}\n", d.Name, d.User, d.Hostname, harness.Peer, keys[i])
	}
	b.Write("inventory.yaml", text)
}

func wantRefusal(b *harness.Bed, parts ...string) {
	b.T.Helper()
	r := b.WantStatus(b.Apply(), "rolled-back")
	harness.WantText(b.T, "the error", b.WantBlame(r, b.Devices[0], "connect").Message, parts...)
}

func TestBastionChain(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, harness.Protected...)
	b.Tool("mkdir", "-p", ".ssh/conf.d")
	keygen(b, "outer", "inner", ".ssh/jump")
	outer := sshd(b, nil, "HostKey @outer", "AuthorizedKeysFile @.ssh/jump.pub", "PermitOpen 127.0.0.1:*")
	inner := sshd(b, nil, "HostKey @inner", "AuthorizedKeysFile @.ssh/jump.pub", "PermitOpen 127.0.0.1:*")
	b.Write(".ssh/config", "Include conf.d/*\nMatch host elsewhere exec true\n  ProxyCommand false\nHost r?\n  HostName 127.0.0.1\n  Port 22\n  ProxyJump outer,inner\n")
	b.Write(".ssh/conf.d/jump", fmt.Sprintf("Host outer\n Port %d\nHost inner\n Port %d\n HostKeyAlias inner\nHost outer inner\n HostName 127.0.0.1\n IdentityFile ~/.ssh/jump\n", outer.Port, inner.Port))
	var keys []string
	for _, d := range b.Devices {
		keys = append(keys, fmt.Sprintf("host: %s, port: %d, key_file: %q", d.Name, d.Front.Port, d.KeyFile))
	}
	reach(b, "known_hosts: known_hosts", keys...)
	known := fmt.Sprintf("[127.0.0.1]:%d %s", outer.Port, b.Read("outer.pub"))

	b.Write(".ssh/known_hosts", known+"inner "+b.Read("outer.pub"))
	harness.WantText(t, "the report", b.Apply().WantExit(1).Stdout.String(), fmt.Sprintf("bastion 127.0.0.1:%d: the host key has changed", inner.Port))

	b.Write(".ssh/known_hosts", known+"inner "+b.Read("inner.pub"))
	b.WantOutcome(b.Apply(), "committed")
	if outer.Connections() != 2 || inner.Connections() != 2 {
		t.Errorf("two runs made %d and %d connections to the bastions", outer.Connections(), inner.Connections())
	}
}

func TestBastionDiesDuringTheTrial(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Startup)
	d := b.Devices[0]
	keygen(b, "bastion")
	b.Write("authorized", b.Tool("ssh-keygen", "-y", "-f", d.KeyFile))
	bastion := sshd(b, nil, "HostKey @bastion", "AuthorizedKeysFile @authorized", "PermitOpen 127.0.0.1:*")
	reach(b, fmt.Sprintf("host_key_check: accept-new, proxy_jump: '127.0.0.1:%d'", bastion.Port),
		fmt.Sprintf("host: 127.0.0.1, port: %d, key_file: %q", d.Front.Port, d.KeyFile))
	b.Amend(`checks: [{command: [/bin/sh, -c, "echo >testing; until [ -e dropped ]; do sleep 0.05; done"]}]`)
	p := b.Apply()
	b.Tool("timeout", "120", "sh", "-c", "until [ -e testing ]; do sleep 0.05; done")
	bastion.Drop()
	b.Write("dropped", "")
	b.WantOutcome(p, "committed")
	if bastion.Connections() != 2 {
		t.Errorf("%d connections to the bastion", bastion.Connections())
	}
	harness.WantText(t, "ssh-keygen -F", b.Tool("ssh-keygen", "-F", fmt.Sprintf("[127.0.0.1]:%d", bastion.Port), "-f", ".ssh/known_hosts"), strings.Fields(b.Read("bastion.pub"))[1])
}

func TestCertificatesAndAnEncryptedKey(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Startup)
	d := b.Devices[0]
	keygen(b, "ca", "host")
	b.Tool("ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", "open sesame", "-f", "user")
	b.Tool("ssh-keygen", "-s", "ca", "-I", "ops", "-n", d.User, "user.pub")
	b.Tool("ssh-keygen", "-s", "ca", "-I", "r1", "-n", "127.0.0.1", "-h", "host.pub")
	front := sshd(b, d.Device, "HostKey @host", "HostCertificate @host-cert.pub", "TrustedUserCAKeys @ca.pub", "AuthorizedKeysFile none")
	b.Env = append(b.Env, "PHRASE=open sesame")
	reach(b, "known_hosts: known_hosts, key_file: user, key_passphrase_env: PHRASE", fmt.Sprintf("host: 127.0.0.1, port: %d", front.Port))

	b.Write("known_hosts", "@cert-authority * "+b.Read("ca.pub")+"@revoked * "+b.Read("host.pub"))
	wantRefusal(b, "is revoked at")
	b.Write("known_hosts", "@cert-authority * "+b.Read("ca.pub"))
	b.WantOutcome(b.Apply(), "committed")
}

func TestLegacyAlgorithmsAndHashedHosts(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Startup)
	b.Tool("ssh-keygen", "-q", "-t", "rsa", "-b", "2048", "-N", "", "-f", "rsa")
	front := sshd(b, b.Devices[0].Device, "HostKey @rsa", "AuthorizedKeysFile @rsa.pub", "HostKeyAlgorithms ssh-rsa", "PubkeyAcceptedAlgorithms ssh-rsa",
		"KexAlgorithms diffie-hellman-group14-sha1", "Ciphers aes128-cbc", "MACs hmac-sha1")
	b.Write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s", front.Port, b.Read("rsa.pub")))
	b.Tool("ssh-keygen", "-H", "-f", "known_hosts")
	harness.WantText(t, "known_hosts", b.Read("known_hosts"), "|1|")
	keys := fmt.Sprintf("host: 127.0.0.1, port: %d, known_hosts: known_hosts, key_file: rsa", front.Port)

	reach(b, "", keys)
	wantRefusal(b, "curve25519-sha256", "diffie-hellman-group14-sha1", "legacy_algorithms")
	reach(b, "legacy_algorithms: true", keys)
	b.WantOutcome(b.Apply(), "committed")
}

func sServer(b *harness.Bed, d *harness.Device, flags ...string) *rig.Front {
	own := filepath.Join(b.Dir, d.Name)
	f, err := rig.NewTLS(d.Device, append(flags,
		"-cert", own+".pem", "-key", own+".key", "-CAfile", filepath.Join(b.Dir, "ca.pem"), "-Verify", "1", "-verify_return_error")...)
	return keepFront(b, f, err)
}

const overTLS = "transport: tls, ca_file: ca.pem, cert_file: ops.pem, cert_key_file: ops.key, "

func pin(b *harness.Bed, name string) string {
	_, sum, _ := strings.Cut(b.Tool("openssl", "x509", "-noout", "-fingerprint", "-sha256", "-in", name), "=")
	return fmt.Sprintf("fingerprint: %q", strings.TrimSpace(sum))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, harness.Pair...)
	b.Certify("ca", "ops", "stranger", "r1", "r2")
	r1 := fmt.Sprintf("port: %d, ", sServer(b, b.Devices[0], "-tls1_3").Port)
	r2 := fmt.Sprintf("port: %d, %s", sServer(b, b.Devices[1], "-tls1_2").Port, pin(b, "r2.pem"))
	for keys, want := range map[string]string{
		"server_name: r2": "valid for r1, not r2",
		"server_name: r1, cert_file: stranger.pem, cert_key_file: stranger.key": "check that it trusts cert_file",
	} {
		reach(b, overTLS+"host: 127.0.0.1", r1+keys, r2)
		wantRefusal(b, want)
	}
	reach(b, overTLS+"host: 127.0.0.1", r1+"server_name: r1", r2)
	b.WantOutcome(b.Apply(), "committed")
}

// callOverSSH has each device keep some calls going, and know only its own user key.
func callOverSSH(b *harness.Bed, calls int) {
	port, callHome := b.ListenAddress()
	var keys []string
	known := ""
	for _, d := range b.Devices {
		keygen(b, d.Name, d.Name+"-user")
		front := sshd(b, d.Device, "HostKey @"+d.Name, "AuthorizedKeysFile @"+d.Name+"-user.pub")
		b.T.Cleanup(front.CallHome(port, calls))
		keys, known = append(keys, "key_file: "+d.Name+"-user"), known+d.Name+" "+b.Read(d.Name+".pub")
	}
	b.Write("known_hosts", known)
	reach(b, "known_hosts: known_hosts, "+callHome, keys...)
}

func TestCallHomeOverSSH(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, harness.Pair...)
	callOverSSH(b, 2)
	b.WantOutcome(b.Apply(), "committed")
}

func TestDeviceThatMakesOneCallAtATime(t *testing.T) {
	t.Parallel()
	// This kind needs two sessions, which share the call.
	b := harness.NewBed(t, rig.Netconfd, rig.Base10)
	callOverSSH(b, 1)
	b.AmendShort("")
	r := b.WantOutcome(b.Apply(), "rolled-back")
	harness.WantText(t, "the error", b.WantBlame(r, b.Devices[0], "test").Message, "a fresh login failed", "no new call")

	b.Amend("reconnect_check: false")
	b.WantOutcome(b.Apply(), "committed")
}

func TestCallHomeOverTLS(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Startup, rig.Candidate)
	b.Certify("ca", "ops", "r1", "r2")
	port, callHome := b.ListenAddress()
	t.Cleanup(sServer(b, b.Devices[0], "-tls1_3").CallHome(port, 2))
	t.Cleanup(sServer(b, b.Devices[1], "-tls1_2").CallHome(port, 2))
	reach(b, overTLS+callHome, "", pin(b, "r2.pem"))
	b.WantOutcome(b.Apply(), "committed")
}
