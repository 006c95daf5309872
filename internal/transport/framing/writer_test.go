package framing

import (
	"bytes"
	"strings"
	"testing"
)

func TestPaddingKeepsTerminatorsInOneBlock(t *testing.T) {
	for terminator, chunked := range map[string]bool{endOfMessage: false, endOfChunks: true} {
		for _, lead := range []int{1, 7, 2000, 4085} {
			for size := 2000; size < 4200; size++ {
				var stream bytes.Buffer
				w := NewWriter(&stream)
				w.Pad, w.chunked = true, chunked
				for _, msg := range []string{strings.Repeat("a", lead), strings.Repeat("b", size)} {
					start := stream.Len()
					if err := w.Write([]byte(msg)); err != nil {
						t.Fatal(err)
					}
					for _, end := range []int{stream.Len(), stream.Len() - start} {
						if over := end % 4096; over > 0 && over < len(terminator) {
							t.Fatalf("%d bytes after %d: %q ends at %d", size, lead, terminator, end)
						}
					}
					got, _ := readAll(bytes.NewReader(stream.Bytes()[start:]), chunked, 1<<20)
					if len(got) != 1 || strings.TrimRight(got[0], " ") != msg {
						t.Fatalf("%d bytes after %d came back changed", size, lead)
					}
				}
			}
		}
	}
}

func TestMaxChunk(t *testing.T) {
	var stream bytes.Buffer
	w := NewWriter(&stream)
	w.MaxChunk = 2
	w.UseChunks()
	if err := w.Write([]byte("abc")); err != nil || stream.String() != "\n#2\nab\n#1\nc\n##\n" {
		t.Errorf("got %q, %v", &stream, err)
	}
}
