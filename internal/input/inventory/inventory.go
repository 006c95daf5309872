// Package inventory reads the file that lists the devices, and selects among them.
package inventory

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// all is the pattern that selects every device.
const all = "all"

// Device is an entry of the inventory with the defaults filled in.
type Device struct {
	Name, Host            string
	Port                  int
	Protocol, Profile     string
	Username, PasswordEnv string
	PasswordFile          string // at most one of it and PasswordEnv is set
	KeyFile, KnownHosts   string
	SchemaSelection       string // "hello", "rpc", or empty where the file sets none

	// Devices can share Groups, Ignore and Vars: do not change them.
	Groups []string
	Ignore []string // paths that the device rewrites
	Vars   map[string]any

	ProfileOverrides map[string][]string // shared likewise

	// Withheld says, by name, why a variable or a part of it is null in Vars although the file has a
	// value: it is encrypted, a Jinja expression, or what a spreadsheet made of something else.
	Withheld map[string]error

	ConnectTimeout, RPCTimeout time.Duration // zero where the file sets none

	Transport
	Settings []any // those of protocols; see SettingsOf
	Models   Models

	File string
	Line int
}

// Address returns host:port or, for a device that calls home, a text that no listener or source address changes.
// The journal knows devices by it, so it is the same for all spellings of a host.
func (d *Device) Address() string {
	if d.CallHome != "" {
		return "call-home/" + d.CallerName()
	}
	host := strings.TrimSuffix(strings.ToLower(d.Host), ".")
	if ip, err := netip.ParseAddr(d.Host); err == nil {
		host = ip.Unmap().String()
	}
	return net.JoinHostPort(host, strconv.Itoa(d.Port))
}

// Errorf returns an error about the device, at its line.
func (d *Device) Errorf(format string, args ...any) error {
	return &textfile.Error{File: d.File, Line: d.Line, Msg: "device " + d.Name + ": " + fmt.Sprintf(format, args...)}
}

// Inventory is a set of devices. It is safe for concurrent use.
type Inventory struct {
	Devices   []*Device // in file order; fixed once a method has been called
	MaxLogins int       // zero where the file sets none
	Models    Bindings

	once    sync.Once
	members map[string][]int // for each device name and group, its places in Devices
}

func (inv *Inventory) index() map[string][]int {
	inv.once.Do(func() {
		inv.members = make(map[string][]int, len(inv.Devices))
		for i, d := range inv.Devices {
			for _, name := range append([]string{d.Name, all}, d.Groups...) {
				inv.members[name] = append(inv.members[name], i)
			}
		}
	})
	return inv.members
}

// Device returns the device of that name, or nil.
func (inv *Inventory) Device(name string) *Device {
	if places := inv.index()[name]; len(places) > 0 && inv.Devices[places[0]].Name == name {
		return inv.Devices[places[0]]
	}
	return nil
}

// ByAddress indexes the devices as the journal knows them.
func (inv *Inventory) ByAddress() map[string]*Device {
	index := map[string]*Device{}
	for _, d := range inv.Devices {
		index[d.Address()] = d
	}
	return index
}

// SelectAt is Select for patterns in a file, whose errors have their lines. The
// devices come in the order of the patterns.
func (inv *Inventory) SelectAt(patterns []*yamlfile.Node) ([]*Device, error) {
	var all []*Device
	seen := map[*Device]bool{}
	for _, pattern := range patterns {
		devices, err := inv.Select([]string{pattern.Text})
		if err != nil {
			return nil, pattern.Errorf("target %v", err)
		}
		for _, d := range devices {
			if !seen[d] {
				seen[d] = true
				all = append(all, d)
			}
		}
	}
	return all, nil
}

// Select returns the devices that any pattern matches, once each and in file order. A pattern
// is a device name, a group, a glob over both, or "all". One that matches nothing is an error.
func (inv *Inventory) Select(patterns []string) ([]*Device, error) {
	var places []int
	for _, pattern := range patterns {
		matched, err := inv.match(pattern)
		if err != nil {
			return nil, err
		}
		places = append(places, matched...)
	}
	slices.Sort(places)
	var devices []*Device
	for _, i := range slices.Compact(places) {
		devices = append(devices, inv.Devices[i])
	}
	return devices, nil
}

func (inv *Inventory) match(pattern string) ([]int, error) {
	members := inv.index()
	if places, ok := members[pattern]; ok {
		return places, nil
	}
	// A name is not a path: * matches a slash too.
	flat := func(s string) string { return strings.ReplaceAll(s, "/", "\x00") }
	var matched []int
	for name, places := range members {
		ok, err := path.Match(flat(pattern), flat(name))
		if err != nil {
			return nil, fmt.Errorf("%.80q is not a valid glob; use *, ? and [a-z]", pattern)
		}
		if ok && name != all { // or a* would select everything
			matched = append(matched, places...)
		}
	}
	if len(matched) == 0 {
		nearest := yamlfile.Nearest(pattern, slices.Sorted(maps.Keys(members)))
		return nil, fmt.Errorf("%.80q matches no device or group; the nearest name is %q", pattern, nearest)
	}
	return matched, nil
}
