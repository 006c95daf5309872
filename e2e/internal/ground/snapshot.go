package ground

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
)

// A Snapshot is a whole datastore as sorted lines. The tests' own nodes are spelled
// out. Anything else is a digest, so that a failure prints none of the owner's secrets.
type Snapshot []string

var digestKey = []byte(rand.Text())

// Snapshot keeps the order of only those lists that the models call user-ordered.
func (n *Node) Snapshot() Snapshot { return n.lines("", false) }

func (n *Node) lines(at string, owned bool) []string {
	var lines []string
	order := map[string][]string{}
	for _, c := range n.children {
		path, s := at+"/"+c.id(), c.shape()
		if s.ordered {
			order[c.name] = append(order[c.name], c.keys()...)
		}
		switch {
		case s.shared:
			lines = append(lines, c.lines(path, false)...)
		case !owned && !c.owned():
			lines = append(lines, path+" #"+c.digest())
		case c.value != "":
			lines = append(lines, path+" = "+c.value)
		case s.presence:
			lines = append(lines, path)
			fallthrough
		default:
			lines = append(lines, c.lines(path, true)...)
		}
	}
	for name, keys := range order {
		lines = append(lines, at+"/"+name+" in order "+strings.Join(keys, ", "))
	}
	slices.Sort(lines)
	return lines
}

func (n *Node) digest() string {
	var parts []string
	for _, c := range n.children {
		parts = append(parts, c.digest())
	}
	slices.Sort(parts)
	h := hmac.New(sha256.New, digestKey)
	fmt.Fprintf(h, "%q %q %q", n.name, n.value, parts)
	return fmt.Sprintf("%.8x", h.Sum(nil))
}

// Diff lists the lines that got lacks (-) and has in excess (+). It is empty if they are equal.
func (s Snapshot) Diff(got Snapshot) string {
	want := s
	var b strings.Builder
	for len(want) > 0 || len(got) > 0 {
		switch {
		case len(got) == 0 || len(want) > 0 && want[0] < got[0]:
			b.WriteString("- " + want[0] + "\n")
			want = want[1:]
		case len(want) == 0 || got[0] < want[0]:
			b.WriteString("+ " + got[0] + "\n")
			got = got[1:]
		default:
			want, got = want[1:], got[1:]
		}
	}
	return b.String()
}

// BesideDefaults leaves out the tests' leaves that have their default values.
func (s Snapshot) BesideDefaults() Snapshot {
	return slices.DeleteFunc(slices.Clone(s), func(line string) bool {
		return slices.Contains([]string{"enabled = true", "mtu = 1500", "hello = 10", "level = 3"}, line[strings.LastIndexByte(line, '/')+1:])
	})
}

// Has reports whether a line contains a text.
func (s Snapshot) Has(text string) bool {
	return slices.ContainsFunc(s, func(line string) bool { return strings.Contains(line, text) })
}
