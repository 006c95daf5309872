package inventory

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// files is an inventory, whose name starts with "hosts", and what lies beside it.
type files map[string]string

func (f files) write(t *testing.T) (inventory string) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range f {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
		if strings.HasPrefix(name, "hosts") {
			inventory = path
		}
	}
	return inventory
}

func (f files) load(t *testing.T) *Inventory {
	t.Helper()
	inv, err := Load(f.write(t), netconfOnly)
	if err != nil {
		t.Fatal(err)
	}
	return inv
}

var sameFleet = []files{
	{"hosts.yaml": "# encoding: windows-1252\ndefaults: {username: ops}\ngroups: {edge: {rpc_timeout: 90}}\ndevices:\n" +
		"  r1: {host: 192.0.2.1, port: 22, groups: [edge, west], vars: {site: Z\xFCrich, id: 010}}\n  r2: {host: 192.0.2.2, groups: west, vars: {id: 7}}"},
	{"hosts.csv": "name,host,port,username,groups,rpc_timeout,site,vars.id\ndefaults,,,ops\nr1,192.0.2.1,22,,\"edge, west\",90,Zürich,010\nr2,192.0.2.2,,,west,,,7"},
	{"hosts.txt": "sep=;\r\n# encoding: cp1252;;\r\nDevices, 19\" racks;;\r\n;;\r\n;Hostname; IP Address ;PORT;User;Group;RPC timeout;Site;ID;;\r\n" +
		";r1;192.0.2.1 ;22;;edge|west;90;Z\xFCrich;\"=\"\"010\"\"\";;\r\n;;;\r\n;r2;192.0.2.2;;;west;;;7\r\n;Defaults;;;ops\r\n"},
	{"hosts.tsv": "host\taddress\tport\tuser\tgroups\trpc-timeout\tsite\tid\nr1\t192.0.2.1\t22\tops\t[edge, west]\t90\tZürich\t010\n#r9\tgone\nr2\t192.0.2.2\t\tops\twest\t\t\t7"},
	{"hosts": "; encoding: latin1\n[edge]\nr1:22 ansible_host=192.0.2.1 site=Z\xFCrich id=010 lockstep_rpc_timeout=90\n" +
		"[west]\nr1\nr2 ansible_ssh_host=192.0.2.2 ansible_host=other id=7 ansible_password=s3cret\n[all:vars]\nansible_user='ops'"},
	{
		"hosts":                   "edge:\n  hosts: r1\nwest:\n  hosts:\n    r[1:2]:\n    r2: {ansible_host: 192.0.2.2, id: 7}",
		"host_vars/r1.yml":        "{ansible_host: 192.0.2.1, ansible_port: 22, site: Zürich, id: 010, lockstep_rpc_timeout: 90}",
		"group_vars/all/main.yml": "ansible_user: '{{ me }}'\nlockstep_username: ops\nansible_become_pass: !vault |\n  $ANSIBLE_VAULT;1.1\n  00",
		"group_vars/all/vault":    "$ANSIBLE_VAULT;1.1;AES256\n00",
	},
}

func TestEveryFormatReadsTheSame(t *testing.T) {
	want := []*Device{
		{Name: "r1", Host: "192.0.2.1", Port: 22, Protocol: "netconf", Username: "ops", RPCTimeout: 90e9, Transport: Transport{PortSet: true},
			Groups: []string{"edge", "west"}, Vars: map[string]any{"site": "Zürich", "id": "010"}},
		{Name: "r2", Host: "192.0.2.2", Port: 830, Protocol: "netconf", Username: "ops", Groups: []string{"west"}, Vars: map[string]any{"id": 7}},
	}
	for i, f := range sameFleet {
		if diff := cmp.Diff(want, f.load(t).Devices, cmpopts.IgnoreFields(Device{}, "File", "Line")); diff != "" {
			t.Errorf("inventory %d: %s", i, diff)
		}
	}
}

