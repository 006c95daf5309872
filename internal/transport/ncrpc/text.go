package ncrpc

import (
	"bytes"
	"strconv"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// substitute is the byte that a device with ByteReferences shows in place of
// any control character.
const substitute = 167

// joinBytes turns each reference from &#128; to &#255; into that byte, in place.
// Those that are not UTF-8 become bytes too, so that splitBytes gives the device
// back exactly what it had.
func joinBytes(msg []byte) []byte {
	const width = len("&#128;")
	out := msg[:0]
	for rest := msg; len(rest) > 0; {
		n := 1
		switch {
		case rest[0] == '<' && bytes.HasPrefix(rest, []byte("<![CDATA[")):
			body, _, _ := bytes.Cut(rest, []byte("]]>"))
			n = len(body)
		case rest[0] == '&' && len(rest) >= width && rest[1] == '#' && rest[width-1] == ';':
			if b, err := strconv.ParseUint(string(rest[2:width-1]), 10, 8); err == nil && b >= utf8.RuneSelf {
				out, rest = append(out, byte(b)), rest[width:]
				continue
			}
		}
		out, rest = append(out, rest[:n]...), rest[n:]
	}
	return out
}

// splitBytes undoes joinBytes, on XML without CDATA sections.
func splitBytes(msg []byte) []byte {
	out := make([]byte, 0, len(msg))
	for _, b := range msg {
		if b < utf8.RuneSelf {
			out = append(out, b)
		} else {
			out = append(strconv.AppendUint(append(out, "&#"...), uint64(b), 10), ';')
		}
	}
	return out
}

// Lossy returns the path of the first value under data that could not be written
// back to the device as the device holds it, or "" if there is none.
func (s *Session) Lossy(data *xmltree.Node) string {
	if data == nil {
		return ""
	}
	asBytes := s.tuning.Load().ByteReferences
	for _, n := range data.Children {
		lossy := unwritable(n.Text, asBytes) || unwritable(n.Tail, asBytes)
		for _, a := range n.Attrs {
			lossy = lossy || unwritable(a.Value, asBytes)
		}
		if lossy {
			return "/" + n.Local
		}
		if below := s.Lossy(n); below != "" {
			return "/" + n.Local + below
		}
	}
	return ""
}

func unwritable(text string, asBytes bool) bool {
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		stray := r == utf8.RuneError && size == 1
		switch {
		case r < ' ' && r != '\t' && r != '\n' && r != '\r',
			stray && (!asBytes || text[0] == substitute),
			!asBytes && (r == 0xFFFE || r == 0xFFFF):
			return true
		}
		text = text[size:]
	}
	return false
}
