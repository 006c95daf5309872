package beep

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
)

const echo = "urn:test:echo"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readAll(r io.Reader) (frames []frame, err error) {
	for in := bufio.NewReader(r); ; {
		f, err := readFrame(in)
		if err != nil {
			return frames, err
		}
		frames = append(frames, f)
	}
}

const sample = "MSG 1 2 * 4294967295 7\r\n\r\nEND\r\nEND\r\nSEQ 1 6 4096\r\nANS 3 0 . 9 3 7\r\n\r\nxEND\r\nNUL 3 0 . 12 0\r\nEND\r\n"

func TestFramesSplitAtEveryByte(t *testing.T) {
	want := []frame{
		{kind: MSG, channel: 1, msgno: 2, more: true, seqno: math.MaxUint32, payload: []byte("\r\nEND\r\n")},
		{kind: seq, channel: 1, seqno: 6, window: 4096},
		{kind: ANS, channel: 3, seqno: 9, ansno: 7, payload: []byte("\r\nx")},
		{kind: NUL, channel: 3, seqno: 12, payload: []byte{}},
	}
	for at := range len(sample) {
		for _, r := range []io.Reader{
			io.MultiReader(strings.NewReader(sample[:at]), strings.NewReader(sample[at:])),
			io.MultiReader(strings.NewReader(sample[:at]), iotest.OneByteReader(strings.NewReader(sample[at:]))),
		} {
			if got, err := readAll(r); !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, want) {
				t.Fatalf("split at %d: %+v, %v", at, got, err)
			}
		}
		if got, _ := readAll(strings.NewReader(sample[:at])); len(got) == len(want) {
			t.Fatalf("cut at %d, the last frame is read all the same", at)
		}
	}
}

func echoing(*Channel) Handler { return func(m Message) { m.Reply(RPY, m.Body) } }

// script is a peer that greets, says its piece and hangs up. It never reads.
type script struct {
	io.Reader
	io.WriteCloser
}

// play returns why a listener's session ends, after a greeting and the input.
func play(input []byte) error {
	unread, w := io.Pipe()
	defer unread.Close()
	hello := frame{kind: RPY, payload: []byte("\r\n<greeting/>")}.bytes()
	s, err := Open(context.Background(), script{bytes.NewReader(append(hello, input...)), w}, Config{Profiles: map[string]func(*Channel) Handler{echo: echoing}})
	if err != nil {
		return err
	}
	<-s.Done()
	return s.Err()
}

// opened starts channel 1, behind the greeting that play sends.
var opened = string(frame{kind: MSG, msgno: 1, seqno: 13, payload: entity(start(1, echo, ""))}.bytes())

func TestBadPeersEndTheSession(t *testing.T) {
	var flood strings.Builder
	for i := range maxOwed + 1 {
		fmt.Fprintf(&flood, "MSG 1 %d . 0 0\r\nEND\r\n", i)
	}
	for input, want := range map[string]string{
		"MSG 1 1 . 0 0\r\nEND\r\n":                                   "EOF",
		"SSH-2.0-OpenSSH\r\n":                                        "starts no frame",
		strings.Repeat("M", 100):                                     "starts no frame",
		"MSG 1 1 . 0 -1\r\n":                                         "starts no frame",
		"MSG 1 2147483648 . 0 0\r\nEND\r\n":                          "starts no frame",
		"MSG 1 1 ? 0 0\r\nEND\r\n":                                   "starts no frame",
		"NUL 1 1 * 0 0\r\nEND\r\n":                                   "starts no frame",
		"MSG 1 1 . 0 2147483647\r\n":                                 "larger than any window",
		"MSG 1 1 . 0 1\r\n\r\nEND\r\n":                               "does not end where",
		"MSG 5 1 . 0 0\r\nEND\r\n":                                   "not open",
		"MSG 1 1 . 1 0\r\nEND\r\n":                                   "at octet 0, not 1",
		"RPY 1 1 . 0 0\r\nEND\r\n":                                   "out of turn",
		"SEQ 1 1 4096\r\n":                                           "never sent",
		"MSG 1 1 . 0 1\r\nxEND\r\n":                                  "MIME",
		"MSG 1 1 * 0 0\r\nEND\r\nMSG 1 2 . 0 0\r\nEND\r\n":           "mixes",
		"MSG 1 1 . 0 0\r\nEND\r\nMSG 1 1 . 0 0\r\nEND\r\n":           "reuses",
		flood.String():                                               "unanswered",
		"MSG 1 1 . 0 4097\r\n" + strings.Repeat("x", 4097) + trailer: "overruns",
	} {
		if err := play([]byte(opened + input)); !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q ends with %v, want %q", input, err, want)
		}
	}
}

func TestUnfinishedMessagesHaveALimit(t *testing.T) {
	s := &Session{channels: map[uint32]*Channel{}, buffered: maxBuffered - 1}
	s.add(1, echo, nil)
	if _, _, err := s.take(frame{kind: MSG, channel: 1, more: true, payload: []byte("xx")}); !errors.Is(err, ErrProtocol) {
		t.Errorf("got %v", err)
	}
}

func connected(t *testing.T) (initiator, listener net.Conn) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer ln.Close()
	initiator, err = net.Dial("tcp", ln.Addr().String())
	must(t, err)
	listener, err = ln.Accept()
	must(t, err)
	t.Cleanup(func() { initiator.Close(); listener.Close() })
	return initiator, listener
}

