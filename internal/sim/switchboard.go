package sim

import (
	"net"
	"net/netip"
	"sync"
)

// A switchboard is one listener for many devices. It tells them apart by the
// address that was dialled.
type switchboard struct {
	listener  net.Listener
	accepting sync.WaitGroup

	mu      sync.Mutex // guards servers
	servers map[netip.Addr]*sshServer
}

func newSwitchboard(l net.Listener) *switchboard {
	b := &switchboard{listener: l, servers: map[netip.Addr]*sshServer{}}
	b.accepting.Go(func() { acceptAll(l, b.put) })
	return b
}

// add gives s the next address from 127.1.0.1 on.
func (b *switchboard) add(s *sshServer) {
	const perNet = 250
	b.mu.Lock()
	defer b.mu.Unlock()
	n := len(b.servers)
	address := netip.AddrFrom4([4]byte{127, byte(1 + n/perNet/256), byte(n / perNet), byte(1 + n%perNet)})
	s.host, s.port, s.shared = address.String(), b.listener.Addr().(*net.TCPAddr).Port, true
	b.servers[address] = s
}

// put puts a connection through to its device.
func (b *switchboard) put(conn net.Conn) bool {
	b.mu.Lock()
	s := b.servers[conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()]
	b.mu.Unlock()
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.off && s.take(conn)
}

func (b *switchboard) close() {
	_ = b.listener.Close()
	b.accepting.Wait()
}
