package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const sample = `package shop

const Limit, Share = 3, 0.25

var Default *Cart

type Cart struct {
	Owner string
	count int
	note
}

type note struct{ Text string }

type Till interface{ Pay(*Cart) error }

type Shelf[T any] struct{ Items []T }

func (s *Shelf[T]) Top() T { return s.Items[0] }

func (c *Cart) Add(n int) {}

func Open(name string) Shelf[Cart] { return Shelf[Cart]{} }
`

func TestOnlyABreakingChangeFails(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	listing, source := filepath.Join(dir, "listing"), filepath.Join(dir, "shop.go")
	must(os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module example.com/shop\ngo 1.26\n"), 0o600))
	must(os.WriteFile(source, []byte(sample), 0o600))
	must(run(nil, dir, listing, true))

	for _, c := range []struct{ from, to, want string }{
		{"", "", ""},
		{"count int", "total int; Paid bool", ""},
		{"func Open", "func open", "Open: removed"},
		{"Add(n int)", "Add(n int64)", "Add: changed from func(int) to func(int64)"},
		{"Owner string", "Owner []byte", "Cart.Owner: changed"},
		{"count int", "count []int", "Cart: old is comparable, new is not"},
		{"Text string", "text string", "Text: removed"},
		{"Pay(*Cart) error", "Pay(*Cart) error; Close()", "Till.Close: added"},
		{"Top()", "top()", "Top: removed"},
		{"= 3", "= 4", "Limit: value changed"},
		{"package shop", "package main", "example.com/shop: removed"},
	} {
		must(os.WriteFile(source, []byte(strings.Replace(sample, c.from, c.to, 1)), 0o600))
		var out strings.Builder
		if err := run(&out, dir, listing, false); (err == nil) != (c.want == "") || !strings.Contains(out.String(), c.want) {
			t.Errorf("with %q for %q: %v\n%swant %q", c.to, c.from, err, &out, c.want)
		}
	}
}
