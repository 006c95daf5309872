package sim

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

func TestLargeFleetTellsItsDevicesApart(t *testing.T) {
	dir := t.TempDir()
	fleet, err := StartLargeFleet(dir, make([]Config, 300)...)
	if err != nil {
		t.Fatal(err)
	}
	defer fleet.Close()
	hosts, err := knownhosts.New(filepath.Join(dir, "known_hosts"))
	if err != nil {
		t.Fatal(err)
	}
	pem, _ := os.ReadFile(filepath.Join(dir, "id_ed25519"))
	key, err := ssh.ParsePrivateKey(pem)
	if err != nil {
		t.Fatal(err)
	}
	// Each device has a host key of its own, so a login shows who answered.
	login := func(d *Device) error {
		c, err := ssh.Dial("tcp", d.server.address(), &ssh.ClientConfig{User: "ops", Auth: []ssh.AuthMethod{ssh.PublicKeys(key)}, HostKeyCallback: hosts})
		if err == nil {
			_ = c.Close()
		}
		return err
	}
	off := fleet.Devices[1]
	off.server.down()
	for _, i := range []int{0, 1, 249, 250, 299} {
		d := fleet.Devices[i]
		if err := login(d); (err != nil) != (d == off) || !net.ParseIP(d.server.host).IsLoopback() {
			t.Errorf("%s at %s: %v", d.Name(), d.server.address(), err)
		}
	}
	off.server.up()
	if err := login(off); err != nil {
		t.Error(err)
	}
	if fleet.shared == nil {
		return
	}
	stray := sshServer{host: loopback, port: off.Port()}
	conn, err := net.Dial("tcp", stray.address())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if n, err := conn.Read(make([]byte, 1)); err != io.EOF { //nolint:errorlint // Read returns it bare
		t.Errorf("an address without a device gives %d bytes, %v", n, err)
	}
}