func sessions(t *testing.T, a, b Config) (initiator, listener *Session) {
	x, y := connected(t)
	var both sync.WaitGroup
	var errs [2]error
	a.Initiator = true
	both.Go(func() { initiator, errs[0] = Open(t.Context(), x, a) })
	both.Go(func() { listener, errs[1] = Open(t.Context(), y, b) })
	both.Wait()
	must(t, errors.Join(errs[:]...))
	return initiator, listener
}

func TestWindowsAndChannels(t *testing.T) {
	offer := Config{Profiles: map[string]func(*Channel) Handler{echo: echoing}}
	a, b := sessions(t, offer, offer)
	for first, s := range map[uint32]*Session{1: a, 2: b} {
		c, err := s.Start(t.Context(), echo, nil)
		must(t, err)
		// Start just short of where sequence numbers wrap.
		for _, side := range []*Session{a, b} {
			side.mu.Lock()
			c := side.channels[first]
			c.sent, c.received = math.MaxUint32-5000, math.MaxUint32-5000
			c.sendLimit, c.receiveLimit = c.sent+firstWindow, c.sent+firstWindow
			side.mu.Unlock()
		}
		for _, size := range []int{0, 1, firstWindow, 3 * window} {
			body := bytes.Repeat([]byte{byte(size)}, size)
			if m, err := c.Call(t.Context(), body); err != nil || !bytes.Equal(m.Body, body) {
				t.Fatalf("%d bytes come back as %d: %v", size, len(m.Body), err)
			}
		}
		must(t, c.Close(t.Context()))
	}
	for open := 1; ; open++ {
		if _, err := a.Start(t.Context(), echo, nil); (err != nil) != (open == maxChannels) {
			t.Fatalf("with %d channels open: %v", open, err)
		} else if err != nil {
			break
		}
	}
	must(t, a.Release(t.Context()))
	<-b.Done()
}

func TestLoginIsMaskedInTheTrace(t *testing.T) {
	var mu sync.Mutex
	var blobs []string
	a, _ := sessions(t, Config{Trace: func(sent bool, body []byte) {
		mu.Lock()
		defer mu.Unlock()
		if sent && bytes.Contains(body, []byte("blob")) {
			blobs = append(blobs, string(body))
		}
	}}, Config{Profiles: map[string]func(*Channel) Handler{PlainProfile: func(*Channel) Handler {
		return Plain(func(user, password string) bool { return user == "ops" && password == "right" })
	}}})
	if err := a.Login(t.Context(), "ops", "wrong"); !errors.Is(err, ErrLogin) {
		t.Errorf("a wrong password gives %v", err)
	}
	must(t, a.Login(t.Context(), "ops", "right"))
	if !slices.Equal(blobs, []string{"<blob>********</blob>", "<blob>********</blob>"}) {
		t.Errorf("the trace has %q", blobs)
	}
}

func TestTuneNeedsTLSAndKeepsWhatFollows(t *testing.T) {
	x, y := connected(t)
	_, err := y.Write(frame{kind: RPY, payload: entity(greeting(PlainProfile))}.bytes())
	must(t, err)
	if _, err := Tune(t.Context(), x, true); !errors.Is(err, ErrProtocol) {
		t.Errorf("a peer without TLS gives %v", err)
	}

	x, y = connected(t)
	hello := frame{kind: RPY, payload: entity(greeting(tlsProfile))}
	proceed := frame{kind: RPY, msgno: 1, seqno: uint32(len(hello.payload)), payload: entity([]byte(profile(tlsProfile, "&lt;proceed/>")))}
	_, err = y.Write(slices.Concat(hello.bytes(), proceed.bytes(), []byte{0x16}))
	must(t, err)
	tuned, err := Tune(t.Context(), x, false)
	must(t, err)
	next := []byte{0}
	if _, err := tuned.Read(next); err != nil || next[0] != 0x16 {
		t.Errorf("the handshake starts with %x: %v", next, err)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, input []byte) {
		frames, _ := readAll(bytes.NewReader(input))
		var written []byte
		for _, f := range frames {
			written = append(written, f.bytes()...)
		}
		if again, _ := readAll(iotest.OneByteReader(bytes.NewReader(written))); !reflect.DeepEqual(again, frames) {
			t.Errorf("%+v is read back as %+v", frames, again)
		}
	})
}

func FuzzSession(f *testing.F) {
	f.Add([]byte(opened + "MSG 1 1 * 0 2\r\n\r\nEND\r\nMSG 1 1 . 2 1\r\nxEND\r\nSEQ 1 0 9\r\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		if err := play(input); !errors.Is(err, ErrProtocol) && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the session ends with %v", err)
		}
	})
}

func TestNULsAroundFramesAndBodiesAreSkipped(t *testing.T) {
	want, _ := readAll(strings.NewReader(sample))
	var padded []byte
	for _, f := range want {
		padded = append(append(padded, 0, 0), f.bytes()...)
	}
	got, err := readAll(bytes.NewReader(padded))
	if len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	if _, err := (Message{Body: []byte("\x00<ok/>\r\n\x00")}).Expect("ok"); err != nil {
		t.Error(err)
	}
}
