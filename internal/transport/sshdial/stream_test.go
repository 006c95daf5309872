package sshdial

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"
)

type probed struct {
	ssh.Conn
	onProbe func()
}

func (p probed) SendRequest(string, bool, []byte) (bool, []byte, error) {
	p.onProbe()
	return false, nil, nil
}

func TestKeepaliveSparesALiveDevice(t *testing.T) {
	for name, c := range map[string]struct {
		delay    time.Duration // before a probe is answered
		patience time.Duration
		sending  bool
		paused   bool
		dead     bool
	}{
		"idle":          {},
		"busy":          {delay: 6 * time.Second},
		"long commit":   {delay: 30 * time.Second, patience: 30 * time.Second},
		"dead at last":  {delay: time.Hour, patience: 30 * time.Second, dead: true},
		"still sending": {delay: time.Hour, sending: true},
		"paused":        {delay: time.Hour, paused: true},
		"dead":          {delay: time.Hour, dead: true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client, device := net.Pipe()
				s := &link{tcp: &watchedConn{Conn: client}, patience: c.patience}
				defer s.Close()
				sendAfter := func(d time.Duration) {
					select {
					case <-time.After(d):
						_, _ = device.Write([]byte{0})
					case <-t.Context().Done():
					}
				}
				go func() { _, _ = io.Copy(io.Discard, s.tcp) }()
				if c.paused {
					defer newSoleStream(s, nil).Pause()()
				}
				defer s.keepAlive(probed{onProbe: func() { sendAfter(c.delay) }}, time.Second)()
				for range 20 {
					if c.sending {
						sendAfter(5 * time.Second)
					} else {
						time.Sleep(5 * time.Second)
					}
				}
				if dead := s.explain(io.EOF).Error() != "EOF"; dead != c.dead {
					t.Errorf("given up: %v", dead)
				}
			})
		})
	}
}
