package framing

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
)

const (
	// defaultChunk keeps chunks to a size that servers with fixed buffers accept.
	defaultChunk = 4096
	// block is how much a server reads at a time, if it can miss a terminator.
	block = 4096
)

// ErrUnframable is returned by Writer.Write, which then has written nothing.
var ErrUnframable = errors.New(`the message is empty, or holds the NETCONF 1.0 delimiter "]]>]]>"`)

// A Writer writes messages. It holds no buffer between writes.
type Writer struct {
	// MaxChunk caps a chunk's size in bytes. The default is 4096.
	MaxChunk int
	// Pad ends a message with as many spaces as keep its terminator from crossing
	// a multiple of 4096 bytes, counted from the message's start or the stream's.
	Pad bool

	out     io.Writer
	chunked bool
	offset  int // in the stream, modulo block
}

// NewWriter returns a Writer on w.
func NewWriter(w io.Writer) *Writer { return &Writer{out: w} }

// UseChunks switches to chunked framing from the next message on.
func (w *Writer) UseChunks() { w.chunked = true }

// Write frames the messages and sends them in one underlying write.
func (w *Writer) Write(msgs ...[]byte) error {
	if len(msgs) == 0 {
		return nil
	}
	size := 0
	for _, msg := range msgs {
		size += len(msg) + (len(msg)/defaultChunk+1)*len("\n#4096\n") + len(endOfMessage)
	}
	buf := make([]byte, 0, size)
	for _, msg := range msgs {
		if len(msg) == 0 {
			return ErrUnframable
		}
		start := len(buf)
		buf = w.frame(buf, msg)
		for w.Pad && (w.straddles(len(buf)-start) || w.straddles(w.offset+len(buf))) {
			msg = append(slices.Clip(msg), ' ')
			buf = w.frame(buf[:start], msg)
		}
		// An early delimiter would make the rest a message of its own.
		if !w.chunked && bytes.Index(buf[start:], []byte(endOfMessage)) != len(msg) {
			return ErrUnframable
		}
	}
	w.offset = (w.offset + len(buf)) % block
	_, err := w.out.Write(buf)
	return err
}

// straddles reports whether a terminator that ends at this offset began in an earlier block.
func (w *Writer) straddles(end int) bool {
	size := len(endOfMessage)
	if w.chunked {
		size = len(endOfChunks)
	}
	return (end-size)/block != (end-1)/block
}

func (w *Writer) frame(buf, msg []byte) []byte {
	if !w.chunked {
		return append(append(buf, msg...), endOfMessage...)
	}
	size := w.MaxChunk
	if size <= 0 {
		size = defaultChunk
	}
	for chunk := range slices.Chunk(msg, size) {
		buf = strconv.AppendInt(append(buf, "\n#"...), int64(len(chunk)), 10)
		buf = append(append(buf, '\n'), chunk...)
	}
	return append(buf, endOfChunks...)
}
