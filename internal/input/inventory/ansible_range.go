package inventory

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

const (
	maxExpanded = 200_000 // names that all ranges together stand for
	maxPattern  = 256
	letters     = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

var (
	bracketedPort = lazyre.New(`^\[(.+)\]:(\d+)$`)
	plainPort     = lazyre.New(`^((?:[^:\[\]]|\[[^\]]*\])+):(\d+)$`)
	hostRange     = lazyre.New(`^(?:(\d{0,9}):(\d{1,9})|([a-zA-Z]):([a-zA-Z]))(?::([1-9]\d{0,8}))?$`)
)

// expand returns the names and the port in a pattern such as edge[01:20].example.net:830.
func (a *ansible) expand(pattern *node) (names []string, port string, err error) {
	rest := pattern.Text
	// The pattern is not quoted in errors: a line that is out of place may hold a password.
	if len(rest) > maxPattern || strings.ContainsAny(rest, "=@ ") || strings.HasSuffix(rest, ":") && !isIP(rest) {
		return nil, "", pattern.Errorf("expected a host name of up to %d bytes; variables come after a host, or under [GROUP:vars] or vars", maxPattern)
	}
	if m := plainPort.FindStringSubmatch(rest); m != nil && !isIP(strings.Trim(m[1], "[]")) {
		rest, port = m[1], m[2]
	} else if m := bracketedPort.FindStringSubmatch(rest); m != nil {
		rest, port = m[1], m[2]
	}
	names = []string{""}
	for {
		head, tail, found := strings.Cut(rest, "[")
		if !found {
			break
		}
		var bounds string
		bounds, rest, found = strings.Cut(tail, "]")
		first, last, step, spell := parseRange(bounds)
		if !found || spell == nil {
			return nil, "", pattern.Errorf("invalid host range; write it in rising order as [1:20], [01:20] with equal lengths, [a:f] or [1:20:2]")
		}
		if count := (last-first)/step + 1; count > (maxExpanded-a.expanded)/len(names) {
			return nil, "", pattern.Errorf("host ranges stand for more than 200,000 names; narrow them")
		}
		var longer []string
		for _, name := range names {
			for i := first; i <= last; i += step {
				longer = append(longer, name+head+spell(i))
			}
		}
		names = longer
	}
	if len(names) > 1 {
		a.expanded += len(names)
	}
	for i := range names {
		names[i] += rest
	}
	return names, port, nil
}

// parseRange reads what stands between the brackets. spell is nil if that is not a range.
func parseRange(bounds string) (first, last, step int, spell func(int) string) {
	m := hostRange.FindStringSubmatch(bounds)
	if m == nil {
		return 0, 0, 0, nil
	}
	step, _ = strconv.Atoi(cmp.Or(m[5], "1"))
	if m[3] != "" {
		first, last = strings.Index(letters, m[3]), strings.Index(letters, m[4])
		spell = func(i int) string { return letters[i : i+1] }
	} else {
		first, _ = strconv.Atoi(cmp.Or(m[1], "0"))
		last, _ = strconv.Atoi(m[2])
		if len(m[1]) < 2 || m[1][0] != '0' {
			spell = strconv.Itoa
		} else if len(m[1]) == len(m[2]) {
			spell = func(i int) string { return fmt.Sprintf("%0*d", len(m[1]), i) }
		}
	}
	if first > last {
		spell = nil
	}
	return first, last, step, spell
}
