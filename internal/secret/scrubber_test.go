package secret

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

func TestScrub(t *testing.T) {
	s := NewScrubber()
	s.Add(`a<b&"c'd`, "cisco", "7", "", "overlap-1234", "1234-overlap")
	s.AddPayload([]byte(`<user><name>ops</name><password>$0$hunter2</password></user><snmp><community><name>r&amp;d-only</name></community></snmp>`))
	s.AddPayload([]byte("enable secret from-cli\n"))
	for text, want := range map[string]string{
		`bad a<b&"c'd.`: "bad #.", `a&lt;b&amp;&quot;c&apos;d`: "#", `a&lt;b&amp;"c'd`: "#", `a&lt;b&amp;&#34;c&#39;d`: "#",
		`"a<b&\"c'd"`: `"#"`, `'a<b&"c\'d'`: "'#'", `a\u003cb\u0026\"c'd`: "#",
		"cisco in francisco": "# in francisco", `x\ncisco`: `x\n#`, `line 7: "7"`: "line 7: #", "overlap-1234-overlap": "#",
		"ops: $0$hunter2, hunter2, r&d-only, from-cli": "ops: #, #, #, #", "": "",
	} {
		if got := strings.ReplaceAll(s.Scrub(text), "********", "#"); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	s := NewScrubber()
	var all sync.WaitGroup
	for i := range 50 {
		all.Go(func() {
			value := fmt.Sprint("secret-", i)
			if s.Add(value); s.Scrub(value) != "********" {
				t.Errorf("%s is shown", value)
			}
		})
	}
	all.Wait()
}

func BenchmarkScrubWith10000Secrets(b *testing.B) {
	s := NewScrubber()
	for i := range 10000 {
		s.Add(fmt.Sprintf("$6$salt$%d", i*7919))
	}
	text := strings.Repeat("~ /system/user[name='ops']/note: \"$6$salt$7919\" was refused\n", 1000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		s.Scrub(text)
	}
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte(`{"edits":[{"payload":"<password>a</password>"}],"m:secret":[1,"{\"psk\":\"b\"}"]}`))
	f.Add([]byte("enable secret c\n"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		s := NewScrubber()
		s.AddPayload(payload)
		for value := range s.added {
			if quoted := `"` + value + `"`; len(value) >= anywhere && !strings.Contains(s.Scrub(quoted), xmldiff.Hidden) {
				t.Errorf("%q is not hidden", value)
			}
		}
	})
}
