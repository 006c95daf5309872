// Package textfile is the one place that reads a user's file. Whatever editor saved it,
// the result is valid UTF-8 with LF line ends and no byte-order mark.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// MaxSize is the size of the largest file, in bytes.
const MaxSize = 64 << 20

// Read returns the decoded text of the file at path.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer func() { _ = f.Close() }()
	var buf bytes.Buffer
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		if info.Size() > MaxSize {
			return nil, tooLarge(path)
		}
		buf.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := buf.ReadFrom(io.LimitReader(f, MaxSize+1)); err != nil {
		return nil, unreadable(path, err)
	}
	return Decode(path, buf.Bytes())
}

// Decode is Read for the content of a file. The result may share memory with data.
func Decode(name string, data []byte) ([]byte, error) {
	if len(data) > MaxSize {
		return nil, tooLarge(name)
	}
	enc, label, err := detect(data)
	if err != nil {
		return nil, &Error{File: name, Line: 1, Msg: err.Error()}
	}
	if enc != nil {
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, &Error{File: name, Msg: fmt.Sprintf("not valid %s (%v); save the file as UTF-8", label, err)}
		}
	}
	data = bytes.TrimLeft(data, bom)
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	// The decoders put U+FFFD in place of what they cannot read.
	if enc != nil {
		if i := bytes.IndexRune(data, utf8.RuneError); i >= 0 {
			return nil, errorAt(name, data, i, "not valid "+label+"; save the file as UTF-8")
		}
	}
	if !utf8.Valid(data) {
		i := firstInvalid(data)
		how := `make its first line "# encoding: windows-1252"`
		if bytes.HasPrefix(bytes.TrimSpace(data), []byte("<")) {
			how = `start it with <?xml version="1.0" encoding="windows-1252"?>`
		}
		return nil, errorAt(name, data, i, fmt.Sprintf(
			"byte 0x%02X is not valid UTF-8; save the file as UTF-8, or declare its code page: for Windows-1252, %s", data[i], how))
	}
	if i := bytes.IndexByte(data, 0); i >= 0 {
		return nil, errorAt(name, data, i, "a NUL byte: this is not a text file; save it as UTF-8 text")
	}
	return data, nil
}

// Resolve returns the path that a file in dir means by path. A leading ~ is the home directory.
func Resolve(dir, path string) (string, error) {
	if path == "~" || strings.HasPrefix(filepath.ToSlash(path), "~/") {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("cannot expand ~ (%w); write the whole path", err)
		}
		return filepath.Join(home, path[1:]), nil
	}
	if filepath.IsAbs(path) {
		return path, nil
	}
	return filepath.Join(dir, path), nil
}

const bom = "\uFEFF"

// comment may follow a CSV file's sep= line, and a spreadsheet may have quoted and padded it.
var comment = lazyre.New(`(?i)^(?:"?sep=.[",;\t]*[\r\n]+)?"?[#;] *encoding *[:=] *([\w.:-]+)[",;\t ]*(?:[\r\n]|$)`)

var declaration = lazyre.New(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)

// detect returns the encoding that data marks or declares, or nil for UTF-8.
// As in YAML 1.2 section 5.2, the zero bytes of a first ASCII character stand in for a mark.
func detect(data []byte) (enc encoding.Encoding, label string, err error) {
	head := string(data[:min(len(data), 256)])
	switch {
	case strings.HasPrefix(head, bom):
		return nil, "", nil
	case strings.HasPrefix(head, "\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "UTF-32", nil
	case strings.HasPrefix(head, "\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "UTF-32", nil
	case strings.HasPrefix(head, "\xFF\xFE"), len(head) >= 4 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "UTF-16", nil
	case strings.HasPrefix(head, "\xFE\xFF"), len(head) >= 4 && head[0] == 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16", nil
	}
	m := declaration.FindStringSubmatch(head)
	if m == nil {
		m = comment.FindStringSubmatch(head)
	}
	// A declaration that is legible in single bytes is not in UTF-16, whatever it says.
	if m == nil || strings.HasPrefix(strings.ToUpper(m[1]), "UTF") {
		return nil, "", nil
	}
	label = m[1]
	if enc, err = ianaindex.IANA.Encoding(label); err != nil || enc == nil {
		if enc, err = htmlindex.Get(label); err != nil {
			return nil, "", fmt.Errorf("unknown encoding %q; save the file as UTF-8 and declare that", label)
		}
	}
	if utf8.Valid(data) && utf8.RuneCount(data) < len(data) {
		return nil, "", fmt.Errorf("the file declares the encoding %q but its text is UTF-8; correct the declaration", label)
	}
	return enc, label, nil
}

func firstInvalid(data []byte) int {
	for i := 0; ; {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size <= 1 {
			return i
		}
		i += size
	}
}

func errorAt(name string, data []byte, offset int, msg string) error {
	before := data[:offset]
	return &Error{
		File:   name,
		Line:   1 + bytes.Count(before, []byte("\n")),
		Column: 1 + utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]),
		Msg:    msg,
	}
}

func unreadable(path string, err error) error {
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		err = pe.Err
	}
	return &Error{File: path, Msg: "cannot read the file: " + err.Error()}
}

func tooLarge(name string) error {
	return &Error{File: name, Msg: fmt.Sprintf("the file is larger than %d MiB; split it", MaxSize>>20)}
}
