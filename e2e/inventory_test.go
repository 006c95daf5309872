package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestApplyFromASpreadsheet(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		table := "# encoding: windows-1252\r\nGer\xE4te;;\r\n;;\r\nDevice; IP Address;Port;User;Key file;Known hosts;vars.hostname;Peer\r\n" +
			"defaults;127.0.0.1;;;;known_hosts;;" + peer + "\r\n"
		for _, d := range b.devices {
			table += fmt.Sprintf("%s;;%d;%s;%s;;%s;\r\n", d.Name, d.front.Port, d.User, d.KeyFile, d.hostname)
		}
		b.write("fleet.csv", table)
		b.wantOutcome(b.apply("--inventory", "fleet.csv"), "committed")
	})
}

func TestApplyFromAnAnsibleInventory(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		for _, dir := range []string{"group_vars", "host_vars"} {
			must(t, os.Mkdir(filepath.Join(b.dir, dir), 0o700))
		}
		b.write("hosts", fmt.Sprintf("[edge]\nr[1:%d]\n[net:children]\nedge\n[net:vars]\nansible_host=127.0.0.1\npeer=overridden\n", len(b.devices)))
		for _, d := range b.devices {
			b.write("host_vars/"+d.Name+".yml", fmt.Sprintf("{ansible_port: %d, ansible_user: %q, ansible_ssh_private_key_file: %q, hostname: %s}",
				d.front.Port, d.User, d.KeyFile, d.hostname))
		}
		const shared = "lockstep_known_hosts: known_hosts\nunused: '{{ vault_unused }}'\npeer: "

		b.write("group_vars/all.yml", shared+"'{{ vault_peer }}'")
		wantText(t, "the error", b.run("apply", "change.yaml", "--inventory", "hosts").wantExit(2).stderr.String(), "peer")
		b.wantNoCommit(b.devices...)

		b.write("group_vars/all.yml", shared+peer)
		b.wantOutcome(b.apply("--inventory", "hosts"), "committed")
	})
}
