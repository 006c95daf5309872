// Floor is the least that a client can do: five round trips after the hello,
// with no parsing, no validation and no journal.
package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/peer"
)

const (
	hello = `<hello xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><capabilities>` +
		`<capability>urn:ietf:params:netconf:base:1.1</capability></capabilities></hello>]]>]]>`
	lock          = "<lock><target><candidate/></target></lock>"
	unlock        = "<unlock><target><candidate/></target></unlock>"
	readRunning   = "<get-config><source><running/></source></get-config>"
	readCandidate = "<get-config><source><candidate/></source></get-config>"
)

func main() {
	peer.Main(func(job peer.Job) (func(int) (peer.Session, error), error) {
		pem, err := os.ReadFile(job.KeyFile)
		if err != nil {
			return nil, err
		}
		key, err := ssh.ParsePrivateKey(pem)
		if err != nil {
			return nil, err
		}
		hosts, err := knownhosts.New(job.KnownHosts)
		config := &ssh.ClientConfig{User: job.User, Auth: []ssh.AuthMethod{ssh.PublicKeys(key)}, HostKeyCallback: hosts}
		return func(port int) (peer.Session, error) { return open(job, port, config) }, err
	})
}

type session struct {
	job   peer.Job
	out   io.Writer
	in    *bufio.Reader
	woken bool
}

func open(job peer.Job, port int, config *ssh.ClientConfig) (*session, error) {
	client, err := ssh.Dial("tcp", fmt.Sprint("127.0.0.1:", port), config)
	if err != nil {
		return nil, err
	}
	channel, requests, err := client.OpenChannel("session", nil)
	if err != nil {
		return nil, err
	}
	go ssh.DiscardRequests(requests)
	if ok, err := channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"})); !ok {
		return nil, errors.Join(errors.New("no netconf subsystem"), err)
	}
	if _, err := io.WriteString(channel, hello); err != nil {
		return nil, err
	}
	s := &session{job: job, out: channel, in: bufio.NewReader(channel)}
	return s, s.skip("]]>]]>")
}

// skip reads one message.
func (s *session) skip(end string) error {
	var msg []byte
	for !bytes.HasSuffix(msg, []byte(end)) {
		part, err := s.in.ReadSlice(end[len(end)-1])
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		msg = append(msg, part...)
	}
	if bytes.Contains(msg, []byte("<rpc-error")) {
		return fmt.Errorf("refused: %s", msg)
	}
	return nil
}

func frame(id int, op string) string {
	rpc := fmt.Sprintf(`<rpc message-id="%d" xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">%s</rpc>`, id, op)
	return fmt.Sprintf("\n#%d\n%s\n##\n", len(rpc), rpc)
}

// trip is one round trip.
func (s *session) trip(ops ...string) error {
	var out strings.Builder
	for i, op := range ops {
		out.WriteString(frame(i+1, op))
	}
	_, err := io.WriteString(s.out, out.String())
	for n := len(ops); n > 0 && err == nil; n-- {
		err = s.skip("\n##\n")
	}
	return err
}

func (s *session) lock() error {
	if s.woken {
		return s.trip(lock)
	}
	s.woken = true
	if _, err := io.WriteString(s.out, frame(1, lock)); err != nil {
		return err
	}
	return s.job.Nudging(func() error { return s.skip("\n##\n") }, func() {
		_, _ = io.WriteString(s.out, peer.Nudge) // a loss shows in the read
	})
}

func (s *session) Load(config string) error {
	if err := s.lock(); err != nil {
		return err
	}
	return s.trip("<edit-config><target><candidate/></target><config>"+config+"</config></edit-config>", readRunning, readCandidate)
}

func (s *session) Try(token string) error {
	return s.trip(fmt.Sprintf("<commit><confirmed/><confirm-timeout>%d</confirm-timeout><persist>%s</persist></commit>", peer.Timer, token), readRunning)
}

func (s *session) Confirm(token string) error {
	if err := s.trip("<commit><persist-id>" + token + "</persist-id></commit>"); err != nil {
		return err
	}
	return s.trip(unlock)
}
