package framing

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func readAll(in io.Reader, chunked bool, limit int) ([]string, error) {
	r := NewReader(in, limit)
	if chunked {
		r.UseChunks()
	}
	var msgs []string
	for {
		msg, err := r.Next()
		if err != nil {
			return msgs, err
		}
		msgs = append(msgs, string(msg))
	}
}

func TestRead(t *testing.T) {
	for name, c := range map[string]struct {
		chunked bool
		in      string
		want    []string
		err     error
	}{
		"delimited":            {false, "<a/>]]>]]><b>é</b>]]>]]>", []string{"<a/>", "<b>é</b>"}, io.EOF},
		"blank lines":          {false, "\n<a/>\n]]>]]>\r\n\n<b/>]]>]]>\n", []string{"<a/>\n", "<b/>"}, io.EOF},
		"false start":          {false, "a]]>]]]>]]>", []string{"a]]>]"}, io.EOF},
		"cut short":            {false, "<a/>]]>]]", nil, io.ErrUnexpectedEOF},
		"at the limit":         {false, "0123456789]]>]]>", []string{"0123456789"}, io.EOF},
		"over the limit":       {false, "0123456789x]]>]]>", nil, ErrTooLarge},
		"endless":              {false, strings.Repeat("x", 30), nil, ErrTooLarge},
		"chunks":               {true, "\n#1\n\xc3\n#1\n\xa9\n##\n\n#4\n\n##\n\n##\n", []string{"é", "\n##\n"}, io.EOF},
		"blank between chunks": {true, "\n\n#1\na\n##\n\r\n\n#1\nb\n##\n\n", []string{"a", "b"}, io.EOF},
		"chunks at the limit":  {true, "\n#10\n0123456789\n##\n", []string{"0123456789"}, io.EOF},
		"chunks over it":       {true, "\n#6\n012345\n#5\n", nil, ErrTooLarge},
		"largest size":         {true, "\n#4294967295\n", nil, ErrTooLarge},
		"size overflows":       {true, "\n#4294967296\n", nil, ErrMalformed},
		"leading zero":         {true, "\n#01\na\n##\n", nil, ErrMalformed},
		"no size":              {true, "\n#\n", nil, ErrMalformed},
		"no chunk":             {true, "\n##\n", nil, ErrMalformed},
		"size too small":       {true, "\n#1\nab\n##\n", nil, ErrMalformed},
		"wrong framing":        {true, "<a/>]]>]]>", nil, ErrMalformed},
		"no end marker":        {true, "\n#1\na", nil, io.ErrUnexpectedEOF},
	} {
		t.Run(name, func(t *testing.T) {
			for i := range len(c.in) + 1 {
				got, err := readAll(io.MultiReader(strings.NewReader(c.in[:i]), strings.NewReader(c.in[i:])), c.chunked, 10)
				if !slices.Equal(got, c.want) || !errors.Is(err, c.err) {
					t.Fatalf("split at %d: got %q, %v; want %q, %v", i, got, err, c.want, c.err)
				}
			}
		})
	}
}

func TestBytesBehindTheHelloSurviveTheSwitch(t *testing.T) {
	const in = "<hello/>]]>]]>\n#6\n<rpc/>\n##\n"
	for i := range len(in) {
		r := NewReader(io.MultiReader(strings.NewReader(in[:i]), strings.NewReader(in[i:])), 100)
		hello, err1 := r.Next()
		r.UseChunks()
		rpc, err2 := r.Next()
		if string(hello) != "<hello/>" || string(rpc) != "<rpc/>" {
			t.Fatalf("split at %d: got %q, %v and %q, %v", i, hello, err1, rpc, err2)
		}
	}
}

type writes []string

func (w *writes) Write(p []byte) (int, error) {
	*w = append(*w, string(p))
	return len(p), nil
}

