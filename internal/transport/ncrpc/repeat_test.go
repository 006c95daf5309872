package ncrpc

import (
	"bytes"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func TestOnlyTheSameDataIsARepeat(t *testing.T) {
	content := `<a xmlns="urn:a"><data>p:x</data>` + strings.Repeat("y\r", largeReply) + "</a>"
	first := `<data xmlns:p="urn:p">` + content + "</data>"
	for name, c := range map[string]struct {
		first, second string
		eager, repeat bool
		refused       bool
	}{
		"the same":         {first: first, second: first, repeat: true},
		"not asked for":    {first: first, second: first, eager: true},
		"one byte":         {first: first, second: strings.Replace(first, "y\r", "z\r", 1)},
		"another binding":  {first: first, second: strings.Replace(first, "urn:p", "urn:q", 1)},
		"beside an error":  {first: first, second: first + denied, refused: true},
		"an error between": {first: first + denied + "<data></data>", second: first + denied + "<data></data>", refused: true},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, Options{intake: newIntake()}, func(p *peer) {
				p.reply(p.next(), c.first)
				p.reply(p.next(), c.second)
			}, func(t *testing.T, s *Session) {
				was, _ := s.Do(t.Context(), GetConfig{Source: Running, Lazy: true})
				r, err := s.Do(t.Context(), GetConfig{Source: Running, Lazy: !c.eager})
				if (err != nil) != c.refused || (r.Repeat != nil) != c.repeat || (r.Sum == was.Sum && r.Sum != Sum{}) != c.repeat {
					t.Fatalf("error %v, repeat %v", err, r.Repeat != nil)
				}
				if !c.repeat {
					return
				}
				if again, err := xmltree.ParseLenient(r.Repeat); err != nil || r.Data != nil || !bytes.Equal(again.Bytes(), was.Data.Bytes()) {
					t.Errorf("the repeat is not the data: %v", err)
				}
			})
		})
	}
}
