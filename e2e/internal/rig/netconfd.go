package rig

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/sync/errgroup"
)

const (
	netconfdPath  = "/usr/sbin/netconfd"
	subsystemPath = "/usr/sbin/netconf-subsystem"
	sshdPath      = "/usr/sbin/sshd"
	moduleDir     = "/usr/share/yuma/modules/ietf/"
)

// Netconfd is Debian's netconfd (yuma123) behind OpenSSH.
var Netconfd = NetconfdWith("netconfd")

// NetconfdWith is Netconfd with further YANG files, given by absolute path.
func NetconfdWith(name string, modules ...string) Backend {
	return Backend{Name: name, Start: func(dir string, kinds ...Kind) (*Fleet, error) {
		return startNetconfd(dir, modules, kinds)
	}}
}

var netconfdFlags = map[Kind][]string{
	Candidate: {"--target=candidate"},
	Startup:   {"--target=candidate", "--with-startup=true"},
	Base10:    {"--target=candidate", "--protocols=netconf1.0"},
	Running:   {"--target=running", "--with-startup=true"},
}

// Given by path, the modules load without plug-ins that would act on the host.
var netconfdModules = []string{
	"iana-if-type@2014-05-08.yang",
	"ietf-interfaces@2014-05-08.yang",
	"ietf-ip@2014-06-16.yang",
	"ietf-system@2014-08-06.yang",
}

// netconfd is one daemon. This process owns its port and hands each connection
// to an sshd in inetd mode, so there is no race for the port and no sshd to leak.
type netconfd struct {
	kind Kind
	user string
	home string
	gate *gate
	halt func()

	modules []string // beside netconfdModules
}

func startNetconfd(dir string, modules []string, kinds []Kind) (*Fleet, error) {
	for _, path := range []string{netconfdPath, subsystemPath, sshdPath} {
		if _, err := os.Stat(path); err != nil {
			return nil, fmt.Errorf("%w: %s is missing; `make test` installs netconfd and openssh-server", ErrUnavailable, path)
		}
	}
	if os.Geteuid() == 0 {
		// Run by root, sshd needs its privilege separation directory.
		if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
			return nil, err
		}
	}
	me, err := user.Current()
	if err != nil {
		return nil, err
	}
	login := Endpoint{User: me.Username, KeyFile: filepath.Join(dir, "id_ecdsa")}
	if login.key, err = NewKey(login.KeyFile); err != nil {
		return nil, err
	}

	servers := make([]*netconfd, len(kinds))
	fleet := &Fleet{Devices: make([]*Device, len(kinds)), Close: func() {
		for _, n := range servers {
			n.close()
		}
	}}
	var g errgroup.Group
	for i, kind := range kinds {
		n := &netconfd{kind: kind, user: me.Username, halt: func() {}, modules: modules}
		d := &Device{Endpoint: login, Power: n, Kind: kind, Files: n.files}
		d.Name = deviceName(i)
		servers[i], fleet.Devices[i] = n, d
		g.Go(func() error {
			if err := n.install(&d.Endpoint); err != nil {
				return err
			}
			return n.Reboot()
		})
	}
	if err := g.Wait(); err != nil {
		fleet.Close()
		return nil, err
	}
	return fleet, nil
}

func (n *netconfd) path(name string) string { return filepath.Join(n.home, name) }

// install writes the device's files, and fills in its port and host key.
func (n *netconfd) install(e *Endpoint) (err error) {
	// A socket's path holds about 100 bytes, which a test's directory can exceed.
	if n.home, err = os.MkdirTemp("/tmp", "lockstep-"); err != nil {
		return err
	}
	if n.gate, err = newGate(n.serve); err != nil {
		return err
	}
	hostKey, err := NewKey(n.path("host_key"))
	if err != nil {
		return err
	}
	e.Port, e.HostKey, e.attach = n.gate.port, hostKey.PublicKey(), n.attach
	// Setting HOME keeps the user's shell start-up files out of each login.
	config := fmt.Sprintf(`HostKey %[1]s/host_key
AuthorizedKeysFile %[1]s/authorized_keys
SetEnv HOME=%[1]s
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
PermitRootLogin prohibit-password
PermitUserRC no
DisableForwarding yes
Subsystem netconf %[2]s --ncxserver-sockname=%[3]d@%[1]s/sock
`, n.home, subsystemPath, e.Port)
	return errors.Join(
		os.WriteFile(n.path("sshd_config"), []byte(config), 0o600),
		os.WriteFile(n.path("authorized_keys"), ssh.MarshalAuthorizedKey(e.key.PublicKey()), 0o600),
		os.WriteFile(n.path("startup-cfg.xml"), []byte(`<config xmlns="`+baseNS+`"/>`), 0o600),
		// Without this file every daemon of a user rewrites the one in ~/.yuma, whatever HOME is.
		os.WriteFile(n.path("startup-cfg-txid.txt"), []byte("1\n"), 0o600),
	)
}

