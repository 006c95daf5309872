package sim

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/process/openfiles"
	"github.com/lockstep-netconf/lockstep/internal/sim/certs"
)

// Fleet is a set of running devices.
type Fleet struct {
	Devices []*Device
	shared  *switchboard // nil if each device has a listener
}

// StartFleet starts the devices on free ports of 127.0.0.1, each with its own
// host key. It writes id_ed25519, known_hosts and inventory.yaml into dir,
// replacing files of those names.
func StartFleet(dir string, devices ...Config) (*Fleet, error) {
	f := &Fleet{}
	if err := f.start(dir, devices); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// StartLargeFleet is StartFleet for more devices than there are files to spare.
// Where the system allows it they share one listener and one port, and each has
// an address of its own in 127.0.0.0/8.
func StartLargeFleet(dir string, devices ...Config) (*Fleet, error) {
	f, files := &Fleet{}, 2*len(devices)
	if l, err := listenOnLoopbackDevice(); err == nil {
		f.shared, files = newSwitchboard(l), len(devices)
	}
	_, err := openfiles.Spare(files)
	if err != nil {
		err = fmt.Errorf("cannot simulate %d devices: %w", len(devices), err)
	} else {
		err = f.start(dir, devices)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Fleet) start(dir string, devices []Config) error {
	key, client, err := newKey()
	if err != nil {
		return err
	}
	names := map[string]bool{}
	for i, c := range devices {
		c.Name = cmp.Or(c.Name, "r"+strconv.Itoa(i+1))
		if names[c.Name] {
			return fmt.Errorf("two simulated devices are named %s", c.Name)
		}
		names[c.Name] = true
		d, err := f.startDevice(c, client.PublicKey())
		if err != nil {
			return fmt.Errorf("start simulated device %s: %w", c.Name, err)
		}
		f.Devices = append(f.Devices, d)
	}
	return f.writeFiles(dir, key)
}

func (f *Fleet) startDevice(c Config, client ssh.PublicKey) (*Device, error) {
	// Devices that start alike share one tree, which no edit changes.
	var twin *Device
	if n := len(f.Devices); n > 0 && f.Devices[n-1].config.Initial == c.Initial && f.Devices[n-1].config.Quirks.TrimsDefaults == c.Quirks.TrimsDefaults {
		twin, c.Initial = f.Devices[n-1], ""
	}
	d, err := newDevice(c)
	if err != nil {
		return nil, err
	}
	if twin != nil {
		d.config.Initial, d.running, d.startup = twin.config.Initial, twin.running, twin.startup
	}
	_, hostKey, err := newKey()
	if err != nil {
		return nil, err
	}
	d.server = &sshServer{device: d, hostKey: hostKey, clientKey: client.Marshal(), host: loopback}
	if f.shared != nil {
		f.shared.add(d.server)
		return d, nil
	}
	return d, d.server.start()
}

func newKey() (ed25519.PrivateKey, ssh.Signer, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, nil, err
	}
	signer, err := ssh.NewSignerFromKey(key)
	return key, signer, err
}

// plainName matches names that YAML reads as strings without quotes.
var plainName = lazyre.New(`^[a-z][a-z-]*[0-9][a-z0-9-]*$`)

func (f *Fleet) writeFiles(dir string, key ed25519.PrivateKey) error {
	block, err := ssh.MarshalPrivateKey(key, "")
	if err != nil {
		return err
	}
	var hosts, inventory bytes.Buffer
	inventory.WriteString("defaults: {username: ops, key_file: id_ed25519, known_hosts: known_hosts, ssh_config: none}\ndevices:\n")
	for _, d := range f.Devices {
		fmt.Fprintln(&hosts, knownhosts.Line([]string{d.server.address()}, d.server.hostKey.PublicKey()))
		name := d.Name()
		if !plainName.MatchString(name) {
			name = strconv.Quote(name)
		}
		fmt.Fprintf(&inventory, "  %s: {host: %s, port: %d}\n", name, d.server.host, d.Port())
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return certs.WritePrivate(dir, map[string]string{"id_ed25519": string(pem.EncodeToMemory(block)), "known_hosts": hosts.String(), "inventory.yaml": inventory.String()})
}

// Close stops every device and its timer, and waits for its sessions to end.
func (f *Fleet) Close() error {
	var errs []error
	if f.shared != nil {
		f.shared.close()
	}
	for _, d := range f.Devices {
		errs = append(errs, d.server.close())
		d.mu.Lock()
		d.endTrial()
		d.release()
	}
	return errors.Join(errs...)
}
