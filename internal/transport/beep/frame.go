// Package beep is BEEP over TCP (RFC 3080 and 3081), for either role: frames,
// windows, channels, and the TLS and SASL PLAIN profiles.
package beep

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// The types of message.
const (
	MSG = "MSG"
	RPY = "RPY"
	ERR = "ERR"
	ANS = "ANS"
	NUL = "NUL"
	seq = "SEQ"
)

const (
	firstWindow = 4096      // of each channel (RFC 3081, 3.1.1)
	window      = 256 << 10 // what we then grant, and so the largest frame that we read
	maxHeader   = 62        // ANS with its five numbers at their longest
	trailer     = "END\r\n"
	mimeHeader  = "Content-Type: application/beep+xml\r\n\r\n"
)

// ErrProtocol marks a peer that breaks BEEP's rules or our limits.
var ErrProtocol = errors.New("bad BEEP")

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrProtocol, fmt.Sprintf(format, args...))
}

// A frame of type SEQ has its ackno in seqno.
type frame struct {
	kind                         string
	channel, msgno, seqno, ansno uint32
	window                       uint32
	more                         bool
	payload                      []byte
}

func (f frame) bytes() []byte {
	if f.kind == seq {
		return fmt.Appendf(nil, "SEQ %d %d %d\r\n", f.channel, f.seqno, f.window)
	}
	more := '.'
	if f.more {
		more = '*'
	}
	out := fmt.Appendf(nil, "%s %d %d %c %d %d", f.kind, f.channel, f.msgno, more, f.seqno, len(f.payload))
	if f.kind == ANS {
		out = fmt.Appendf(out, " %d", f.ansno)
	}
	return append(append(append(out, "\r\n"...), f.payload...), trailer...)
}

func readFrame(r *bufio.Reader) (f frame, err error) {
	var line []byte
	for !bytes.HasSuffix(line, []byte("\n")) {
		b, err := r.ReadByte()
		if err != nil {
			return f, err
		}
		if b == 0 && len(line) == 0 {
			continue // padding between frames
		}
		if line = append(line, b); len(line) > maxHeader {
			return f, violation("%.20q starts no frame", line)
		}
	}
	size, ok := f.parseHeader(string(line))
	switch {
	case !ok:
		return f, violation("%.20q starts no frame", line)
	case f.kind == seq:
		return f, nil
	case size > window:
		return f, violation("a frame of %d bytes is larger than any window", size)
	}
	rest := make([]byte, int(size)+len(trailer))
	if _, err := io.ReadFull(r, rest); err != nil {
		return f, err
	}
	if f.payload, ok = bytes.CutSuffix(rest, []byte(trailer)); !ok {
		return f, violation("a frame does not end where its header says")
	}
	return f, nil
}

func (f *frame) parseHeader(line string) (size uint32, ok bool) {
	line, ok = strings.CutSuffix(line, "\r\n")
	words := strings.Split(line, " ")
	number := func(i int, limit uint32) uint32 {
		n, err := strconv.ParseUint(words[i], 10, 32)
		ok = ok && err == nil && n <= uint64(limit)
		return uint32(n)
	}
	switch f.kind = words[0]; {
	case f.kind == seq && len(words) == 4:
		f.channel, f.seqno, f.window = number(1, math.MaxInt32), number(2, math.MaxUint32), number(3, math.MaxInt32)
		return 0, ok
	case f.kind == ANS && len(words) == 7:
		f.ansno = number(6, math.MaxUint32)
	case len(words) != 6 || f.kind != MSG && f.kind != RPY && f.kind != ERR && f.kind != NUL:
		return 0, false
	}
	f.channel, f.msgno, f.seqno = number(1, math.MaxInt32), number(2, math.MaxInt32), number(4, math.MaxUint32)
	f.more, size = words[3] == "*", number(5, math.MaxInt32)
	return size, ok && (f.more || words[3] == ".") && (f.kind != NUL || !f.more && size == 0)
}

// entity wraps XML as a payload. Nothing stays nothing.
func entity(body []byte) []byte {
	if len(body) == 0 {
		return nil
	}
	return append([]byte(mimeHeader), body...)
}

// bodyOf drops a payload's MIME headers.
func bodyOf(payload []byte) ([]byte, error) {
	if body, bare := bytes.CutPrefix(payload, []byte("\r\n")); bare || len(payload) == 0 {
		return body, nil
	}
	_, body, ok := bytes.Cut(payload, []byte("\r\n\r\n"))
	if !ok {
		return nil, violation("a message has no blank line after its MIME headers")
	}
	return body, nil
}
