package spell

import (
	"strconv"
	"testing"
	"unicode"
)

func TestOut(t *testing.T) {
	for format, want := range map[string]string{"": `é\n\x1b`, Reference: "é&#xA;&#x1B;", `\u%04x`: `é\u000a\u001b`} {
		if got := Out("é\n\x1b", format, unicode.IsControl); got != want {
			t.Errorf("with the format %q: got %s, want %s", format, got, want)
		}
	}
}

func TestSome(t *testing.T) {
	for n, want := range []string{"", "1", "1; 2", "1; 2; and 1 more"} {
		if got := Some([]int{1, 2, 3}[:n], 2, "; ", strconv.Itoa); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