func TestInheritance(t *testing.T) {
	for _, c := range []struct {
		files
		want string
	}{
		{files{"hosts.yaml": `
defaults: {password_env: P, ignore: [/d], username: d, vars: {m: {d: 1}}}
groups:
  a: {username: a, port: 1, ignore: /a, password_file: p, vars: {m: {a: 1}}}
  b: {username: b, groups: [top], ignore: [/b, /d]}
  top: {username: top, port: 2}
devices:
  x: {host: x, groups: [a, b], ignore: /x, vars: {m: {x: 1}}}
  y: {host: y, groups: [b, a], password_env: Q}
  hosts: {host: z}`}, "b x:2 [a top b] [/d /a /b /x] /p map[m:map[a:1 d:1 x:1]]; " +
			"a y:1 [top b a] [/d /b /a] Q/. map[m:map[a:1 d:1]]; d z:830 [] [/d] P/. map[m:map[d:1]]; "},
		{files{"hosts.csv": "ip,ignore,password_file,password_env,Site Name\ndefaults,/d,p\n::1,\"/a[n='x; y'];/b\",,Q,no\nh"},
			" [::1]:830 [] [/d /a[n='x; y'] /b] Q/. map[site_name:no];  h:830 [] [/d] /p map[]; "},
		{files{"hosts.ini": "x lockstep_password_env=Q lockstep_groups=a,b v=1.10\n[::1]:22\n[all:vars]\nlockstep_password_file=p\nlockstep_ignore=['/a']"},
			" x:830 [ungrouped a b] [/a] Q/. map[v:1.10];  [::1]:22 [ungrouped] [/a] /p map[]; "},
	} {
		got := ""
		for _, d := range c.load(t).Devices {
			got += fmt.Sprintf("%s %s %v %v %s/%s %v; ", d.Username, d.Address(), d.Groups, d.Ignore, d.PasswordEnv, filepath.Base(d.PasswordFile), d.Vars)
		}
		if got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

func TestWithheld(t *testing.T) {
	for _, c := range []struct {
		files
		value, why string
	}{
		{files{"hosts.yml": "all:\n  hosts:\n    r1:\n      v: !vault |\n        $ANSIBLE_VAULT;1.1\n      w: 1"}, "<nil>", "v holds an Ansible Vault value"},
		{files{"hosts.yml": "all: {hosts: {r1: {v: [!unsafe '{{ a }}', '{{ b }}']}}}"}, "[{{ a }} <nil>]", "v holds a Jinja expression"},
		{files{"hosts.csv": "host,v\nr1,1-Jan"}, "<nil>", `:2: column "v" holds a date`},
		{files{"hosts.csv": "host,v\ndefaults,\"1,23E+11\"\nr1"}, "<nil>", "scientific notation"},
		{files{"hosts.csv": "host,v\ndefaults,#REF!\nr1,5"}, "5", "<nil>"},
	} {
		d := c.load(t).Devices[0]
		if value, why := fmt.Sprint(d.Vars["v"]), fmt.Sprint(d.Withheld["v"]); value != c.value || !strings.Contains(why, c.why) {
			t.Errorf("%v: got %s, %s", c.files, value, why)
		}
	}
}

var refused = [][3]string{
	{"hosts.yaml", "groups: {a: {prot: 1}}\ndevices: {r: {host: r}}", `unknown key "prot"`},
	{"hosts.yaml", "groups: {a: {groups: b}, b: {groups: a}}\ndevices: {r: {host: r, groups: a}}", "inside itself"},
	{"hosts.yaml", "groups: {r: }\ndevices: {r: {host: r}}", "both a group and a device"},
	{"hosts.yaml", "devices: {r: {host: r, password_env: A, password_file: b}}", "keep one"},
	{"hosts.yaml", "devices: {r: {host: r, schema_selection: x}}", "hello or rpc"},
	{"hosts.yaml", "devices: {r: {host: !vault s3cret}}", "tags are not supported"},
	{"hosts.yaml", "plugin: netbox", "ansible-inventory --list --yaml"},
	{"hosts.yaml", "all: {host: {r: }}", `the nearest known key is "hosts"`},
	{"hosts.yaml", "all: {hosts: {r: {ansible_user: !vault s3cret}}}", "ansible_user holds an Ansible Vault value"},
	{"hosts.csv", "r1,192.0.2.1", "no header"},
	{"hosts.csv", "r1,192.0.2.1\nname,host\nr2,b", ":1: this row looks like a device"},
	{"hosts.csv", "name,host,prot\nr,a,22", `close to the key "port"`},
	{"hosts.csv", "name,host,Pass word\nr,a,s3cret", "does not belong"},
	{"hosts.csv", "name,hostname,ip\nr,a,b", "both give host"},
	{"hosts.csv", "name,host\n\nr,a\nr,b", `:4: device "r" is also on line 3`},
	{"hosts.csv", "name,host\nr,a\nName,Host", ":3: the header of line 1 is repeated"},
	{"hosts.csv", "name,host\nr,a,s3cret", ":2: column 3 has a value but no heading"},
	{"hosts.csv", "name,host\n,a", "no device name"},
	{"hosts.csv", "name,host\nr,", "has no host"},
	{"hosts.csv", "name,host\nr;a", "this row is one cell"},
	{"hosts.csv", "t\nname,host\nr,\"a\nq,b", ":3: a quote"},
	{"hosts.csv", "name;host\nr;192,168,100,200", "thousands separators"},
	{"hosts.csv", "name,host\n#N/A,a", "spreadsheet's error"},
	{"hosts.csv", "name,host\nr,=A1", "formula"},
	{"hosts.csv", "host\ndefaults\ndefaults", "second row"},
	{"hosts.csv", "host,site\nr,Z\xFCrich", "# encoding: windows-1252"},
	{"hosts", "r ansible_host='{{ s3cret }}'", "ansible_host holds a Jinja expression"},
	{"hosts", "r lockstep_password=s3cret", "does not belong"},
	{"hosts", "r lockstep_ports=1", `"port"`},
	{"hosts", "r ANSIBLE_USER=a", "write ansible_user"},
	{"hosts", "r\n[all:vars]\nansible_user=ops # checked", ":3: ansible_user ends in what looks like a comment"},
	{"hosts.yaml", "defaults:\n  username:\u00A0ops", "no-break space"},
	{"hosts.csv", "host,port\nr,8\u00A0300", "thousands separators"},
	{"hosts", "r ansible_password=a s3cret", "expected name=value"},
	{"hosts", "r ansible_password='s3cret", "not closed"},
	{"hosts", "[a]\nansible_password=s3cret", ":2: expected a host name"},
	{"hosts", "[a b]\nr", "invalid section"},
	{"hosts", "r\n[a:vars]\nx=1", `:2: group "a" has no section`},
	{"hosts", "[a:children]\nb\n[b:children]\na", "inside itself"},
	{"hosts", "[a:children]\nall", "cannot be a child"},
	{"hosts", "r[9:1]", "invalid host range"},
	{"hosts", "r[01:100]", "invalid host range"},
	{"hosts", "r[1:999][1:999]", "more than 200,000 names"},
	{"hosts", "r[1:99999]" + strings.Repeat(" a=1", 300), "more than 20,000,000"},
}

func TestFormatRefusals(t *testing.T) {
	check := func(f files, want string) {
		_, err := Load(f.write(t), netconfOnly)
		if _, ok := errors.AsType[*textfile.Error](err); !ok || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%.200q: got %v, want %s", fmt.Sprint(f), err, want)
		}
	}
	for _, c := range refused {
		check(files{c[0]: c[1]}, c[2])
	}
	check(files{"hosts": "r", "host_vars/r.yml": "$ANSIBLE_VAULT;1.1;AES256\n00"}, "r.yml:1: Ansible Vault encrypts this file")
	check(files{"hosts": "r", "group_vars/all": "\nansible_port: x"}, "all:2:15: expected a whole number")
	check(files{"hosts.csv": strings.Repeat(",", maxCells+1)}, "5,000,000 cells")
}

func fuzzFormat(f *testing.F, name string) {
	for _, fleet := range append(sameFleet, ansibleSamples...) {
		for _, text := range fleet {
			f.Add(text)
		}
	}
	for _, c := range refused {
		f.Add(c[1])
	}
	path := filepath.Join(f.TempDir(), name)
	f.Fuzz(func(t *testing.T, text string) {
		inv, err := read(path, []byte(text), netconfOnly)
		if err != nil {
			if _, ok := errors.AsType[*textfile.Error](err); !ok {
				t.Fatalf("an error without a place: %v", err)
			}
			return
		}
		for _, d := range inv.Devices {
			if inv.Device(d.Name) != d || d.Host == "" || d.Line < 1 {
				t.Errorf("an incomplete device: %+v", d)
			}
		}
	})
}

func FuzzCSV(f *testing.F)       { fuzzFormat(f, "hosts.csv") }
func FuzzINI(f *testing.F)       { fuzzFormat(f, "hosts.ini") }
func FuzzAnyFormat(f *testing.F) { fuzzFormat(f, "hosts") }
