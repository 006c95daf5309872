package main

import (
	"bytes"
	"net"
	"sync"
	"time"
)

// delay forwards connections to target, holding all bytes back for half the
// round trip in each direction. It puts no limit on bandwidth.
func delay(target string, roundTrip time.Duration) (net.Listener, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			near, err := l.Accept()
			if err != nil {
				return
			}
			go link(near.(*net.TCPConn), target, roundTrip)
		}
	}()
	return l, nil
}

func link(near *net.TCPConn, target string, roundTrip time.Duration) {
	defer near.Close()
	time.Sleep(roundTrip) // TCP's own handshake
	conn, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer conn.Close()
	far := conn.(*net.TCPConn)
	var both sync.WaitGroup
	both.Go(func() { carry(far, near, roundTrip/2) })
	carry(near, far, roundTrip/2)
	both.Wait()
}

func carry(to, from *net.TCPConn, by time.Duration) {
	type packet struct {
		due  time.Time
		data []byte
	}
	wire := make(chan packet, 1024)
	go func() {
		defer close(wire)
		for buf := make([]byte, 32<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			wire <- packet{time.Now().Add(by), bytes.Clone(buf[:n])}
		}
	}()
	for p := range wire {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data) // the other direction sees a broken connection
	}
	_ = to.CloseWrite()
}
