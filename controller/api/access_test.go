package api

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

func TestEveryRouteWithEveryRole(t *testing.T) {
	b := newBed(t, "")
	id := b.apply(txn.Committed, "", naming("r1", "one")).ID
	everyone := []string{"", "stranger", "viewer", "operator", "approver", "admin"}
	viewers, operators, approvers := everyone[2:], []string{"operator", "admin"}, []string{"approver", "admin"}
	rules := map[string]struct {
		allowed []string
		status  int
		body    string
	}{
		"health": {everyone, 200, ""}, "ready": {everyone, 200, ""},
		"whoami": {viewers, 200, ""}, "list": {viewers, 200, ""}, "get": {viewers, 200, ""}, "events": {viewers, 200, ""},
		"all-events": {viewers, 200, ""}, "inventory": {viewers, 200, ""}, "devices": {viewers, 200, ""},
		"schema-sets": {viewers, 200, ""}, "drift": {viewers, 200, ""}, "metrics": {viewers, 200, ""},
		"submit": {operators, 202, naming("r2", "two")}, "plan": {operators, 200, naming("r2", "two")},
		"cancel": {operators, 409, ""}, "revert": {operators, 202, ""}, "checkpoint": {operators, 200, ""},
		"scan": {operators, 200, ""}, "adopt": {operators, 200, ""}, "restore": {operators, 202, ""}, "recover": {operators, 200, ""},
		"approve": {approvers, 409, `{"digest":"d"}`}, "reject": {approvers, 409, ""},
		"close": {[]string{"admin"}, 409, `{"device":"r1","as":"committed","reason":"seen"}`},
	}
	document := as[struct {
		Paths map[string]map[string]struct{ OperationID string }
	}](b, b.call(200, "", "GET /openapi.json", ""))
	for path, methods := range document.Paths {
		for method, op := range methods {
			rule, ok := rules[op.OperationID]
			if delete(rules, op.OperationID); !ok {
				t.Fatalf("%s %s has no rule in this test", method, path)
			}
			route := strings.ToUpper(method) + " " + strings.NewReplacer("{id}", id, "{device}", "r1").Replace(path)
			for _, who := range everyone {
				want := 401
				if slices.Contains(rule.allowed, who) {
					want = rule.status
				} else if slices.Contains(viewers, who) {
					want = 403
				}
				resp, err := b.open(t.Context(), who, route, rule.body)
				b.must(err)
				if b.must(resp.Body.Close()); resp.StatusCode != want {
					t.Errorf("%s as %q: got %d, want %d", route, who, resp.StatusCode, want)
				}
			}
		}
	}
	if len(rules) > 0 {
		t.Errorf("not in the document: %v", rules)
	}
	b.wantIn(b.call(200, "", "GET /", ""), "console")
	b.call(404, "admin", "GET /v1/nothing", "")
	b.call(405, "admin", "DELETE /v1/transactions", "")
}

func TestGroupsLimitEveryReadAndWrite(t *testing.T) {
	b := newBed(t, "")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream, err := b.open(ctx, "edge", "GET /v1/events", "")
	b.must(err)
	defer stream.Body.Close()
	hidden := []string{
		b.apply(txn.Committed, "", naming("r3", "core")).ID,
		b.apply(txn.Committed, "", naming("all", "mixed")).ID,
		b.apply(txn.Committed, "", naming("r1", "witnessed")+"checks: [{xpath: //hostname, targets: [r3]}]").ID,
		b.submit("?start_at=2999-01-01T00:00:00Z", naming("r3", "later")),
	}
	own := as[wire.Report](b, b.call(200, "edge", "POST /v1/transactions?wait=true&limit=edge", naming("all", "own"))).ID
	hidden = append(hidden, b.apply(txn.Committed, "", naming("r3", "newest")).ID)

	for _, id := range hidden {
		for _, route := range []string{"GET %s", "GET %s/events", "GET %s/checkpoints/r1", "POST %s/cancel", "POST %s/revert", "POST %s/reject"} {
			b.call(404, "edge", fmt.Sprintf(route, "/v1/transactions/"+id), "")
		}
		b.call(404, "edge", "POST /v1/transactions?only_failed="+id, naming("r1", "x"))
	}
	for _, change := range []string{
		naming("r3", "x"), naming("all", "x"), naming("r9", "x"),
		naming("r1", "x") + "checks: [{xpath: //a, targets: [r3]}]", naming("r1", "x") + "before: [{event: //a, targets: [core]}]",
	} {
		b.wantOut(b.call(403, "edge", "POST /v1/transactions", change)+b.call(403, "edge", "POST /v1/plans", change), "r3", "core")
	}
	for _, route := range []string{"scan", "adopt", "restore"} {
		b.call(403, "edge", "POST /v1/drift/"+route, `{"targets":["r3"]}`)
	}
	b.call(403, "edge", "GET /v1/devices?target=all", "")
	b.call(403, "edge", "GET /metrics", "")
	b.call(200, "admin", "POST /v1/drift/scan", "")
	for _, route := range []string{
		"GET /v1/transactions?limit=1", "GET /v1/transactions/last", "GET /v1/transactions/2",
		"GET /v1/inventory", "GET /v1/devices", "GET /v1/drift", "POST /v1/drift/scan",
	} {
		text := b.call(200, "edge", route, "")
		b.wantIn(text, "r1", "r2")
		b.wantOut(text, "r3", hidden[0], hidden[3], hidden[4])
	}
	for _, e := range readEvents(b, stream.Body) {
		if e.Transaction != own {
			t.Errorf("heard of %s", e.Transaction)
		}
	}
}

