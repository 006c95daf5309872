package rig

import (
	"errors"
	"io"

	"golang.org/x/crypto/ssh"
)

// cheapSSH picks what is written in assembly, which the race detector does not slow.
var cheapSSH = ssh.Config{KeyExchanges: []string{ssh.KeyExchangeECDHP256, ssh.KeyExchangeCurve25519}}

// A stream carries one NETCONF session. Closing it drops the connection.
type stream struct {
	io.Reader
	io.Writer
	close func()
}

func (s stream) Close() error {
	s.close()
	return nil
}

// login starts the netconf subsystem over SSH.
func (e Endpoint) login() (stream, error) {
	conn, err := ssh.Dial("tcp", e.addr(), &ssh.ClientConfig{
		Config:            cheapSSH,
		User:              e.User,
		Auth:              []ssh.AuthMethod{ssh.PublicKeys(e.key)},
		HostKeyCallback:   ssh.FixedHostKey(e.HostKey),
		HostKeyAlgorithms: []string{e.HostKey.Type()},
		Timeout:           patience,
	})
	if err != nil {
		return stream{}, err
	}
	ch, requests, err := conn.OpenChannel("session", nil)
	if err != nil {
		conn.Close()
		return stream{}, err
	}
	go ssh.DiscardRequests(requests)
	if ok, err := ch.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"})); !ok {
		conn.Close()
		return stream{}, errors.Join(errors.New("no netconf subsystem"), err)
	}
	return stream{ch, ch, func() { conn.Close() }}, nil
}
