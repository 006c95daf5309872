package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	systemXML = `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">%s</system>`
	uplinkXML = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name><description>%s</description>` +
		`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type></interface></interfaces>`
	ntpXML = `<ntp><server><name>primary</name><udp><address>%s</address></udp></server></ntp>`
	dnsXML = `<dns-resolver><server><name>primary</name><udp-and-tcp><address>%s</address></udp-and-tcp></server></dns-resolver>`
)

// The pipeline submits, the reviewer approves the history, and the rest is left to the user.
var (
	user     = wire.Identity{Name: "demo", Role: access.Admin}
	pipeline = wire.Identity{Name: "pipeline", Role: access.Operator}
	reviewer = wire.Identity{Name: "reviewer", Role: access.Approver}
)

// A console is the service that demo --serve runs, and its devices.
type console struct {
	fleet  *sim.Fleet
	url    string
	tokens map[string]string // by identity's name
}

// Console starts routers with their files in dir. It has serve run a service on them
// with a configuration file, and fills that with history once it is ready. The
// demo's own failure is apart from an error in starting it.
func Console(ctx context.Context, dir string, out *report.Printer, serve func(_ context.Context, config string, ready func(url string)) error) (failure, err error) {
	c := &console{tokens: map[string]string{}}
	if c.fleet, err = sim.StartFleet(dir, consoleRouters()...); err != nil {
		return nil, err
	}
	defer c.fleet.Close()
	config := filepath.Join(dir, "service.yaml")
	if err := errors.Join(c.writeInventory(filepath.Join(dir, "inventory.yaml")), c.writeConfig(config)); err != nil {
		return nil, err
	}

	// The history is made through the API, so only once the service listens.
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	ready := func(url string) {
		c.url = url
		go func() {
			if err := c.populate(serving); err != nil {
				stop(err)
				return
			}
			link, second := url+"/#token="+c.tokens[user.Name], url+"/#token="+c.tokens[reviewer.Name]
			out.Narrate("Eight simulated routers are running. One has drifted, and a change awaits your approval.")
			out.Result(map[string]any{"status": "ready", "url": link, "reviewer_url": second}, "Open "+link)
			out.Narrate("A revert of yours needs a second person. To be that person, open " + second)
			out.Narrate("Ctrl-C stops the demo, which keeps nothing.")
		}()
	}
	if err = serve(serving, config, ready); err == nil && ctx.Err() == nil {
		failure = context.Cause(serving)
	}
	return failure, err
}

func consoleRouters() (routers []sim.Config) {
	for i, name := range strings.Fields("core-1 core-2 edge-1 edge-2 edge-3 edge-4 edge-5 edge-6") {
		routers = append(routers, sim.Config{
			Name: name, Kind: []sim.Kind{sim.Candidate, sim.Startup, sim.Base10}[i%3],
			Initial: fmt.Sprintf(systemXML, "<location>rack 1</location>"+fmt.Sprintf(ntpXML, oldServer)) + fmt.Sprintf(uplinkXML, "uplink"),
		})
	}
	return routers
}

func (c *console) writeInventory(path string) error {
	text := "defaults: {host: 127.0.0.1, username: ops, key_file: id_ed25519, known_hosts: known_hosts}\ndevices:\n"
	for _, d := range c.fleet.Devices {
		group, _, _ := strings.Cut(d.Name(), "-")
		text += fmt.Sprintf("  %s: {port: %d, groups: [%s]}\n", d.Name(), d.Port(), group)
	}
	return os.WriteFile(path, []byte(text), 0o600)
}

func (c *console) writeConfig(path string) error {
	text := "approval: true\ntokens:\n"
	for _, who := range []wire.Identity{user, pipeline, reviewer} {
		token, hash, err := access.NewToken(who)
		if err != nil {
			return err
		}
		c.tokens[who.Name] = token
		text += fmt.Sprintf("  %s: {role: %s, hash: %q}\n", who.Name, who.Role, hash)
	}
	return os.WriteFile(path, []byte(text), 0o600)
}

func changeOf(description, target, config string) string {
	return fmt.Sprintf("description: %s\nedits: [{targets: [%s], config: %q}]\n", description, target, config)
}

// populate makes some history, a drifted device and a change that awaits approval.
func (c *console) populate(ctx context.Context) error {
	system := func(format string, args ...any) string { return fmt.Sprintf(systemXML, fmt.Sprintf(format, args...)) }
	drifter, refuser := c.fleet.Devices[1], c.fleet.Devices[5]
	for _, step := range []struct {
		change string
		want   txn.Status
	}{
		{changeOf("Name the routers", "all", system("<hostname>{{ .name }}</hostname>")), txn.Committed},
		{changeOf("Label the edge uplinks", "edge", fmt.Sprintf(uplinkXML, "to core-1")), txn.Committed},
		{changeOf("Use the backup site's time and name servers", "all", system(ntpXML+dnsXML, refusedServer, "198.51.100.53")), txn.RolledBack},
		{changeOf("Set the operations contact", "all", system("<contact>noc@example.net</contact>")), txn.Committed},
	} {
		if step.want == txn.RolledBack {
			refuser.Intercept(refuseTrialLast(c.fleet, refuser))
		}
		if err := c.carryOut(ctx, step.change, step.want); err != nil {
			return err
		}
		refuser.Intercept(nil)
	}
	if err := drifter.SetRunning(strings.Replace(drifter.Running(), "rack 1", "rack 14", 1)); err != nil {
		return err
	}
	if _, err := c.call(ctx, pipeline, http.MethodPost, "drift/scan", "{}"); err != nil {
		return err
	}
	_, err := c.propose(ctx, changeOf("Move to the new time and name servers", "all", system(ntpXML+dnsXML, NewServer, "192.0.2.53"))+
		`checks: [{xpath: "//ntp/server/udp/address = '`+NewServer+`'"}]`)

	// From here on the routers take their time, so that there is progress to watch.
	for _, d := range c.fleet.Devices {
		d.Intercept(func(call sim.Call) sim.Action {
			if call.Op != "commit" && call.Op != "edit-config" {
				return sim.Action{}
			}
			return sim.Action{Delay: rand.N(1200 * time.Millisecond)}
		})
	}
	return err
}

func (c *console) propose(ctx context.Context, change string) (*wire.Report, error) {
	r, err := c.call(ctx, pipeline, http.MethodPost, "transactions", change)
	for err == nil && r.Status == wire.Reviewing {
		time.Sleep(10 * time.Millisecond)
		r, err = c.call(ctx, pipeline, http.MethodGet, "transactions/"+r.ID, "")
	}
	if err == nil && r.Status != wire.AwaitingApproval {
		err = fmt.Errorf("%q is %s, not %s", r.Description, r.Status, wire.AwaitingApproval)
	}
	return r, err
}

func (c *console) carryOut(ctx context.Context, change string, want txn.Status) error {
	r, err := c.propose(ctx, change)
	if err != nil {
		return err
	}
	if _, err := c.call(ctx, reviewer, http.MethodPost, "transactions/"+r.ID+"/approve", fmt.Sprintf(`{"digest": %q}`, r.Digest)); err != nil {
		return err
	}
	if r, err = c.call(ctx, pipeline, http.MethodGet, "transactions/"+r.ID+"?wait=true", ""); err == nil && r.Status != want {
		err = fmt.Errorf("%q is %s, not %s", r.Description, r.Status, want)
	}
	return err
}

func (c *console) call(ctx context.Context, who wire.Identity, method, path, body string) (*wire.Report, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.url+"/v1/"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.tokens[who.Name])
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		problem := &wire.Problem{}
		return nil, errors.Join(json.NewDecoder(response.Body).Decode(problem), problem)
	}
	report := &wire.Report{}
	return report, json.NewDecoder(response.Body).Decode(report)
}