func TestRequestsReachOnlyWhatIsConfigured(t *testing.T) {
	b := newBed(t, "stage_urls: ['file:///staged/']")
	for _, change := range []string{
		"edits: [{targets: [r1], file: " + filepath.Join(b.dir, "secret") + "}]",
		"edits: [{targets: [r1], variants: [{file: secret}]}]",
		naming("r1", "x") + "checks: [{command: [./absent]}]",
		naming("r1", "x") + "before: [{use: smoke, command: [./absent]}]",
		naming("r1", "x") + "checks: [{http: '" + b.server.URL + "/healthz'}]",
		naming("r1", "x") + "checks: [{xpath: //a, ca_file: secret}]",
		naming("r1", "x") + "checks: [{use: unknown}]",
		naming("r1", "x") + "secrets: {s: {env: PATH}}",
		naming("r1", "x") + "secrets: {s: {use: s, file: secret}}",
		naming("r1", "x") + "stage_url: file:///elsewhere/",
		`{"lockstep_plan": 1, "dir": "` + filepath.ToSlash(b.dir) + `", "change": {"edits": [{"targets": ["r1"], "file": "secret"}]}, "devices": [{"name": "r1"}]}`,
	} {
		for _, route := range []string{"POST /v1/transactions", "POST /v1/plans"} {
			b.wantIn(b.call(422, "admin", route, change), "the service")
		}
	}
	b.wantIn(b.call(422, "admin", "POST /v1/transactions?name=my.yaml", "edits: []\nmdoe: atomic"), `"file":"my.yaml","line":2`)
	b.call(422, "admin", "POST /v1/transactions?limt=r1", naming("all", "x"))
	b.call(422, "admin", "POST /v1/transactions?start_at=soon", naming("all", "x"))
	b.call(422, "admin", "POST /v1/transactions", naming("r1", "{{range 99999999}}{{end}}"))
	b.call(422, "admin", "GET /v1/transactions?cursor=zz", "")
	b.call(400, "admin", "POST /v1/transactions", "")
	b.call(413, "admin", "POST /v1/transactions", strings.Repeat("#", maxBody+1))
	if calls := b.devices[0].Calls(); len(calls) > 0 {
		t.Errorf("r1 was contacted: %v", calls)
	}
}

func TestNamedSecretsAndChecks(t *testing.T) {
	b := newBed(t, "secrets: {key: {file: secret, groups: [edge]}}\nchecks: {never: {xpath: //absent}}")
	change := naming("all", "{{ .secrets.k }}") + "secrets: {k: {use: key}}\n"
	b.wantIn(b.call(403, "admin", "POST /v1/transactions", change), "only for the devices of edge")
	b.apply(txn.RolledBack, "&limit=edge", change+"checks: [{use: never}]")
	id := b.apply(txn.Committed, "&limit=edge", change).ID
	b.wantIn(b.devices[0].Running(), "hunter2")
	b.wantOut(b.call(422, "operator", "POST /v1/plans", naming("r1", "{{ index .vars .secrets.k }}")+"secrets: {k: {use: key}}"), "hunter2")

	waiting, err := b.store.Submission(t.Context(), b.submit("?limit=r1&start_at=2999-01-01T00:00:00Z", change))
	b.must(err)
	b.wantOut(string(as[struct{ Request struct{ Body []byte } }](b, string(waiting.State)).Request.Body)+string(waiting.State), "hunter2")
	b.stop()
	b.start()
	next := b.apply(txn.Committed, "", naming("r1", "plain")).ID
	for _, route := range []string{"GET /v1/transactions/" + id, "GET /v1/transactions/" + next, "GET /v1/transactions/" + next + "/checkpoints/r1"} {
		b.wantOut(b.call(200, "operator", route, ""), "hunter2")
		b.call(403, "operator", route+"?reveal=true", "")
		b.wantIn(b.call(200, "admin", route+"?reveal=true", ""), "hunter2")
	}
	b.call(403, "operator", "POST /v1/plans?reveal=true", naming("r1", "x"))
	b.call(403, "operator", "POST /v1/drift/scan", `{"reveal":true}`)
}

func TestQueuedChangeKeepsToItsDevices(t *testing.T) {
	b := newBed(t, "")
	reached, letGo := b.block(b.devices[0])
	b.submit("", naming("r1", "first"))
	<-reached
	grown, moved := b.submit("", naming("edge", "edge")), b.submit("", naming("r1, r3", "moved"))
	devices, err := os.ReadFile(filepath.Join(b.dir, "inventory.yaml"))
	b.must(err)
	b.write("inventory.yaml", strings.NewReplacer("r3: {groups: [core]", "r4: {groups: [edge]").Replace(string(devices)))
	b.must(b.service.Reload(b.load()))
	letGo()
	b.await(grown, txn.Committed)
	b.await(moved, txn.RolledBack)
	b.wantOut(b.devices[2].Running(), "hostname")
}
