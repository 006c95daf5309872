package commands

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

func TestApplyFromASpreadsheet(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		table := "# encoding: windows-1252\r\nGer\xE4te;;\r\n;;\r\nDevice; IP Address;Port;User;Key file;Known hosts;vars.hostname;Peer\r\n" +
			"defaults;127.0.0.1;;;;known_hosts;;" + harness.Peer + "\r\n"
		for _, d := range b.Devices {
			table += fmt.Sprintf("%s;;%d;%s;%s;;%s;\r\n", d.Name, d.Front.Port, d.User, d.KeyFile, d.Hostname)
		}
		b.Write("fleet.csv", table)
		b.WantOutcome(b.Apply("--inventory", "fleet.csv"), "committed")
	})
}

func TestApplyFromAnAnsibleInventory(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		for _, dir := range []string{"group_vars", "host_vars"} {
			harness.Must(t, os.Mkdir(filepath.Join(b.Dir, dir), 0o700))
		}
		b.Write("hosts", fmt.Sprintf("[edge]\nr[1:%d]\n[net:children]\nedge\n[net:vars]\nansible_host=127.0.0.1\npeer=overridden\n", len(b.Devices)))
		for _, d := range b.Devices {
			b.Write("host_vars/"+d.Name+".yml", fmt.Sprintf("{ansible_port: %d, ansible_user: %q, ansible_ssh_private_key_file: %q, hostname: %s}",
				d.Front.Port, d.User, d.KeyFile, d.Hostname))
		}
		const shared = "lockstep_known_hosts: known_hosts\nunused: '{{ vault_unused }}'\npeer: "

		b.Write("group_vars/all.yml", shared+"'{{ vault_peer }}'")
		harness.WantText(t, "the error", b.Run("apply", "change.yaml", "--inventory", "hosts").WantExit(2).Stderr.String(), "peer")
		b.WantNoCommit(b.Devices...)

		b.Write("group_vars/all.yml", shared+harness.Peer)
		b.WantOutcome(b.Apply("--inventory", "hosts"), "committed")
	})
}
