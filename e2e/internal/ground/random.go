package ground

import (
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"
)

// Random returns a configuration of the tests' own nodes, and another that keeps
// about half of it. The pin is the same in both, since an account may not read it.
func Random(seed uint64, interfaces []string) (first, second *Node) {
	r := rand.New(rand.NewPCG(seed, 0))
	return Parse(dice{seed: seed}.config(interfaces)), Parse(dice{seed, r}.config(interfaces))
}

// dice throws the same for the same place. With other, it throws anew at half of the places.
type dice struct {
	seed  uint64
	other *rand.Rand
}

func (d dice) at(place string) *rand.Rand {
	if d.other != nil && d.other.IntN(2) == 0 {
		return d.other
	}
	h := fnv.New64a()
	h.Write([]byte(place))
	return rand.New(rand.NewPCG(d.seed, h.Sum64()))
}

func (d dice) pick(place string, options ...string) string {
	return options[d.at(place).IntN(len(options))]
}

// leaf is absent, or has one of the values.
func (d dice) leaf(parent, name string, values ...string) string {
	return element(name, d.pick(parent+name, append([]string{""}, values...)...))
}

// some returns some of the keys, in any order.
func (d dice) some(place string, keys ...string) []string {
	r, keys := d.at(place), slices.Clone(keys)
	r.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	return keys[:min(len(keys), r.IntN(len(keys)+2))]
}

// list has an element for each key. Without content it is a leaf-list.
func list(name string, keys []string, content func(key string) string) string {
	var b strings.Builder
	for _, key := range keys {
		if content != nil {
			key = content(key)
		}
		b.WriteString(element(name, key))
	}
	return b.String()
}

func element(name, content string) string {
	if content == "" {
		return ""
	}
	return "<" + name + ">" + content + "</" + name + ">"
}

func (d dice) config(interfaces []string) string {
	pools := d.some("pools", "p1", "p2", "p3")
	return element("interfaces", list("interface", d.some("interfaces", interfaces...), func(name string) string {
		return element("name", name) + element("description", Mark+d.pick(name, "", " uplink", " R&amp;D &lt;lab>")) +
			"<type>softwareLoopback</type>" + d.leaf(name, "enabled", "true", "false")
	})) +
		element("system", element("dns-resolver", list("search", d.some("search", Mark+"-a.invalid", Mark+"-b.invalid", Mark+"-c.invalid"), nil))) +
		element("lab", "<pin>1234</pin>"+d.leaves()+d.lists(pools)) +
		element("peers", list("peer", d.some("peers", "east", "west"), func(name string) string {
			return element("name", name) + d.leaf(name, "pool", pools...) + d.leaf(name, "colour", "red", "blue")
		}))
}

// No two of a leaf's values are spellings of the same one.
var addresses = []string{"2001:db8::1", "2001:DB8:0:0::2", "2001:0db8::0003"}

func (d dice) leaves() string {
	return d.leaf("", "note", "one", "two words", "a:b") +
		d.leaf("", "mtu", "1500", "9000") +
		d.leaf("", "colour", "red", "green") +
		d.leaf("", "ratio", "1.5", "2.500", "3.0") +
		d.leaf("", "address", addresses...) +
		d.pick("flag", "", "<flag/>") +
		element("timers", d.leaf("", "hello", "10", "20")+d.leaf("", "hold", "30", "40")) +
		d.pick("tracing", "", "<tracing/>", "<tracing><level>3</level></tracing>", "<tracing><level>7</level></tracing>") +
		d.pick("uplink", "", "<port>ge0</port>", "<port>ge1</port><speed>100</speed>", "<radio><channel>6</channel></radio>")
}

func (d dice) lists(pools []string) string {
	return list("tag", d.some("tags", "x", "y", "z"), nil) +
		list("step", d.some("steps", "s1", "s2", "s3", "s4"), nil) +
		list("pool", pools, func(name string) string {
			return element("name", name) + d.leaf(name, "size", "8", "16") + list("member", d.some(name, "m1", "m2"), nil)
		}) +
		list("rule", d.some("rules", "r1", "r2", "r3", "r4"), func(name string) string {
			return element("name", name) + d.leaf(name, "action", "permit", "deny") + d.leaf(name, "pool", pools...)
		}) +
		list("route", d.some("routes", "10.0.0.0/8 1", "10.0.0.0/8 2", "0.0.0.0/0 1"), func(keys string) string {
			prefix, metric, _ := strings.Cut(keys, " ")
			return element("prefix", prefix) + element("metric", metric) + d.leaf(keys, "via", addresses...)
		})
}
