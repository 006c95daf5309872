package rig

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
)

const (
	endOfMessage = "]]>]]>"
	maxMessage   = 64 << 20
)

// framer reads and writes NETCONF messages in either framing of RFC 6242.
type framer struct {
	r       *bufio.Reader
	w       io.Writer
	chunked bool
}

func (f *framer) write(msg string) error {
	if f.chunked {
		msg = fmt.Sprintf("\n#%d\n%s\n##\n", len(msg), msg)
	} else {
		msg += endOfMessage
	}
	_, err := io.WriteString(f.w, msg)
	return err
}

func (f *framer) read() (string, error) {
	if f.chunked {
		return f.readChunks()
	}
	var msg []byte
	for len(msg) <= maxMessage {
		part, err := f.r.ReadBytes('>')
		if err != nil {
			return "", err
		}
		msg = append(msg, part...)
		if body, ok := bytes.CutSuffix(msg, []byte(endOfMessage)); ok {
			return strings.TrimSpace(string(body)), nil
		}
	}
	return "", fmt.Errorf("message is over %d bytes", maxMessage)
}

func (f *framer) readChunks() (string, error) {
	var msg strings.Builder
	for {
		line, err := f.r.ReadString('\n')
		if err != nil {
			return "", err
		}
		if line == "\n" {
			continue
		}
		if line == "##\n" {
			return msg.String(), nil
		}
		digits, ok := strings.CutPrefix(strings.TrimSuffix(line, "\n"), "#")
		size, err := strconv.Atoi(digits)
		if !ok || err != nil || size < 1 || size > maxMessage-msg.Len() {
			return "", fmt.Errorf("bad chunk header %q", line)
		}
		if _, err := io.CopyN(&msg, f.r, int64(size)); err != nil {
			return "", err
		}
	}
}