func TestWrite(t *testing.T) {
	var got writes
	w := NewWriter(&got)
	for _, bad := range []string{"", "a]]>]]>b", "a]]>"} {
		if err := w.Write([]byte("<a/>"), []byte(bad)); !errors.Is(err, ErrUnframable) {
			t.Errorf("Write(%q) = %v", bad, err)
		}
	}
	full := strings.Repeat("x", 4096)
	err := w.Write([]byte("<a/>"), []byte("<b/>"))
	w.UseChunks()
	err = errors.Join(err, w.Write([]byte("é"), []byte(full+"y")))
	want := writes{"<a/>]]>]]><b/>]]>]]>", "\n#2\né\n##\n\n#4096\n" + full + "\n#1\ny\n##\n"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("<a/>]]>]]>\n<b/>]]>]]>", false)
	f.Add("\n#2\nab\n#1\nc\n##\n", true)
	f.Fuzz(func(t *testing.T, in string, chunked bool) {
		whole, err1 := readAll(strings.NewReader(in), chunked, 64)
		bytewise, err2 := readAll(iotest.OneByteReader(strings.NewReader(in)), chunked, 64)
		if !slices.Equal(whole, bytewise) || err1.Error() != err2.Error() {
			t.Fatalf("whole: %q, %v; byte by byte: %q, %v", whole, err1, bytewise, err2)
		}
	})
}

func framed(msg []byte, chunked bool) ([]byte, error) {
	var buf bytes.Buffer
	w := NewWriter(&buf)
	if chunked {
		w.UseChunks()
	}
	err := w.Write(msg)
	return buf.Bytes(), err
}

func FuzzRoundTrip(f *testing.F) {
	for _, chunked := range []bool{false, true} {
		f.Add("a/>]]", chunked)
		f.Add(strings.Repeat("]]> \n##\n", 1200), chunked)
	}
	f.Fuzz(func(t *testing.T, msg string, chunked bool) {
		msg = "<" + msg
		wire, err := framed([]byte(msg), chunked)
		if err != nil {
			if chunked || !strings.Contains(msg+"]]>", endOfMessage) {
				t.Fatal(err)
			}
			return
		}
		if got, err := readAll(bytes.NewReader(wire), chunked, len(msg)); !slices.Equal(got, []string{msg}) || !errors.Is(err, io.EOF) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	msg := bytes.Repeat([]byte("<name>eth0</name>"), 1<<20)
	for name, chunked := range map[string]bool{"delimited": false, "chunked": true} {
		b.Run(name, func(b *testing.B) {
			wire, err := framed(msg, chunked)
			b.SetBytes(int64(len(msg)))
			for err == nil && b.Loop() {
				r := NewReader(bytes.NewReader(wire), len(msg))
				r.chunked = chunked
				_, err = r.Next()
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}

func TestRestLosesNothing(t *testing.T) {
	r := NewReader(io.MultiReader(strings.NewReader("a]]>]]>b]]>]]>"), strings.NewReader("c]]>]]>")), 10)
	for _, want := range []string{"a", "b", "c"} {
		r.Rest()
		if got, err := r.Next(); err != nil || string(got) != want {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	}
	if r.Rest(); r.in != nil {
		t.Error("an empty buffer is kept")
	}
}

func TestNULsBetweenMessagesAreSkipped(t *testing.T) {
	for stream, chunked := range map[string]bool{
		"\x00<a/>]]>]]>\x00\n\x00<b/>]]>]]>\x00":           false,
		"\x00\n#4\n<a/>\n##\n\x00\x00\n#4\n<b/>\n##\n\x00": true,
	} {
		r := NewReader(iotest.OneByteReader(strings.NewReader(stream)), 100)
		if chunked {
			r.UseChunks()
		}
		for _, want := range []string{"<a/>", "<b/>", ""} {
			if got, err := r.Next(); string(got) != want || errors.Is(err, io.EOF) != (want == "") {
				t.Errorf("%q: got %q, %v; want %q", stream, got, err, want)
			}
		}
	}
}
