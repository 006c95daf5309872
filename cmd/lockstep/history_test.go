package main

import (
	"testing"
	"time"
)

func FuzzParseTime(f *testing.F) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.FixedZone("", 3600))
	known := map[string]string{
		"2h": "2026-03-10T09:00:00Z", "7d": "2026-03-03T11:00:00Z", "1d12h": "2026-03-08T23:00:00Z", "0.5d": "2026-03-09T23:00:00Z",
		"2026-01-02": "2026-01-01T23:00:00Z", "2026-01-02T03:04:05-02:00": "2026-01-02T05:04:05Z",
		"": "", "7": "", "-2h": "", "d": "", "1d1d": "", "1d2": "", "999999d": "", "2026-02-30": "",
	}
	for text := range known {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var got string
		if at, err := parseTime(text, now); err == nil {
			got = at.UTC().Format(time.RFC3339)
		}
		if want, ok := known[text]; ok && got != want {
			t.Errorf("%q is %q, want %q", text, got, want)
		}
		var s, again span
		if s.Set(text) == nil && (s < 0 || again.Set(s.String()) != nil || again != s) {
			t.Errorf("%q reads as %s, and then as %s", text, &s, &again)
		}
	})
}
