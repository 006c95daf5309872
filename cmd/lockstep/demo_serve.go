package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/controller/web"
	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	demoSystem = `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">%s</system>`
	demoUplink = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name><description>%s</description>` +
		`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type></interface></interfaces>`
	demoNTP = `<ntp><server><name>primary</name><udp><address>%s</address></udp></server></ntp>`
	demoDNS = `<dns-resolver><server><name>primary</name><udp-and-tcp><address>%s</address></udp-and-tcp></server></dns-resolver>`
)

// The pipeline submits, the reviewer approves the history, and the rest is left to the user.
var (
	demoUser     = wire.Identity{Name: "demo", Role: service.Admin}
	demoPipeline = wire.Identity{Name: "pipeline", Role: service.Operator}
	demoReviewer = wire.Identity{Name: "reviewer", Role: service.Approver}
)

// A showroom is the service that demo --serve runs, and its devices.
type showroom struct {
	fleet  *sim.Fleet
	url    string
	tokens map[string]string // by identity's name
}

func (a *app) demoServe(ctx context.Context, address string) error {
	if at, err := net.ResolveTCPAddr("tcp", address); err != nil || !at.IP.IsLoopback() {
		return fmt.Errorf("--listen: the demo takes a loopback address such as 127.0.0.1:8300, not %q", address)
	}
	dir, err := os.MkdirTemp("", "lockstep-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	room := &showroom{tokens: map[string]string{}}
	if room.fleet, err = sim.StartFleet(dir, showroomRouters()...); err != nil {
		return err
	}
	defer room.fleet.Close()
	a.inventory, a.store = filepath.Join(dir, "inventory.yaml"), filepath.Join(dir, "store.db")
	config := filepath.Join(dir, "service.yaml")
	if err := errors.Join(room.writeInventory(a.inventory), room.writeConfig(config)); err != nil {
		return err
	}

	// The history is made through the API, so only once the service listens.
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	ready := func(url string) {
		room.url = url
		go func() {
			if err := room.furnish(serving); err != nil {
				stop(err)
				return
			}
			link, second := url+"/#token="+room.tokens[demoUser.Name], url+"/#token="+room.tokens[demoReviewer.Name]
			a.narrate("Eight simulated routers are running. One has drifted, and a change awaits your approval.")
			a.printResult(map[string]any{"status": "ready", "url": link, "reviewer_url": second}, "Open "+link)
			a.narrate("A revert of yours needs a second person. To be that person, open " + second)
			a.narrate("Ctrl-C stops the demo, which keeps nothing.")
		}()
	}
	if err := a.serve(serving, serveOptions{listen: address, config: config, console: web.Handler(), ready: ready}); err != nil {
		return err
	}
	if err := context.Cause(serving); err != nil && ctx.Err() == nil {
		a.code = exitDemoFailed
		a.complain(fmt.Errorf("the demo failed: %w", err))
	}
	return nil
}

func showroomRouters() (routers []sim.Config) {
	for i, name := range strings.Fields("core-1 core-2 edge-1 edge-2 edge-3 edge-4 edge-5 edge-6") {
		routers = append(routers, sim.Config{
			Name: name, Kind: []sim.Kind{sim.Candidate, sim.Startup, sim.Base10}[i%3],
			Initial: fmt.Sprintf(demoSystem, "<location>rack 1</location>"+fmt.Sprintf(demoNTP, oldServer)) + fmt.Sprintf(demoUplink, "uplink"),
		})
	}
	return routers
}

func (s *showroom) writeInventory(path string) error {
	text := "defaults: {host: 127.0.0.1, username: ops, key_file: id_ed25519, known_hosts: known_hosts}\ndevices:\n"
	for _, d := range s.fleet.Devices {
		group, _, _ := strings.Cut(d.Name(), "-")
		text += fmt.Sprintf("  %s: {port: %d, groups: [%s]}\n", d.Name(), d.Port(), group)
	}
	return os.WriteFile(path, []byte(text), 0o600)
}

func (s *showroom) writeConfig(path string) error {
	text := "approval: true\ntokens:\n"
	for _, who := range []wire.Identity{demoUser, demoPipeline, demoReviewer} {
		token, hash, err := service.NewToken(who)
		if err != nil {
			return err
		}
		s.tokens[who.Name] = token
		text += fmt.Sprintf("  %s: {role: %s, hash: %q}\n", who.Name, who.Role, hash)
	}
	return os.WriteFile(path, []byte(text), 0o600)
}

func showroomChange(description, target, config string) string {
	return fmt.Sprintf("description: %s\nedits: [{targets: [%s], config: %q}]\n", description, target, config)
}

// furnish makes some history, a drifted device and a change that awaits approval.
func (s *showroom) furnish(ctx context.Context) error {
	system := func(format string, args ...any) string { return fmt.Sprintf(demoSystem, fmt.Sprintf(format, args...)) }
	drifter, refuser := s.fleet.Devices[1], s.fleet.Devices[5]
	for _, step := range []struct {
		change string
		want   txn.Status
	}{
		{showroomChange("Name the routers", "all", system("<hostname>{{ .name }}</hostname>")), txn.Committed},
		{showroomChange("Label the edge uplinks", "edge", fmt.Sprintf(demoUplink, "to core-1")), txn.Committed},
		{showroomChange("Use the backup site's time and name servers", "all", system(demoNTP+demoDNS, refusedServer, "198.51.100.53")), txn.RolledBack},
		{showroomChange("Set the operations contact", "all", system("<contact>noc@example.net</contact>")), txn.Committed},
	} {
		if step.want == txn.RolledBack {
			refuser.Intercept(refuseTrialLast(s.fleet, refuser))
		}
		if err := s.carryOut(ctx, step.change, step.want); err != nil {
			return err
		}
		refuser.Intercept(nil)
	}
	if err := drifter.SetRunning(strings.Replace(drifter.Running(), "rack 1", "rack 14", 1)); err != nil {
		return err
	}
	if _, err := s.call(ctx, demoPipeline, http.MethodPost, "drift/scan", "{}"); err != nil {
		return err
	}
	_, err := s.propose(ctx, showroomChange("Move to the new time and name servers", "all", system(demoNTP+demoDNS, newServer, "192.0.2.53"))+
		`checks: [{xpath: "//ntp/server/udp/address = '`+newServer+`'"}]`)

	// From here on the routers take their time, so that there is progress to watch.
	for _, d := range s.fleet.Devices {
		d.Intercept(func(c sim.Call) sim.Action {
			if c.Op != "commit" && c.Op != "edit-config" {
				return sim.Action{}
			}
			return sim.Action{Delay: rand.N(1200 * time.Millisecond)}
		})
	}
	return err
}

func (s *showroom) propose(ctx context.Context, change string) (*wire.Report, error) {
	r, err := s.call(ctx, demoPipeline, http.MethodPost, "transactions", change)
	for err == nil && r.Status == wire.Reviewing {
		time.Sleep(10 * time.Millisecond)
		r, err = s.call(ctx, demoPipeline, http.MethodGet, "transactions/"+r.ID, "")
	}
	if err == nil && r.Status != wire.AwaitingApproval {
		err = fmt.Errorf("%q is %s, not %s", r.Description, r.Status, wire.AwaitingApproval)
	}
	return r, err
}

func (s *showroom) carryOut(ctx context.Context, change string, want txn.Status) error {
	r, err := s.propose(ctx, change)
	if err != nil {
		return err
	}
	if _, err := s.call(ctx, demoReviewer, http.MethodPost, "transactions/"+r.ID+"/approve", fmt.Sprintf(`{"digest": %q}`, r.Digest)); err != nil {
		return err
	}
	if r, err = s.call(ctx, demoPipeline, http.MethodGet, "transactions/"+r.ID+"?wait=true", ""); err == nil && r.Status != want {
		err = fmt.Errorf("%q is %s, not %s", r.Description, r.Status, want)
	}
	return err
}

func (s *showroom) call(ctx context.Context, who wire.Identity, method, path, body string) (*wire.Report, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.url+"/v1/"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+s.tokens[who.Name])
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
