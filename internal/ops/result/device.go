package result

import (
	"github.com/lockstep-netconf/lockstep/driver"
)

// A DeviceInfo says what a device speaks, or why it could not be asked.
type DeviceInfo struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// Reachable means that a session was opened.
	Reachable bool        `json:"reachable"`
	Error     string      `json:"error,omitempty"`
	Profile   string      `json:"profile,omitempty"`
	Mode      driver.Mode `json:"mode,omitempty"`
	driver.Description
	Warnings []string `json:"warnings,omitempty"`
}

// A Checkpoint is a device's configuration from before a transaction.
type Checkpoint struct {
	ID     string `json:"id"`
	Device string `json:"device"`
	// Config is an indented XML document.
	Config string `json:"checkpoint"`
}
