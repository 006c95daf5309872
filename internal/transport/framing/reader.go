// Package framing splits a byte stream into NETCONF messages (RFC 6242).
//
// A Reader and a Writer start with end-of-message framing, which the hello
// always uses, and switch to chunked framing on UseChunks. Neither is safe for
// concurrent use.
package framing

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
)

const (
	endOfMessage = "]]>]]>"
	endOfChunks  = "\n##\n"

	// bufferSize is all that an idle Reader holds.
	bufferSize = 1024
)

// Padding is what devices put around a message.
const Padding = "\x00\t\n\r "

// Errors returned by Reader.Next. The stream is unusable after either.
var (
	ErrTooLarge  = errors.New("message too large")
	ErrMalformed = errors.New("malformed chunked framing")
)

// A Reader reads messages. It keeps the bytes that follow a message, so one
// Reader must serve the whole stream.
type Reader struct {
	from    io.Reader
	in      *bufio.Reader // nil while it rests
	limit   int
	chunked bool
}

// NewReader returns a Reader that refuses messages of more than limit bytes.
func NewReader(r io.Reader, limit int) *Reader {
	return &Reader{from: r, limit: limit}
}

var buffers sync.Pool

// Rest gives up the buffer until the next read, if it is empty.
func (r *Reader) Rest() {
	if r.in != nil && r.in.Buffered() == 0 {
		r.in.Reset(nil)
		buffers.Put(r.in)
		r.in = nil
	}
}

// UseChunks switches to chunked framing from the next message on.
func (r *Reader) UseChunks() { r.chunked = true }

// Wait blocks until the next message begins, skipping white space before it, and
// the NULs with which Huawei pads.
func (r *Reader) Wait() error {
	if r.in == nil {
		if r.in, _ = buffers.Get().(*bufio.Reader); r.in == nil {
			r.in = bufio.NewReaderSize(nil, bufferSize)
		}
		r.in.Reset(r.from)
	}
	for {
		c, err := r.in.ReadByte()
		if err != nil {
			return err
		}
		if strings.IndexByte(Padding, c) < 0 {
			return r.in.UnreadByte()
		}
	}
}

// Stray returns the next message if it has end-of-message framing where chunks
// are due. Otherwise it waits for a message to begin, and returns nil.
func (r *Reader) Stray() ([]byte, error) {
	if err := r.Wait(); err != nil {
		return nil, err
	}
	if first, _ := r.in.Peek(1); !r.chunked || first[0] != '<' { // Wait has buffered it
		return nil, nil
	}
	r.chunked = false
	defer r.UseChunks()
	return r.Next()
}

// Next returns the next message, which the caller owns. The error is io.EOF
// if the stream ends between messages and io.ErrUnexpectedEOF if within one.
func (r *Reader) Next() ([]byte, error) {
	if err := r.Wait(); err != nil {
		return nil, err
	}
	read := r.delimited
	if r.chunked {
		read = r.chunks
	}
	msg, err := read()
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return msg, err
}

func (r *Reader) delimited() ([]byte, error) {
	var msg []byte
	for {
		if _, err := r.in.Peek(1); err != nil {
			return nil, err
		}
		fresh, _ := r.in.Peek(r.in.Buffered()) // buffered bytes cannot fail
		old := len(msg)
		msg = append(grow(msg, len(fresh)), fresh...)

		// The delimiter may have begun in the previous read.
		from := max(0, old-len(endOfMessage)+1)
		if i := bytes.Index(msg[from:], []byte(endOfMessage)); i >= 0 {
			end := from + i
			if end > r.limit {
				return nil, r.tooLarge()
			}
			_, err := r.in.Discard(end + len(endOfMessage) - old)
			return msg[:end], err
		}
		if len(msg)-len(endOfMessage) >= r.limit {
			return nil, r.tooLarge()
		}
		if _, err := r.in.Discard(len(fresh)); err != nil {
			return nil, err
		}
	}
}

// chunks starts after the first chunk's line feed, which Wait has skipped.
func (r *Reader) chunks() ([]byte, error) {
	var msg []byte
	for {
		size, err := r.chunkSize()
		switch {
		case err != nil:
			return nil, err
		case size == 0 && len(msg) == 0:
			return nil, fmt.Errorf("%w: a message without a chunk", ErrMalformed)
		case size == 0:
			return msg, nil
		case size > int64(r.limit-len(msg)):
			return nil, r.tooLarge()
		}
		// Memory follows the bytes that arrive, not the size that is claimed.
		for left := int(size); left > 0; {
			n := min(left, max(len(msg), 32<<10))
			msg = grow(msg, n)
			if _, err := io.ReadFull(r.in, msg[len(msg):len(msg)+n]); err != nil {
				return nil, err
			}
			msg = msg[:len(msg)+n]
			left -= n
		}
		if err := r.expect('\n'); err != nil {
			return nil, err
		}
	}
}

// chunkSize reads "#size\n". It returns 0 for the end marker "##\n".
func (r *Reader) chunkSize() (int64, error) {
	if err := r.expect('#'); err != nil {
		return 0, err
	}
	var size int64
	for {
		c, err := r.in.ReadByte()
		switch {
		case err != nil:
			return 0, err
		case c == '#' && size == 0:
			return 0, r.expect('\n')
		case c == '\n' && size > 0:
			return size, nil
		case c < '0' || c > '9' || c == '0' && size == 0:
			return 0, fmt.Errorf("%w: %+q in a chunk size", ErrMalformed, c)
		}
		if size = size*10 + int64(c-'0'); size > math.MaxUint32 {
			return 0, fmt.Errorf("%w: a chunk size above 4294967295", ErrMalformed)
		}
	}
}

func (r *Reader) expect(want byte) error {
	c, err := r.in.ReadByte()
	if err == nil && c != want {
		return fmt.Errorf("%w: got %+q, want %+q", ErrMalformed, c, want)
	}
	return err
}

func (r *Reader) tooLarge() error {
	return fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, r.limit)
}

// grow makes room for n bytes by doubling, which copies less than append does.
func grow(b []byte, n int) []byte {
	if cap(b)-len(b) >= n {
		return b
	}
	return slices.Grow(b, max(n, len(b)))
}
