package framing

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
)

// maxChunk keeps chunks to a size that servers with fixed buffers accept.
const maxChunk = 4096

// ErrUnframable is returned by Writer.Write, which then has written nothing.
var ErrUnframable = errors.New(`the message is empty, or holds the NETCONF 1.0 delimiter "]]>]]>"`)

// A Writer writes messages. It holds no buffer between writes.
type Writer struct {
	out     io.Writer
	chunked bool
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
		size += len(msg) + (len(msg)/maxChunk+1)*len("\n#4096\n") + len(endOfMessage)
	}
	buf := make([]byte, 0, size)
	for _, msg := range msgs {
		if len(msg) == 0 {
			return ErrUnframable
		}
		if w.chunked {
			buf = appendChunks(buf, msg)
			continue
		}
		start := len(buf)
		buf = append(append(buf, msg...), endOfMessage...)
		// An early delimiter would make the rest a message of its own.
		if bytes.Index(buf[start:], []byte(endOfMessage)) != len(msg) {
			return ErrUnframable
		}
	}
	_, err := w.out.Write(buf)
	return err
}

func appendChunks(buf, msg []byte) []byte {
	for chunk := range slices.Chunk(msg, maxChunk) {
		buf = strconv.AppendInt(append(buf, "\n#"...), int64(len(chunk)), 10)
		buf = append(append(buf, '\n'), chunk...)
	}
	return append(buf, endOfChunks...)
}
