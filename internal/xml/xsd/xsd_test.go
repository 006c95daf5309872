package xsd

import (
	"strings"
	"testing"
)

func TestPattern(t *testing.T) {
	a := func(n int) string { return strings.Repeat("a", n) }
	for _, c := range []struct{ pattern, yes, no string }{
		{`a|bc`, "a bc", "ab abc a\n"},
		{`^a$`, "^a$", "a"},
		{`.`, "é", "\n \r"},
		{`\d\w`, "٣é 1+", "1_ a1"},
		{`\i\c*`, "a:b-1 _", "1a -"},
		{`[a-z-[b-y-[m]]]`, "a m z", "b"},
		{`[^a-c-[x]]`, "d", "a x"},
		{`[\w-.]+`, "a-.", ","},
		{`[+--[+]]`, "-", "+"},
		{`\p{IsGreek}\P{Lu}\p{Cn}`, "αa\u0378", "aa\u0378 αA\u0378"},
		{`a{2,}b{0}`, "aa aaa", "a aab"},
		{`a{1500,2500}`, a(1500) + " " + a(2500), a(1499) + " " + a(2501)},
		{`(a{1,63}\.){2,127}`, "a." + a(63) + ". " + strings.Repeat("a.", 127), "a. " + strings.Repeat("a.", 128)},
	} {
		re, err := Pattern(c.pattern)
		if err != nil {
			t.Error(err)
			continue
		}
		for want, texts := range map[bool]string{true: c.yes, false: c.no} {
			for text := range strings.SplitSeq(texts, " ") {
				if re.MatchString(text) != want {
					t.Errorf("%s on %.20q: want %v", c.pattern, text, want)
				}
			}
		}
	}
}

func TestPatternRefuses(t *testing.T) {
	for pattern, want := range map[string]string{
		`(?i)a`: "character 2", `a*?`: "out of place", `a)`: "closes no group", `\b`: "no such escape", `[b-a]`: "a range",
		`[a`: "expected ]", `a{2,1}`: "a count", `\p{Greek}`: "not a Unicode category",
		`((a{999}){999}){999}`: "too large", `a{99999999999999999999}`: "too large",
		strings.Repeat(`\w{9999}`, 50): "too large", strings.Repeat("(", 5000): "nested", strings.Repeat("[a-", 5000): "nested",
	} {
		if _, err := Pattern(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30s: got %v, want %q", pattern, err, want)
		}
	}
}

func TestTypes(t *testing.T) {
	for _, c := range []struct{ name, facet, bound, valid, invalid string }{
		{"byte", "", "", "-128| +0127\n", "128|1.0||1 2"},
		{"decimal", "totalDigits", "3", "012.30|.123", "1234|1.234|."},
		{"decimal", "fractionDigits", "1", "1.50", "1.05"},
		{"decimal", "minExclusive", "-1.5", "-1.49|-0|10", "-1.50|-10"},
		{"float", "maxInclusive", "1", "1.00000001|-INF", "1.1|NaN|0x1|-inf"},
		{"string", "length", "2", "é |  ", "a"},
		{"token", "pattern", "a b", " a\t b", "ab"},
		{"NMTOKENS", "maxLength", "2", "a  1", "a b c|"},
		{"base64Binary", "length", "1", "Q Q==", "QR==|QUI="},
		{"anyURI", "", "", "a b|x:y#z|", "%z|1:a|a#b#c"},
		{"QName", "", "", "a|xml:a", "p:a|:a"},
		{"date", "", "", "2000-02-29|12000-01-01-14:00", "1900-02-29|0000-01-01|02000-01-01|2000-01-01+14:01"},
		{"time", "maxInclusive", "01:00:00", "24:00:00|00:59:59.9", "24:00:01|01:00:00.1"},
		{"dateTime", "maxInclusive", "2020-01-02T00:00:00Z", "2020-01-02T01:00:00+01:00|2020-01-01T09:59:59", "2020-01-01T10:00:00|2020-01-02T00:00:00-00:01"},
		{"duration", "minExclusive", "-PT1.25S", "-PT1.2S|P0D", "-PT1.250S|-PT1.3S|PT"},
		{"duration", "maxInclusive", "P1M", "P27D|P1M", "P30D"},
	} {
		d, err := Lookup(c.name)
		if err == nil && c.facet != "" {
			err = d.Restrict(c.facet, c.bound)
		}
		if err != nil {
			t.Fatal(err)
		}
		for want, texts := range map[bool]string{true: c.valid, false: c.invalid} {
			for text := range strings.SplitSeq(texts, "|") {
				if _, err := d.Parse(text, nil); (err == nil) != want {
					t.Errorf("%s %s=%s on %q: %v", c.name, c.facet, c.bound, text, err)
				}
			}
		}
	}
}

func TestRestrictRefuses(t *testing.T) {
	for _, c := range [][3]string{
		{"string", "minInclusive", "a"}, {"string", "enumeration", "a"}, {"string", "length", "-1"},
		{"byte", "maxInclusive", "200"}, {"int", "totalDigits", "0"}, {"float", "fractionDigits", "1"},
	} {
		if d, _ := Lookup(c[0]); d.Restrict(c[1], c[2]) == nil {
			t.Errorf("accepted %v", c)
		}
	}
}

// A pattern means the same inside a group, so nothing in it escapes its anchors.
func FuzzPattern(f *testing.F) {
	f.Add(`(a|[^b-d-[\p{IsThai}]]){1,3}\i\.?`, "aa.")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		re, err := Pattern(pattern)
		if err != nil {
			return
		}
		wrapped, err := Pattern("<(" + pattern + ")>")
		if err == nil && wrapped.MatchString("<"+text+">") != re.MatchString(text) {
			t.Errorf("%q on %q changes in a group", pattern, text)
		}
	})
}