func (n *netconfd) serve(ctx context.Context, conn *net.TCPConn) {
	socket, err := conn.File()
	if err != nil {
		return
	}
	defer socket.Close()
	cmd := exec.Command(sshdPath, "-i", "-f", n.path("sshd_config"), "-E", n.path("sshd.log"))
	cmd.Stdin, cmd.Stdout = socket, socket
	Tether(cmd)
	// Shutting the socket down ends sshd and the children that share it.
	defer context.AfterFunc(ctx, func() { _, _ = conn.CloseWrite(), conn.CloseRead() })()
	_ = cmd.Run() // sshd reports every disconnection as a failure
}

// attach runs the subsystem as sshd would, at a small part of the cost of a login.
func (n *netconfd) attach() (stream, error) {
	cmd := exec.Command(subsystemPath, fmt.Sprintf("--ncxserver-sockname=%d@%s", n.gate.port, n.path("sock")))
	cmd.Env = []string{"USER=" + n.user, fmt.Sprintf("SSH_CONNECTION=127.0.0.1 1 127.0.0.1 %d", n.gate.port)}
	Tether(cmd)
	in, err := cmd.StdinPipe()
	if err != nil {
		return stream{}, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return stream{}, err
	}
	if err := cmd.Start(); err != nil {
		return stream{}, err
	}
	ended := make(chan struct{})
	end := sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		close(ended)
	})
	if !n.gate.hold(func(ctx context.Context) {
		defer context.AfterFunc(ctx, end)()
		<-ended
	}) {
		end()
		return stream{}, errors.New("connection refused: the device is down")
	}
	return stream{out, in, end}, nil
}

func (n *netconfd) files() ([]string, error) { return fs.Glob(os.DirFS(n.home), "*") }

// boot starts the daemon and waits until it takes sessions.
func (n *netconfd) boot() error {
	if err := os.RemoveAll(n.path("sock")); err != nil {
		return err
	}
	cmd := exec.Command(netconfdPath, netconfdFlags[n.kind]...)
	cmd.Args = append(cmd.Args,
		"--port="+strconv.Itoa(n.gate.port), "--ncxserver-sockname="+n.path("sock"),
		"--startup="+n.path("startup-cfg.xml"), "--superuser="+n.user,
		"--runpath="+n.home, "--log="+n.path("netconfd.log"))
	for _, m := range netconfdModules {
		cmd.Args = append(cmd.Args, "--module="+moduleDir+m)
	}
	for _, m := range n.modules {
		cmd.Args = append(cmd.Args, "--module="+m)
	}
	cmd.Dir, cmd.Env = n.home, []string{"HOME=" + n.home}
	Tether(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait()
	}()
	n.halt = func() {
		_ = cmd.Process.Kill()
		<-exited
	}
	deadline := time.After(patience)
	for {
		// The socket's file appears a moment before the daemon listens on it.
		if conn, err := net.Dial("unix", n.path("sock")); err == nil {
			return conn.Close()
		}
		select {
		case <-time.After(10 * time.Millisecond):
			continue
		case <-exited:
		case <-deadline:
		}
		log, _ := os.ReadFile(n.path("netconfd.log"))
		return fmt.Errorf("netconfd did not start:\n%s", log)
	}
}

func (n *netconfd) Down() error {
	n.gate.shut()
	return nil
}

func (n *netconfd) Up() error { return n.gate.open() }

// Reboot is a power cut: the daemon gets no chance to tidy up.
func (n *netconfd) Reboot() error {
	n.halt()
	n.gate.shut()
	if err := n.boot(); err != nil {
		return err
	}
	return n.Up()
}

func (n *netconfd) close() {
	n.halt()
	if n.gate != nil {
		n.gate.close()
	}
	os.RemoveAll(n.home)
}
