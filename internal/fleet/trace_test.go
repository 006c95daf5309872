package fleet

import (
	"context"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
)

// talker is a device that only reports messages to the trace.
type talker []string

func (d talker) Open(ctx context.Context, _ driver.Request) (driver.Session, error) {
	for _, message := range d {
		driver.TraceOf(ctx)("7", true, []byte(message))
	}
	return nil, driver.ErrUnreachable
}

func TestTraceHidesSecrets(t *testing.T) {
	messages := talker{
		"<commit><persist>SECRET1</persist></commit>",
		"<error-message>no such id SECRET1</error-message>",
		"<user><password>SECRET2 &amp; more</password><!-- SECRET3 --></user>",
		"<error-message>bad value 'SECRET2 &amp; more'</error-message>",
		`<description note="SECRET4">SECRET4</description>`,
		`<user id="SECRET5"><password>a&b<SECRET6>SECRET7</password>`,
		`{"password": "SECRET8"}`,
		"<banner>one\ntwo\x1b[2J</banner>",
	}
	c := New(nil, Config{})
	c.Secrets.Add("SECRET4")
	var log strings.Builder
	_, _ = tracedDevice{messages, "r1", c}.Open(WithTrace(t.Context(), &log), driver.Request{})
	got := log.String()
	if strings.Contains(got, "SECRET") || strings.Count(got, "\n") != len(messages) {
		t.Errorf("got\n%s", got)
	}
	for _, want := range []string{"Z r1 connection=1 session=7 sent <commit>", "no such id ********", "formed) <password></password>", "one&#xA;two&#x1B;[2J"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}
