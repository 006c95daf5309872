// Package xmlconf simulates devices that speak draft-enns-xmlconf-spec-00, on
// loopback. It shares only BEEP with the driver, and takes each form of a request
// that the draft shows.
package xmlconf

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/certs"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
)

// User is the one user of every device.
const User = "lab"

// callEvery is the pause between a device's calls home.
const callEvery = 50 * time.Millisecond

// A Fleet is devices that share an authority and a password.
type Fleet struct {
	Devices  []*Device
	Password string
	stop     context.CancelFunc
}

// Start runs a device for each config, named r1, r2 and so on, and writes
// inventory.yaml, ca.pem and password into dir.
func Start(dir string, configs ...Config) (*Fleet, error) {
	ctx, stop := context.WithCancel(context.Background())
	f := &Fleet{Password: rand.Text(), stop: stop}
	if err := f.start(ctx, dir, configs); err != nil {
		stop()
		return nil, err
	}
	return f, nil
}

func (f *Fleet) start(ctx context.Context, dir string, configs []Config) error {
	ca, err := certs.Authority()
	if err != nil {
		return err
	}
	inventory := "devices:\n"
	for i, c := range configs {
		d := &Device{Name: fmt.Sprintf("r%d", i+1), life: ctx, config: c, password: f.Password, sessions: map[int]*session{}, files: map[string]*node{}}
		if d.running, err = datastore.Parse(c.Running); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		d.startup = d.running
		cert, err := certs.Issue(&x509.Certificate{DNSNames: []string{d.Name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}, ca)
		if err != nil {
			return err
		}
		d.tls = &tls.Config{Certificates: []tls.Certificate{*cert}, ClientAuth: tls.RequestClientCert}
		if c.CallHome != "" {
			go d.call()
		} else if err := d.listen(); err != nil {
			return err
		}
		f.Devices = append(f.Devices, d)
		inventory += fmt.Sprintf("  %s: {%s}\n", d.Name, d.Keys())
	}
	return certs.WritePrivate(dir, map[string]string{"inventory.yaml": inventory, "ca.pem": certs.PEM("CERTIFICATE", ca.Leaf.Raw), "password": f.Password + "\n"})
}

// Close stops every device.
func (f *Fleet) Close() error {
	f.stop()
	return nil
}

// Keys are the device's keys in a YAML flow map, for an inventory beside the fleet's files.
func (d *Device) Keys() string {
	reach := fmt.Sprintf("host: 127.0.0.1, port: %d", d.Port)
	if d.config.CallHome != "" {
		reach = fmt.Sprintf("host: %s, call_home: %q", d.Name, d.config.CallHome)
	}
	return fmt.Sprintf("protocol: xmlconf, %s, username: %s, password_file: password, ca_file: ca.pem, reads_all: %t", reach, User, len(d.config.Hidden) == 0)
}

func (d *Device) listen() error {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	d.Port = listener.Addr().(*net.TCPAddr).Port
	context.AfterFunc(d.life, func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go d.secure(conn, false)
		}
	}()
	return nil
}

func (d *Device) call() {
	for ; d.life.Err() == nil; time.Sleep(callEvery) {
		if conn, err := new(net.Dialer).DialContext(d.life, "tcp", d.config.CallHome); err == nil {
			d.secure(conn, true)
		}
	}
}

// secure starts a session on a connection that gets through TLS.
func (d *Device) secure(conn net.Conn, initiator bool) {
	ctx, cancel := context.WithTimeout(d.life, time.Minute)
	defer cancel()
	tuned, err := beep.Tune(ctx, conn, initiator)
	if err != nil {
		return
	}
	secured := tls.Server(tuned, d.tls)
	if secured.HandshakeContext(ctx) != nil {
		_ = conn.Close()
		return
	}
	go d.Serve(secured, initiator)
}
