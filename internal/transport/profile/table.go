package profile

import (
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// oneAtATime is the safe choice for a server that has not been seen to pipeline.
var oneAtATime = ncrpc.Tuning{NoPipeline: true}

// The first row is for servers that no other row matches. Vendors come before
// the open servers, whose modules a product may list too.
var table = []Profile{
	{Name: "generic"},
	{
		Name: "junos", marks: []string{"http://xml.juniper.net/netconf/junos/"},
		Base10: true, Tuning: ncrpc.Tuning{NoPipeline: true, Pad: true, NoInterleave: true, ByteReferences: true, Idle: 5 * time.Minute},
		StrictLock: true, Formats: []string{"text", "set"},
		Trial: TrialTimed, MinTimer: 2 * time.Minute, TimerStep: time.Minute, CommitHistory: true, TimerRevokesLock: true,
		Volatile: []string{"changed-seconds", "changed-localtime", "commit-seconds", "commit-localtime", "commit-user"},
		Masks:    []string{"/* SECRET-DATA */", "/* ACCESS-DENIED */"},
		Wrappers: []string{"configuration"}, BareDelete: true, NoInsert: true, RehearseRestore: true,
	},
	{
		Name: "iosxr", marks: []string{"http://cisco.com/ns/yang/Cisco-IOS-XR-"},
		Tuning: oneAtATime, PrivateCandidate: true, MinTimer: 30 * time.Second, RehearseRestore: true,
	},
	{
		// From 17.10 its own models are YANG 1.1, which a hello does not list.
		Name: "iosxe", marks: []string{"http://cisco.com/ns/yang/Cisco-IOS-XE-", "http://cisco.com/yang/cisco-ia"},
		Tuning: oneAtATime, BusyFor: 2 * time.Minute, MinTimer: 3 * time.Minute,
		Wrappers: []string{"native"}, RehearseRestore: true,
		SaveRPC: `<save-config xmlns="http://cisco.com/yang/cisco-ia"/>`, SaveReply: "Save running-config successful",
	},
	{
		Name: "nxos", marks: []string{"http://cisco.com/ns/yang/cisco-nx-os-device"},
		Tuning:     oneAtATime,
		Checkpoint: []string{"{http://cisco.com/ns/yang/cisco-nx-os-device}System"}, Wrappers: []string{"System"},
		SaveRPC: `<copy_running_config_src xmlns="http://cisco.com/ns/yang/cisco-nx-os-device"><startup-config/></copy_running_config_src>`,
	},
	{
		Name: "sros", marks: []string{"urn:nokia.com:sros:"},
		Tuning: ncrpc.Tuning{NoPipeline: true, Idle: 5 * time.Minute}, StrictLock: true, Wrappers: []string{"configure"},
	},
	{Name: "srlinux", marks: []string{"urn:nokia.com:srlinux:", "urn:srl_nokia"}, Tuning: oneAtATime},
	{
		Name: "eos", marks: []string{"http://arista.com/yang/"},
		Tuning: oneAtATime, LockRunning: RunningHold, Volatile: []string{"time-modified"}, RehearseRestore: true, Save: SaveAlways,
	},
	{
		Name: "huawei", marks: []string{"http://www.huawei.com/netconf/", "urn:huawei:yang:"},
		Tuning: ncrpc.Tuning{NoPipeline: true, Pause: 100 * time.Millisecond}, PrivateCandidate: true, MinTimer: time.Minute, RehearseRestore: true,
	},
	{
		Name: "netconfd", marks: []string{"http://netconfcentral.org/ns/"},
		Validate: ValidateEdit, StrictLock: true, SureConfirm: true, NoInsert: true, RemoveCreates: true, MergeSkipsDefaults: true,
	},
	{Name: "netopeer2", marks: []string{"urn:sysrepo:", "http://www.sysrepo.org/yang/"}, LockRunning: RunningProbe, RevertsByModule: true},
	{
		// Its hello names neither it nor any module. Profile.Heard is the second chance.
		Name: "clixon", marks: []string{"http://clicon.org/"},
		habits: []string{
			"urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring",
			"urn:ietf:params:netconf:capability:with-defaults:1.0?basic-mode=explicit&also-supported=report-all,trim,report-all-tagged",
		},
		AutoUnlock: true, FragileRevert: true, RemoveFirst: true, InsertReplaces: true,
	},
}
