package ncrpc

import (
	"errors"
	"testing"
	"testing/synctest"
)

const unclosed = "<commit-results><routing-engine><name>node0</name><commit-success/></commit-results><ok/>"

func TestAnUnreadableReplyIsNeitherSuccessNorRefusal(t *testing.T) {
	for _, c := range []struct {
		op   Op
		want error
	}{
		{Commit{Confirmed: true}, ErrUnreadable},
		{Validate{Location{Datastore: Candidate}}, ErrUnreadable},
		{EditConfig{Target: Running}, ErrLost},
		{CancelCommit{}, ErrLost},
		{GetConfig{Source: Running}, ErrLost},
	} {
		for _, content := range []string{unclosed, denied + "<a>"} {
			scenario(t, Options{Tuning: Tuning{NoPipeline: true}}, func(p *peer) {
				p.reply(p.next(), content)
				p.always("<data/>")
			}, func(t *testing.T, s *Session) {
				results := s.Pipeline(t.Context(), c.op, GetConfig{Source: Running})
				_, refused := errors.AsType[*Error](results[0].Err)
				if refused || !errors.Is(results[0].Err, c.want) || (results[1].Err == nil) != errors.Is(c.want, ErrUnreadable) {
					t.Errorf("%T: got %v, and then %v", c.op, results[0].Err, results[1].Err)
				}
			})
		}
	}
}

func TestNULsInsideAndOutsideTheFramingAreSkipped(t *testing.T) {
	for _, base := range []string{base10, base11} {
		synctest.Test(t, func(t *testing.T) {
			s, err := dial(t.Context(), Options{}, "\x00"+serverHello(base)+"\n\x00", func(p *peer) {
				for id := p.next(); id != ""; id = p.next() {
					_, _ = p.conn.Write([]byte{0})
					p.send("\x00" + replyXML(id, "<ok/>") + "\x00")
					_, _ = p.conn.Write([]byte{0})
				}
			})
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			for range 2 {
				if _, err := s.Do(t.Context(), Commit{}); err != nil {
					t.Error(err)
				}
			}
		})
	}
}
