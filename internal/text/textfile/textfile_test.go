package textfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

const latin1 = `<?xml version="1.0" encoding="ISO-8859-1"?>`

var decoded = map[string]string{
	"# encoding: windows-1252\r\n\x80":  "# encoding: windows-1252\n€",
	"sep=;\n# Encoding: cp1251;;\n\xE4": "sep=;\n# Encoding: cp1251;;\nд",
	"# encoding: see the wiki\né":       "# encoding: see the wiki\né",
	"\xEF\xBB\xBFa\r\nb\rc":             "a\nb\nc",
	"\xFF\xFEa\x00\xE9\x00":             "aé",
	"\xFE\xFF\x00a\x00\xE9":             "aé",
	"a\x00\r\x00\n\x00":                 "a\n",
	"\x00a\x00b":                        "ab",
	"\xFF\xFE\x00\x00a\x00\x00\x00":     "a",
	latin1 + "\xE9":                     latin1 + "é",
	`<?xml encoding="utf-16"?>` + "é":   `<?xml encoding="utf-16"?>é`,
}

func TestDecode(t *testing.T) {
	for in, want := range decoded {
		if got, err := Decode("f", []byte(in)); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v; want %q", in, got, err, want)
		}
	}
	for in, want := range map[string]string{
		"a\r\néb\xE9":             "f:2:3: byte 0xE9 is not valid UTF-8",
		"\xFF\xFEa\x00\x00\xD8":   "f:1:2: not valid UTF-16",
		"\xE9":                    `f:1:1: byte 0xE9 is not valid UTF-8; save the file as UTF-8, or declare its code page: for Windows-1252, make its first line "# encoding:`,
		"# encoding: latin1\né":   "f:1: the file declares",
		"abc\x00":                 "f:1:4: a NUL byte",
		`<?xml encoding="nope"?>`: `f:1: unknown encoding "nope"`,
		latin1 + "é":              "f:1: the file declares",
	} {
		if _, err := Decode("f", []byte(in)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", in, err, want)
		}
	}
}

func TestReadRefusesALargeFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, MaxSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "larger than 64 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestErrorSpellsOutControls(t *testing.T) {
	if got := (&Error{File: "f", Msg: "\x1b[2J\n"}).Error(); got != `f: \x1b[2J\n` {
		t.Errorf("got %q", got)
	}
}

func FuzzDecode(f *testing.F) {
	for in := range decoded {
		f.Add([]byte(in))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		out, err := Decode("f", in)
		if err == nil && (!utf8.Valid(out) || bytes.ContainsAny(out, "\r\x00") || bytes.HasPrefix(out, []byte(bom))) {
			t.Errorf("%q became %q", in, out)
		}
	})
}
