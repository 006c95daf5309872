package check

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

func decode(dir, source string) ([]Check, error) {
	n, err := yamlfile.Parse("c.yaml", []byte(source))
	if err != nil {
		return nil, err
	}
	var checks []Check
	err = List(&checks, func(item *yamlfile.Node) (Check, error) { return Decode(item, dir) })(n)
	return checks, err
}

func one(t *testing.T, dir, keys string) Check {
	t.Helper()
	checks, err := decode(dir, "- {"+keys+"}")
	if err != nil {
		t.Fatal(err)
	}
	return checks[0]
}

func wantFailure(t *testing.T, got Result, seen string) {
	t.Helper()
	if got != (Result{Seen: seen}) {
		t.Errorf("got %+v, want a failure with %q", got, seen)
	}
}

func status(s string) []byte { return []byte(`<data><if xmlns="urn:if"><s>` + s + `</s></if></data>`) }

var badChecks = map[string]string{
	"xpath: a":                                     "list of checks",
	"- name: a":                                    "tests nothing",
	"- xpath: a\n  http: b":                        ":2:3: the check has both",
	"- xpath: a\n  timeout: 1s":                    ":2:3: timeout does not go with xpath",
	"- command: [a]\n  targets: r1":                ":2:3: targets does not go",
	"- xpath: a\n  witin: 1s":                      `"within"`,
	"- xpath: a\n  targets: []":                    "targets is empty",
	"- xpath:":                                     "found nothing",
	"- xpath: |\n    a and\n    q:b\n":             ":3: invalid XPath",
	"- xpath: a\n  namespaces: {'a b': c}":         "cannot be a prefix",
	"- xpath: a\n  filter: |\n    <a>\n    </b>\n": ":4: invalid subtree filter",
	"- xpath: a\n  filter: <filter/>":              "selects nothing",
	"- command: ls -l":                             "as a list",
	"- command: [a, [b]]":                          "single value",
	"- http: ftp://u:SECRET@localhost":             "expected a URL",
	"- http: http://u:SECRET%@localhost":           "expected a URL",
	"- http: http://u:1/SECRET@localhost":          "ambiguous",
	"- {http: 'http://localhost', ca_file: a}":     "https",
	"- {http: 'https://localhost', ca_file: gone}": "gone",
}

func TestDecodeErrors(t *testing.T) {
	for source, want := range badChecks {
		_, err := decode(t.TempDir(), source)
		bad, ok := errors.AsType[*textfile.Error](err)
		if !ok || bad.Line == 0 || !strings.Contains(bad.Error(), want) || strings.Contains(bad.Error(), "SECRET") {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for source := range badChecks {
		f.Add(source)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, source string) {
		if strings.Contains(source, "ca_file") {
			return // it would read any file
		}
		_, err := decode(dir, source)
		if _, placed := errors.AsType[*textfile.Error](err); err != nil && !placed {
			t.Fatalf("no place in %v", err)
		}
	})
}

func TestXPath(t *testing.T) {
	c := one(t, ".", `xpath: "/i:if/s = 'up'", namespaces: {i: "urn:if"}, targets: [r1], filter: '<filter><if xmlns="urn:if"/></filter>'`)
	if !c.OnDevices() || c.Name() != "/i:if/s = 'up'" || c.Targets[0].Text != "r1" || c.Verify() != nil {
		t.Errorf("decoded as %+v", c)
	}
	run := func(reply []byte) Result {
		return c.RunOn(t.Context(), func(_ context.Context, filter []byte) ([]byte, error) {
			if string(filter) != `<if xmlns="urn:if"/>` {
				t.Errorf("filter %s", filter)
			}
			return reply, nil
		})
	}
	if got := run(status("up")); got != (Result{Passed: true}) {
		t.Errorf("got %+v", got)
	}
	wantFailure(t, run(status("down\x1b")), `s was "down\x1b"`)
	wantFailure(t, run([]byte("<data/>")), "no node matched /i:if/s")
	wantFailure(t, run(nil), "the state is not valid XML: line 1, column 1: the document has no element")
	wantFailure(t, c.Run(t.Context(), nil), "this check needs a device")
}

func TestPolling(t *testing.T) {
	for _, tt := range []struct {
		name, within, replies, times string
		stop                         time.Duration
		want                         Result
	}{
		{"once", "", "down", "[0s]", time.Hour, Result{Seen: `s was "down"`}},
		{"to the deadline", "7s", "down", "[0s 250ms 750ms 1.75s 3.75s 5.75s 7s]", time.Hour, Result{Seen: `s was "down"`}},
		{"through an error", "7s", "error down up", "[0s 250ms 750ms]", time.Hour, Result{Passed: true}},
		{"an error", "", "error", "[0s]", time.Hour, Result{Seen: "the state could not be read: lost"}},
		{"stopped in a pause", "7s", "down testing", "[0s 250ms]", time.Second / 2, Result{Seen: `s was "testing"`}},
		{"stopped in a read", "7s", "down hang", "[0s 250ms]", time.Second, Result{Seen: `s was "down"`}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			keys := `xpath: "//s = 'up'"`
			if tt.within != "" {
				keys += ", within: " + tt.within
			}
			c, replies := one(t, ".", keys), strings.Fields(tt.replies)
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), tt.stop)
				defer cancel()
				var times []time.Duration
				start := time.Now()
				got := c.RunOn(ctx, func(ctx context.Context, _ []byte) ([]byte, error) {
					times = append(times, time.Since(start))
					switch reply := replies[min(len(times), len(replies))-1]; reply {
					case "error":
						return nil, errors.New("lost")
					case "hang":
						<-ctx.Done()
						return status("up"), nil
					default:
						return status(reply), nil
					}
				})
				if got != tt.want || fmt.Sprint(times) != tt.times || time.Since(start) > tt.stop {
					t.Errorf("got %+v after %s, with tries at %v", got, time.Since(start), times)
				}
			})
		})
	}
}
