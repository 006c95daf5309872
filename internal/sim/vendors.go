package sim

import "time"

// Vendor returns a device that behaves as public reports say that the one with
// this profile does. Its configuration model is the simulator's own.
func Vendor(profile string) (Config, bool) {
	c, ok := map[string]Config{
		"junos": {Kind: Base10, Quirks: Quirks{
			Capabilities:      []string{"http://xml.juniper.net/netconf/junos/1.0", "http://xml.juniper.net/dmi/system/1.0"},
			CandidateLockOnly: true, DirtyLockTag: "lock-denied",
			VendorQuirks: VendorQuirks{
				TrialOutlivesSession: true, ValidateConfirms: true, TimerRevokesLock: true, TimerStep: time.Minute,
				JunosRPCs: true, Stamp: "commit-seconds", ByteReferences: true, BareDeletes: true,
			},
		}},
		"iosxr": {Kind: Candidate, Quirks: Quirks{
			Capabilities:      []string{"http://cisco.com/ns/yang/Cisco-IOS-XR-ifmgr-cfg?module=Cisco-IOS-XR-ifmgr-cfg&revision=2017-09-07"},
			CandidateLockOnly: true, StaleCandidate: true,
		}},
		"iosxe": {Kind: Running, Quirks: Quirks{
			Capabilities: []string{"http://cisco.com/yang/cisco-ia?module=cisco-ia"},
			VendorQuirks: VendorQuirks{SyncRefusals: 2, UnlistedStartup: true, SaveRPC: "save-config", SaveResult: "Save running-config successful"},
		}},
		"nxos": {Kind: Startup, Quirks: Quirks{
			Capabilities:    []string{"http://cisco.com/ns/yang/cisco-nx-os-device?revision=2021-08-04&module=Cisco-NX-OS-device"},
			WritableRunning: true, StaleCandidate: true,
			VendorQuirks: VendorQuirks{NeedsFilter: true, UnlistedStartup: true, SaveRPC: "copy_running_config_src"},
		}},
		"sros": {Kind: Startup, Quirks: Quirks{
			Capabilities:      []string{"urn:nokia.com:sros:ns:yang:sr:major-release-22"},
			CandidateLockOnly: true, NoInlineCopy: true,
			VendorQuirks: VendorQuirks{UnreadableStartup: true, Warns: true},
		}},
		"srlinux": {Kind: Startup, Quirks: Quirks{
			Capabilities: []string{"urn:nokia.com:srlinux:aaa:aaa?module=srl_nokia-aaa"},
		}},
		"eos": {Kind: Startup, Quirks: Quirks{
			Capabilities:    []string{"http://arista.com/yang/cli?module=arista-cli&revision=2020-02-11"},
			WritableRunning: true, ShuffleSeed: 1,
			VendorQuirks: VendorQuirks{Basic: true, UnlistedStartup: true, Stamp: "time-modified"},
		}},
		"huawei": {Kind: Base10, Quirks: Quirks{
			Capabilities:    []string{"http://www.huawei.com/netconf/capability/exchange/1.0"},
			WritableRunning: true, StaleCandidate: true, StallAfterHello: true,
		}},
		"netconfd":  {Kind: Startup, Quirks: Netconfd()},
		"netopeer2": {Kind: Startup, Quirks: Netopeer2()},
		"clixon":    {Kind: Startup, Quirks: Clixon()},
	}[profile]
	return c, ok
}

// VendorQuirks are those that are known from reports of routers and switches.
type VendorQuirks struct {
	// FalseChunks offers base:1.1, and keeps the framing of 1.0 whatever is agreed.
	FalseChunks bool
	// ByteReferences spells each byte above 127 as a character reference, and reads them so.
	ByteReferences bool
	// Warns puts a warning ahead of each <ok/>.
	Warns bool
	// Basic offers neither confirmed commit, validate nor rollback-on-error.
	Basic bool

	// TrialOutlivesSession leaves a trial without a token pending when its session ends.
	TrialOutlivesSession bool
	// ValidateConfirms makes any session's validate confirm the pending trial.
	ValidateConfirms bool
	// TimerRevokesLock frees the candidate's lock when a trial times out.
	TimerRevokesLock bool
	// TimerUnit is what confirm-timeout counts, if not seconds. It is rounded down to a multiple of TimerStep.
	TimerUnit, TimerStep time.Duration
	// JunosRPCs adds get-commit-information and load-configuration.
	JunosRPCs bool
	// SyncRefusals is how many writes are refused to a session after it has written
	// running. Meanwhile the device lists a partial lock.
	SyncRefusals int

	// Stamp is an attribute of the top-level nodes that differs in each read.
	Stamp string
	// NeedsFilter refuses a get-config without one.
	NeedsFilter bool
	// Shows, if set, gives the text that a read shows for a leaf.
	Shows func(leaf, text string) string
	// Stores, if set, gives the text that running takes for a leaf at each write.
	Stores func(leaf, text string) string
	// BareDeletes refuses to delete a leaf that is given with its value.
	BareDeletes bool

	// UnlistedStartup leaves :startup out of the hello.
	UnlistedStartup bool
	// UnreadableStartup refuses a get-config of it.
	UnreadableStartup bool
	// SaveRPC is the one operation that saves. It answers SaveResult, or else <ok/>.
	SaveRPC, SaveResult string
}
