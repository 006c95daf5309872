package check

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestEvents(t *testing.T) {
	const (
		wait   = "event: /down, within: 10s"
		forbid = wait + ", forbid: true"
		sent   = "the device sent down at noon"
		missed = "events may have been missed: cut"
	)
	// A script is what happens before the trial, during the wait, and in the flush.
	for _, c := range []struct{ keys, script, seen string }{
		{wait, ".d.", ""},
		{wait, "du.", "no such event within 10s; 1 others came"},
		{wait, ".x.", missed},
		{forbid, "du.", ""},
		{forbid, ".d.", sent},
		{forbid, "..d", sent},
		{forbid, "x..", missed},
		{forbid, ".x.", missed},
		{forbid, "..f", missed},
		{"event: /notification/down, within: 10s, forbid: true", ".d.", sent},
	} {
		synctest.Test(t, func(t *testing.T) {
			l := one(t, "", c.keys).Listen()
			play := func(step byte) error {
				switch step {
				case 'd', 'u':
					name := map[byte]string{'d': "down", 'u': "up"}[step]
					l.Hear(t.Context(), []byte("<notification><eventTime>noon</eventTime><"+name+"/></notification>"))
				case 'x':
					l.Break(errors.New("cut"))
				case 'f':
					return errors.New("cut")
				}
				return nil
			}
			_ = play(c.script[0])
			time.Sleep(time.Second)
			defer time.AfterFunc(9*time.Second, func() { _ = play(c.script[1]) }).Stop()
			got := l.Await(t.Context(), time.Now(), func(context.Context) error { return play(c.script[2]) })
			if got != (Result{Passed: c.seen == "", Seen: c.seen}) {
				t.Errorf("%s with %s: got %+v", c.keys, c.script, got)
			}
		})
	}
}

func TestForbidNeedsATime(t *testing.T) {
	if _, err := decode("", "- {event: a, forbid: true}"); err == nil {
		t.Error("got no error")
	}
}
