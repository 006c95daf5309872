package xmlconf

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// A segment is one write, and so one frame.
type segment struct {
	manager bool
	data    []byte
}

type tapped struct {
	net.Conn
	record func([]byte)
}

func (c tapped) Write(p []byte) (int, error) {
	c.record(p)
	return c.Conn.Write(p)
}

// pcap wraps the segments in IPv4 and TCP, with the manager on BEEP's port.
func pcap(segments []segment) []byte {
	be := binary.BigEndian
	out, _ := binary.Append(nil, be, []uint32{0xa1b2c3d4, 2<<16 | 4, 0, 0, 65535, 101}) // 101 is raw IP
	ports, next := map[bool]uint32{true: 10288, false: 40000}, map[bool]uint32{true: 1, false: 1}
	for i, s := range segments {
		size := uint32(40 + len(s.data))
		out, _ = binary.Append(out, be, []uint32{
			uint32(i), 0, size, size,
			0x4500<<16 | size, 0, 64<<24 | 6<<16, 0x7f000001, 0x7f000001,
			ports[s.manager]<<16 | ports[!s.manager], next[s.manager], next[!s.manager], 0x5018ffff, 0,
		})
		out, next[s.manager] = append(out, s.data...), next[s.manager]+uint32(len(s.data))
	}
	return out
}

// dissect returns, for each segment, its size or window as BEEP, and any complaint.
func dissect(t *testing.T, segments []segment) (rows [][]string) {
	file := filepath.Join(t.TempDir(), "beep.pcap")
	must(t, os.WriteFile(file, pcap(segments), 0o600))
	out, err := exec.Command("tshark", "-n", "-r", file, "-d", "tcp.port==10288,beep", "-T", "fields", "-E", "occurrence=f",
		"-e", "beep.command", "-e", "beep.size", "-e", "beep.seq.window", "-e", "_ws.expert.message", "-e", "_ws.malformed", "-e", "beep.payload_undissected").Output()
	must(t, err)
	for line := range strings.Lines(string(out)) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	if len(rows) != len(segments) {
		t.Fatalf("tshark shows %d packets of %d", len(rows), len(segments))
	}
	return rows
}

func TestTsharkReadsTheFraming(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil && os.Getenv("CI") == "" {
		t.Skip("tshark is not installed")
	}
	var mu sync.Mutex
	var recorded []segment
	r := newRig(t, sim.Config{RawSyslog: true})
	r.tap = func(conn net.Conn, manager bool) io.ReadWriteCloser {
		return tapped{conn, func(p []byte) {
			mu.Lock()
			defer mu.Unlock()
			recorded = append(recorded, segment{manager, bytes.Clone(p)})
		}}
	}
	s, _, err := r.load(driver.Request{}, system("<contact>"+strings.Repeat("x", 20_000)+"</contact>"))
	must(t, err)
	events := make(chan []byte, 1)
	_, err = s.(driver.Subscriber).Subscribe(t.Context(), "", nil, func(event []byte) { events <- event })
	must(t, err)
	_, err = s.Commit(t.Context(), driver.Trial{})
	must(t, err)
	<-events
	must(t, s.Release(t.Context()))
	mu.Lock()
	segments := slices.Clone(recorded)
	mu.Unlock()

	kinds := map[string]int{}
	for i, row := range dissect(t, segments) {
		header, _, _ := strings.Cut(string(segments[i].data), "\r\n")
		words := strings.Fields(header)
		want := []string{"", "", words[3], "", "", ""}
		if kinds[words[0]]++; words[0] != "SEQ" {
			want[0], want[1], want[2] = words[0], words[5], ""
			kinds[words[3]]++
		}
		if !slices.Equal(row, want) {
			t.Errorf("tshark reads %q as %.60q, want %q", header, row, want)
		}
	}
	for _, kind := range []string{"MSG", "RPY", "ANS", "SEQ", "*"} {
		if kinds[kind] == 0 {
			t.Errorf("the capture has no %s frame", kind)
		}
	}

	segments[0].data = bytes.Replace(segments[0].data, []byte(" . "), []byte(" ? "), 1)
	if row := dissect(t, segments[:1])[0]; !strings.Contains(row[3], "More Flag") {
		t.Errorf("tshark passes a corrupted frame: %q", row)
	}
}
