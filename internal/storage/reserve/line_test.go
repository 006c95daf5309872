package reserve

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestTicketIsGrantedJustWhenNoEarlierOneOverlaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var line Line[int]
		tickets := map[int64][]int{}
		t.Repeat(map[string]func(*rapid.T){
			"join": func(t *rapid.T) {
				needs := rapid.SliceOfN(rapid.IntRange(0, 5), 0, 4).Draw(t, "needs")
				tickets[line.Join(0, needs, 0)] = needs
			},
			"leave": func(t *rapid.T) {
				number := rapid.Int64Range(0, line.last).Draw(t, "number")
				line.Leave(number)
				delete(tickets, number)
			},
			"": func(t *rapid.T) {
				for number := range line.last + 2 {
					needs, want := tickets[number]
					for earlier, theirs := range tickets {
						want = want && (earlier >= number || !slices.ContainsFunc(theirs, func(n int) bool { return slices.Contains(needs, n) }))
					}
					if got := line.blocked(number) == nil; got != want {
						t.Fatalf("ticket %d of %v: granted %t", number, tickets, got)
					}
				}
			},
		})
	})
}
