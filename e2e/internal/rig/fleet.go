// Package rig starts NETCONF devices for the end-to-end tests, reads their
// state independently of the product, and injects faults in front of them.
package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"strconv"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

// Kind is a set of datastores and protocol versions.
type Kind string

// The kinds that every backend provides.
const (
	Candidate Kind = "candidate" // candidate and confirmed commit 1.1
	Startup   Kind = "startup"   // the same, with a distinct startup
	Base10    Kind = "base10"    // candidate, NETCONF 1.0 only
	Running   Kind = "running"   // writable running, no candidate
)

// ErrUnavailable means that a backend's server is not on this machine.
var ErrUnavailable = errors.New("server unavailable")

// Backend is an implementation of NETCONF.
type Backend struct {
	Name string
	// Start runs one device per kind, named r1, r2, ..., with its files in dir.
	Start func(dir string, kinds ...Kind) (*Fleet, error)
}

// Fleet is a set of running devices.
type Fleet struct {
	Devices []*Device
	// Close stops them all.
	Close func()
}

// Device is one NETCONF server. Its port stays the same while it is down.
type Device struct {
	Endpoint
	Power
	Kind Kind
	// Files lists the names of the files in which the device keeps file URLs, among others.
	Files func() ([]string, error)
}

// Power switches a device.
type Power interface {
	// Down ends every connection and refuses new ones.
	Down() error
	// Up accepts connections again.
	Up() error
	// Reboot restarts the device from its saved configuration.
	Reboot() error
}

// Endpoint is what it takes to log in to a device or a proxy on loopback.
type Endpoint struct {
	Name    string
	Port    int
	User    string
	KeyFile string
	HostKey ssh.PublicKey

	key ssh.Signer
	// attach, if set, is a cheaper way for the rig to start a session than SSH.
	attach func() (stream, error)
	// outside marks a server that the rig did not start, and spares it needless reads.
	outside bool
}

func (e Endpoint) addr() string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(e.Port)) }

// KnownHost returns the endpoint's line for a known_hosts file.
func (e Endpoint) KnownHost() string { return knownhosts.Line([]string{e.addr()}, e.HostKey) + "\n" }

func deviceName(i int) string { return "r" + strconv.Itoa(i+1) }

func generateKey() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// NewKey writes a new private key to path.
func NewKey(path string) (ssh.Signer, error) {
	key, err := generateKey()
	if err != nil {
		return nil, err
	}
	block, err := ssh.MarshalPrivateKey(key, "")
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(path, pem.EncodeToMemory(block), 0o600); err != nil {
		return nil, err
	}
	return ssh.NewSignerFromKey(key)
}
