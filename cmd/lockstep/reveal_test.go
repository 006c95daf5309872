package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRevealedDiffsFollowTheModels(t *testing.T) {
	b := newBench(t)
	write(t, filepath.Join(b.dir, "house.yang"), `module house {
  namespace "urn:ietf:params:xml:ns:yang:ietf-system"; prefix h;
  container system { container dns-resolver { leaf-list search { type string; } } }
}`)
	path := b.env["LOCKSTEP_INVENTORY"]
	devices, err := os.ReadFile(path)
	b.must(err)
	write(t, path, strings.Replace(string(devices), "r1: {", "r1: {models: house.yang, ", 1))
	b.must(b.Devices[0].SetRunning(system("<dns-resolver><search>a</search></dns-resolver>")))
	write(t, b.change, changeOf(`<dns-resolver xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="replace"><search>b</search></dns-resolver>`))

	// Without the model, this would be one leaf that changes its value.
	for _, args := range [][]string{{"apply", b.change, "--limit", "r1"}, {"show", "last"}} {
		out, _ := b.expect(0, append(args, "--reveal")...)
		contains(t, out, "search[.='a']", "search[.='b']")
	}
	b.must(os.Remove(path))
	out, _ := b.expect(0, "show", "last", "--reveal")
	contains(t, out, "search")
	lacks(t, out, "search[.=")
}
