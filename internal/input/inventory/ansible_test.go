package inventory

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var ansibleSamples = []files{{
	"hosts": `lone ansible_host=192.0.2.9 # a comment
[edge] # routers
e[08:10].example:2022 role="provider edge" link="a #1" note=a#b
sw-[a:e:2][:1] ansible_user=sw list="['a', 1, {'k': None}]" text="[a, b]" path="C:\dir" n="'5'"
[core]
e09.example:23 role=core
2001:db8::1
[2001:db8::2]:22
[net:children]
edge
core # both
[net:vars]
quoted = "a # b\t\"c\"" # comment
bare = a#b c
count = 5 # comment
role = net
[ungrouped:vars]
alone=yes
`,
	"group_vars/net/10.yml": "a: 1\nm: {x: 1}", "group_vars/net/20/z": "m: {y: 2}",
	"group_vars/net/30.txt": "a: 3", "group_vars/net/.hidden": "h: 4", "group_vars/net/x~": "a: 5",
	"group_vars/net.yml": "shadowed: 1", "group_vars/all.json": `{"count": 6, "role": "all"}`,
	"host_vars/lone.yaml": "ansible_port: 8300",
}, {
	"hosts.yml": `all:
  vars: {ansible_user: ops, who: all, m: {a: 1}}
  hosts: {top: }
  children:
    b:
      vars: {who: b, m: {b: 1}}
      hosts: &both
        r[1:3]:
        "x:2222": {own: [1, two]}
    a:
      vars: {who: a, ansible_group_priority: 5}
      hosts: *both
      children: {deep: }
deep:
  hosts: r2
  vars: {who: deep}
ungrouped:
  hosts: {r1: , free: }
`,
	"group_vars/b": "ansible_group_priority: 9\nfile: b", "group_vars/a": "file: a", "host_vars/r3/v.yml": "who: me",
}}

// randomAnsible makes many groups and hosts that compete for a few variables.
func randomAnsible(seed uint64, ini bool) files {
	r := rand.New(rand.NewPCG(seed, 0))
	vars := func() map[string]any {
		m := map[string]any{}
		for _, name := range []string{"u", "v", "w", "x", "ansible_port", "ansible_user"} {
			if r.IntN(4) == 0 {
				m[name] = 1 + r.IntN(60000)
			}
		}
		return m
	}
	spell := func(m map[string]any, format string) (text string) {
		for _, name := range slices.Sorted(maps.Keys(m)) {
			text += fmt.Sprintf(format, name, m[name])
		}
		return text
	}
	f, text, tree := files{}, "", map[string]any{}
	names := []string{all}
	for _, i := range r.Perm(20) {
		names = append(names, fmt.Sprint("g", i))
	}
	for i, name := range names {
		hosts, children, own := map[string]any{}, map[string]any{}, vars()
		text += "[" + name + "]\n"
		for range r.IntN(4) {
			first, set := r.IntN(60), vars()
			pattern := fmt.Sprintf("h[%02d:%02d:%d]", first, first+r.IntN(9), 1+r.IntN(3))
			hosts[pattern], text = set, text+pattern+spell(set, " %s=%v")+"\n"
		}
		text += "[" + name + ":children]\n"
		for _, child := range names[i+1:] {
			if r.IntN(8) == 0 {
				children[child], text = nil, text+child+"\n"
			}
		}
		if r.IntN(3) == 0 {
			own["ansible_group_priority"] = r.IntN(4)
		}
		text += "[" + name + ":vars]\n" + spell(own, "%s=%v\n")
		tree[name] = map[string]any{"hosts": hosts, "children": children, "vars": own}
		if r.IntN(3) == 0 {
			f["group_vars/"+name+".yml"] = spell(vars(), "%s: %v\n")
		}
		f[fmt.Sprintf("host_vars/h%02d/main.yml", r.IntN(60))] = spell(vars(), "%s: %v\n")
	}
	if ini {
		f["hosts.ini"] = text
	} else {
		encoded, _ := json.MarshalIndent(tree, "", " ")
		f["hosts.json"] = string(encoded)
	}
	return f
}

// hostView is what both programs must agree on.
type hostView struct {
	Host, Port, User string
	Groups           []string
	Vars             map[string]any
}

func TestAgreesWithAnsible(t *testing.T) {
	if _, err := exec.LookPath("ansible-inventory"); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal(err)
		}
		t.Skip("ansible-inventory is missing; install ansible-core")
	}
	inventories := slices.Clone(ansibleSamples)
	for seed := range uint64(3) {
		inventories = append(inventories, randomAnsible(seed, seed%2 == 0))
	}
	for i, f := range inventories {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			got := map[string]*hostView{}
			for _, d := range f.load(t).Devices {
				view := &hostView{Host: d.Host, Port: fmt.Sprint(d.Port), User: d.Username, Groups: slices.Sorted(slices.Values(d.Groups))}
				encoded, _ := json.Marshal(d.Vars)
				if err := json.Unmarshal(encoded, &view.Vars); err != nil {
					t.Fatal(err)
				}
				got[d.Name] = view
			}
			if diff := cmp.Diff(askAnsible(t, f.write(t)), got); diff != "" {
				t.Errorf("-Ansible +Lockstep:\n%s", diff)
			}
		})
	}
}

func askAnsible(t *testing.T, path string) map[string]*hostView {
	var stderr strings.Builder
	cmd := exec.Command("ansible-inventory", "--list", "-i", path)
	cmd.Dir, cmd.Stderr = filepath.Dir(path), &stderr
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "LC_ALL=C.UTF-8", "ANSIBLE_INVENTORY_UNPARSED_FAILED=1"}
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	var list map[string]struct {
		Hosts, Children []string
		Hostvars        map[string]map[string]any
	}
	if err := json.Unmarshal(out, &list); err != nil {
		t.Fatal(err)
	}
	views := map[string]*hostView{}
	var walk func(group string, path []string)
	walk = func(group string, path []string) {
		for _, name := range list[group].Hosts {
			if views[name] == nil {
				vars := map[string]any{}
				maps.Copy(vars, list["_meta"].Hostvars[name])
				take := func(key, absent string) string {
					defer delete(vars, key)
					if vars[key] == nil {
						return absent
					}
					return fmt.Sprint(vars[key])
				}
				views[name] = &hostView{take("ansible_host", name), take("ansible_port", "830"), take("ansible_user", ""), nil, vars}
			}
			views[name].Groups = slices.Compact(slices.Sorted(slices.Values(append(views[name].Groups, path...))))
		}
		for _, child := range list[group].Children {
			walk(child, append(path, child))
		}
	}
	walk(all, nil)
	return views
}
