package xsd

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const maxZone = 14 * 3600

func number(s string) int {
	n, _ := strconv.Atoi(s) // an absent field is zero
	return n
}

// Section 5.4 lets a processor limit digits: a year has at most nine here.
var momentFields = strings.NewReplacer(
	"Y", `(?P<Y>-?(?:[1-9]\d{4,8}|\d{4}))`, "M", `(?P<M>\d\d)`, "D", `(?P<D>\d\d)`,
	"h", `(?P<h>\d\d)`, "m", `(?P<m>[0-5]\d)`, "s", `(?P<s>[0-5]\d|60)(?:\.(?P<f>\d+))?`)

var momentExample = strings.NewReplacer("Y", "2030", "M", "12", "D", "31", "h", "23", "m", "59", "s", "00")

// moment returns the date or time type that has the fields of layout.
func moment(layout string) builtin {
	syntax := lazyre.New("^" + momentFields.Replace(layout) + `(?P<z>Z|[+-]\d\d:[0-5]\d)?$`)
	parse := func(s string, _ *xmltree.Scope) (Value, bool) {
		m := syntax.FindStringSubmatch(s)
		if m == nil {
			return Value{}, false
		}
		field := func(name, absent string) string {
			if i := syntax.SubexpIndex(name); i >= 0 {
				return m[i]
			}
			return absent
		}
		year, month, day := number(field("Y", "2000")), time.Month(number(field("M", "1"))), number(field("D", "1"))
		if year == 0 {
			return Value{}, false
		}
		if year < 0 {
			year++ // -0001 comes just before 0001
		}
		date := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
		clock := number(field("h", ""))*3600 + number(field("m", ""))*60 + number(field("s", ""))
		zone, offset := field("z", ""), 0
		if len(zone) > 1 {
			offset = number(zone[:3])*3600 + number(zone[:1]+zone[4:])*60
		}
		v := Value{fraction: strings.TrimRight(field("f", ""), "0"), zoned: zone != ""}
		midnight := clock == 24*3600 && v.fraction == ""
		ok := date.Month() == month && date.Day() == day && (number(field("h", "")) < 24 || midnight) && max(offset, -offset) <= maxZone
		if midnight && field("D", "") == "" {
			clock = 0
		}
		v.seconds = date.Unix() + int64(clock-offset)
		return v, ok
	}
	return builtin{parse: parse, compare: compareMoments, hint: "such as " + momentExample.Replace(layout)}
}

func compareShifted(a, b Value, shift int64) order {
	return order(cmp.Or(cmp.Compare(a.seconds+shift, b.seconds), cmp.Compare(a.fraction, b.fraction)))
}

// compareMoments follows section 3.2.7.4: a time without a zone could be in any.
func compareMoments(a, b Value) order {
	if a.zoned == b.zoned {
		return compareShifted(a, b, 0)
	}
	if o := compareShifted(a, b, maxZone); o == compareShifted(a, b, -maxZone) {
		return o
	}
	return unordered
}

var durationSyntax = lazyre.New(`^(-?)P(?:0*(\d{1,9})Y)?(?:0*(\d{1,9})M)?(?:0*(\d{1,12})D)?` +
	`(?:T(?:0*(\d{1,12})H)?(?:0*(\d{1,15})M)?(?:0*(\d{1,15})(?:\.(\d+))?S)?)?$`)

func parseDuration(s string, _ *xmltree.Scope) (Value, bool) {
	m := durationSyntax.FindStringSubmatch(s)
	if m == nil || strings.HasSuffix(s, "P") || strings.HasSuffix(s, "T") {
		return Value{}, false
	}
	field := func(i int) int64 {
		n, _ := strconv.ParseInt(m[i], 10, 64) // an absent field is zero
		return n
	}
	v := Value{
		months:   12*field(2) + field(3),
		seconds:  86400*field(4) + 3600*field(5) + 60*field(6) + field(7),
		fraction: strings.TrimRight(m[8], "0"),
	}
	if m[1] == "" {
		return v, true
	}
	v.months, v.seconds = -v.months, -v.seconds
	if v.fraction != "" {
		// The fraction counts upwards: -1.25 is -2 and .75.
		rest := []byte(v.fraction)
		for i, c := range rest {
			rest[i] = '9' - (c - '0')
		}
		rest[len(rest)-1]++
		v.seconds, v.fraction = v.seconds-1, string(rest)
	}
	return v, true
}

// compareDurations follows section 3.2.6.2: four starting months must agree.
func compareDurations(a, b Value) order {
	var result order
	for i, from := range [][2]int64{{1696, 9}, {1697, 2}, {1903, 3}, {1903, 7}} {
		after := func(months int64) int64 {
			return time.Date(int(from[0]+months/12), time.Month(from[1]+months%12), 1, 0, 0, 0, 0, time.UTC).Unix()
		}
		o := compareShifted(a, b, after(a.months)-after(b.months))
		if i > 0 && o != result {
			return unordered
		}
		result = o
	}
	return result
}
