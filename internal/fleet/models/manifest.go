package models

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const manifestVersion = 1

// A Manifest lists the modules that were pulled from one device.
type Manifest struct {
	Version   int      `json:"lockstep_schemas"`
	Device    string   `json:"device"`
	SchemaSet string   `json:"schema_set,omitempty"`
	Modules   []Stored `json:"modules"`
	// AllFeatures is set if the device does not say which it has.
	AllFeatures bool `json:"all_features,omitempty"`
	// Missing are those that the device did not send.
	Missing []string `json:"missing,omitempty"`
}

// Stored is a module or submodule in a Manifest.
type Stored struct {
	schemas.Module
	// File is relative to the manifest.
	File string `json:"file"`
	// Implemented is unset for what is only imported or included.
	Implemented bool     `json:"implemented,omitempty"`
	Deviates    []string `json:"deviates,omitempty"`
}

// FileName returns a device's name as one safe element of a path.
func FileName(device string) string { return url.QueryEscape(device) }

var storable = lazyre.New(`^[A-Za-z_][A-Za-z0-9_.-]{0,199}(@\d{4}-\d\d-\d\d)?$`)

// Storable reports whether a module has a YANG name, and a date or nothing for
// a revision. Only then do they become a file's name.
func Storable(m schemas.Module) bool { return storable.MatchString(m.String()) }

// Store keeps a module's text in dir under its digest, and returns where.
func Store(dir string, m schemas.Module, text string) (file string, err error) {
	if !Storable(m) {
		return "", fmt.Errorf("%.80q is not a module's name and revision", m)
	}
	sum := sha256.Sum256([]byte(text))
	file = path.Join("modules", hex.EncodeToString(sum[:12]), m.String()+".yang")
	return file, write(filepath.Join(dir, filepath.FromSlash(file)), []byte(text))
}

// Save writes the manifest in dir, and returns its path.
func (m Manifest) Save(dir string) (string, error) {
	m.Version = manifestVersion
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return "", err
	}
	file := filepath.Join(dir, FileName(m.Device)+".json")
	if _, err := os.Stat(file); err == nil {
		if _, err := readManifest(file); err != nil {
			return "", fmt.Errorf("%s exists and is not a manifest; move it, or choose another directory", file)
		}
	}
	return file, write(file, append(data, '\n'))
}

// write replaces a file in one step, unless it has that content already.
func write(file string, data []byte) error {
	same := func() bool {
		old, err := os.ReadFile(file)
		return err == nil && bytes.Equal(old, data)
	}
	if same() {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
		return err
	}
	// On Windows the rename can lose to another device's copy of the same module.
	if err := textfile.Replace(file, data, 0o644); err != nil && !same() {
		return err
	}
	return nil
}

func readManifest(file string) (m Manifest, err error) {
	data, err := textfile.Read(file)
	if err != nil {
		return m, err
	}
	if json.Unmarshal(data, &m) != nil || m.Version != manifestVersion {
		return m, &textfile.Error{File: file, Msg: "not a manifest that this Lockstep reads; make one with `lockstep schemas pull`"}
	}
	return m, nil
}
