package api

import (
	"bufio"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/txn"
)

// readEvents reads up to the first "done".
func readEvents(b *bed, from io.Reader) (all []events.Numbered) {
	id := ""
	for lines := bufio.NewScanner(from); lines.Scan(); {
		switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
		case "id":
			id = value
		case "data":
			if all = append(all, events.Numbered{ID: id, Event: as[wire.Event](b, value)}); all[len(all)-1].Kind == wire.KindDone {
				return all
			}
		}
	}
	b.Fatal("the stream ended without done")
	return nil
}

func TestOverlapWaitsInOrderAndTheRestGoesOn(t *testing.T) {
	b := newBed(t, "queue_limit: 5")
	reached, letGo := b.block(b.devices[0])
	ctx, hangUp := context.WithCancel(t.Context())
	go func() { <-reached; hangUp() }()
	if resp, err := b.open(ctx, "operator", "POST /v1/transactions?wait=true", naming("r1", "first")); err == nil {
		t.Fatal("answered before the end", resp.Body.Close())
	}
	first := b.get("last").ID
	later := b.submit("?start_at=2999-01-01T00:00:00Z", naming("all", "later"))
	second, third := b.submit("", naming("r1, r2", "second")), b.submit("", naming("r2", "third"))
	b.apply(txn.Committed, "", naming("r3", "apart"))
	if r := b.get(third); r.Status != wire.Queued {
		t.Errorf("the third is %s while the second waits", r.Status)
	}
	dropped := b.submit("", naming("r2", "dropped"))
	b.call(429, "operator", "POST /v1/transactions", naming("r3", "full"))
	b.wantIn(b.call(200, "admin", "POST /v1/transactions/"+dropped+"/cancel", ""), "cancelled by admin")

	var listed []string
	for cursor := ""; ; {
		page := as[wire.Page](b, b.call(200, "viewer", "GET /v1/transactions?limit=3&cursor="+cursor, ""))
		for _, s := range page.Transactions {
			listed = append(listed, strings.TrimPrefix(s.Description, "name "))
		}
		if cursor = page.Next; cursor == "" {
			break
		}
	}
	if want := []string{"third", "second", "later", "first", "dropped", "apart"}; !slices.Equal(listed, want) {
		t.Errorf("listed %v, want %v", listed, want)
	}
	letGo()
	for _, id := range []string{first, second, third} {
		b.await(id, txn.Committed)
	}
	b.wantIn(b.devices[0].Running()+b.devices[1].Running(), "second", "third")
	b.await(later, wire.Queued)
	b.wantIn(b.call(200, "viewer", "GET /metrics", ""), `lockstep_transactions_open{status="queued"} 1`)
}

func TestCancelAbortsARun(t *testing.T) {
	b := newBed(t, "")
	reached, letGo := b.block(b.devices[0])
	id := b.submit("", naming("all", "x"))
	<-reached
	b.wantOut(b.call(200, "operator", "POST /v1/recover", ""), id)
	b.call(200, "operator", "POST /v1/transactions/"+id+"/cancel", "")
	letGo()
	if r := b.await(id, txn.RolledBack); r.Actions[1].Action != "cancel" {
		t.Errorf("actions: %v", r.Actions)
	}
}

func TestKeysAndTheQueueOutlastARestart(t *testing.T) {
	b := newBed(t, "")
	reached, letGo := b.block(b.devices[0])
	running := b.submit("", naming("r1", "one"), "Idempotency-Key", "k")
	<-reached
	queued := b.submit("", naming("r1", "two"))
	timed := b.submit("?start_at="+time.Now().Add(300*time.Millisecond).UTC().Format(time.RFC3339Nano), naming("r1", "three"))
	stopped := make(chan struct{})
	go func() { b.service.Stop(context.Background()); close(stopped) }()
	b.eventually("it drains", func() bool { return b.service.Ready(t.Context()) != nil })
	b.call(503, "operator", "POST /v1/transactions", naming("r3", "late"))
	letGo()
	<-stopped
	b.await(running, txn.Committed)
	b.await(queued, wire.Queued)
	b.stop()

	b.start()
	b.await(queued, txn.Committed)
	if r := b.await(timed, txn.Committed); r.Started.Before(r.StartAt) {
		t.Errorf("started at %s, before %s", r.Started, r.StartAt)
	}
	if again := b.submit("", naming("r1", "one"), "Idempotency-Key", "k"); again != running {
		t.Errorf("the key gave %s, then %s", running, again)
	}
	b.call(422, "operator", "POST /v1/transactions", naming("r1", "other"), "Idempotency-Key", "k")
	b.call(422, "operator", "POST /v1/transactions?var=a=b", naming("r1", "one"), "Idempotency-Key", "k")
	b.wantOut(b.call(202, "admin", "POST /v1/transactions", naming("r2", "one"), "Idempotency-Key", "k"), running)
	b.wantIn(b.devices[0].Running(), "three")
}

func TestApprovalIsBoundToTheDiff(t *testing.T) {
	b := newBed(t, "approval: true")
	approve := func(status int, who string, r wire.Report) {
		t.Helper()
		b.call(status, who, "POST /v1/transactions/"+r.ID+"/approve", `{"digest":"`+r.Digest+`"}`)
	}
	stale := b.await(b.submit("", naming("r1", "stale")), wire.AwaitingApproval)
	good := b.await(as[wire.Report](b, b.call(202, "admin", "POST /v1/transactions", naming("r1", "good"))).ID, wire.AwaitingApproval)
	b.wantIn(good.Devices[0].Diff, "good")
	b.stop()
	b.start()
	approve(403, "admin", good)
	approve(409, "approver", wire.Report{Report: good.Report, Digest: stale.Digest})
	approve(200, "approver", good)
	if r := b.await(good.ID, txn.Committed); r.Actor != "admin" || r.Actions[1].Actor != "approver" {
		t.Errorf("actor %s, actions %v", r.Actor, r.Actions)
	}
	approve(200, "approver", stale)
	b.wantIn(b.await(stale.ID, txn.RolledBack).Devices[0].Error.Message, "has changed since")

	revert := func() wire.Report {
		return b.await(as[wire.Report](b, b.call(202, "operator", "POST /v1/transactions/"+good.ID+"/revert", "")).ID, wire.AwaitingApproval)
	}
	b.wantIn(b.call(200, "approver", "POST /v1/transactions/"+revert().ID+"/reject", `{"reason":"not now"}`), "rejected by approver: not now")
	b.wantIn(b.devices[0].Running(), "good")
	undo := revert()
	approve(200, "approver", undo)
	b.await(undo.ID, txn.Committed)
	b.wantOut(b.devices[0].Running(), "good")
}

func TestSavedPlanVariablesAndRetry(t *testing.T) {
	b := newBed(t, "")
	change := naming("all", "{{ .vars.n }}")
	saved := string(as[wire.Plan](b, b.call(200, "operator", "POST /v1/plans?save=true&var=n=a,b&limit=r1&limit=r2", change)).Saved)
	b.apply(txn.Committed, "", saved)
	b.wantIn(b.devices[1].Running(), "a,b")
	b.wantOut(b.devices[2].Running(), "a,b")
	b.apply(txn.RolledBack, "", saved)

	b.devices[2].Down()
	change += "mode: best-effort\nretries: 0"
	partial := b.apply(txn.Partial, "&var=n=c", change)
	b.devices[2].Up()
	if r := b.apply(txn.Committed, "&var=n=c&only_failed="+partial.ID, change); len(r.Devices) != 1 {
		t.Errorf("retried %v", r.Devices)
	}
}

func TestDoubtHoldsUpOnlyItsDevice(t *testing.T) {
	b := newBed(t, "")
	id := b.apply(txn.Committed, "", naming("r1", "one")).ID
	record, err := b.store.Record(t.Context(), id)
	b.must(err)
	record.Status, record.Devices[0].Status, record.Devices[0].Released = txn.Running, txn.Running, false
	b.must(b.store.Write(t.Context(), record))
	b.devices[0].Down()
	b.stop()
	b.start()

	b.await(id, txn.InDoubt)
	refused := b.apply(txn.InDoubt, "", naming("all", "two"))
	b.wantIn(refused.Error.Message, "not started")
	b.apply(txn.Committed, "", naming("r2", "three"))
	b.wantIn(b.call(200, "operator", "POST /v1/recover", ""), `"status":"in-doubt"`)
	b.wantIn(b.call(200, "viewer", "GET /v1/inventory", ""), `"unsettled":"`+id)
	b.devices[0].Up()
	b.await(id, txn.Committed)
	b.apply(txn.Committed, "", naming("all", "four"))

	b.devices[0].Down()
	record.ID = "by-hand"
	b.must(b.store.Write(t.Context(), record))
	b.stop()
	b.start()
	b.await(record.ID, txn.InDoubt)
	b.wantIn(b.call(200, "admin", "POST /v1/recover/close", `{"device":"r1","as":"committed","reason":"seen"}`), `"status":"settled"`, `"actor":"admin"`)
}

func TestEventsResume(t *testing.T) {
	b := newBed(t, "")
	route := "GET /v1/transactions/" + b.submit("", naming("all", "x")) + "/events"
	read := func(after string) []events.Numbered {
		return readEvents(b, strings.NewReader(b.call(200, "viewer", route, "", "Last-Event-ID", after)))
	}
	all := read("")
	if len(all) < 10 || all[0].Status != wire.Queued || all[len(all)-1].Status != txn.Committed {
		t.Fatalf("events: %v", all)
	}
	if rest := read(all[4].ID); !slices.Equal(rest, all[5:]) {
		t.Errorf("resumed with %v", rest)
	}
	read(all[len(all)-1].ID)
	b.stop()
	b.start()
	if rest := read(all[4].ID); len(rest) != 1 || rest[0].Status != txn.Committed {
		t.Errorf("after a restart: %v", rest)
	}
}

func TestDriftIsScannedAndAnnounced(t *testing.T) {
	hooks := make(chan string, 10)
	var tries atomic.Int32
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mac := hmac.New(sha256.New, []byte("hunter2-of-the-edge"))
		fmt.Fprintf(mac, "%s.%s", r.Header.Get("Lockstep-Timestamp"), body)
		if tries.Add(1) == 1 || r.Header.Get("Lockstep-Signature") != fmt.Sprintf("sha256=%x", mac.Sum(nil)) {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		hooks <- string(body)
	}))
	t.Cleanup(receiver.Close)
	b := newBed(t, "drift_every: 1s\nwebhooks: {chat: {url: '"+receiver.URL+"', secret: {file: secret}, groups: [edge]}}")
	hook := func(parts ...string) {
		b.eventually("a webhook comes", func() bool { return len(hooks) > 0 })
		b.wantIn(<-hooks, parts...)
	}
	b.apply(txn.Committed, "", naming("r3", "unheard"))
	hook(`"event":"done"`, b.apply(txn.Committed, "", naming("edge", "x")).ID)
	for _, d := range []*sim.Device{b.devices[2], b.devices[0]} {
		b.must(d.SetRunning(`<system xmlns="urn:s"><hostname>by-hand</hostname></system>`))
	}
	hook(`"drifted":["r1"]`)
	b.wantIn(b.call(200, "viewer", "GET /v1/drift", ""), "by-hand")
	b.wantIn(b.call(200, "operator", "POST /v1/drift/restore", `{"targets":["r1"],"dry_run":true}`), `"status":"planned"`)
	b.wantIn(b.call(200, "operator", "POST /v1/drift/restore?wait=true", `{"targets":["r1"]}`), `"status":"committed"`)
	b.wantIn(b.call(200, "operator", "POST /v1/drift/adopt", `{"targets":["r3"]}`), `"status":"adopted"`)
	b.wantOut(b.call(200, "operator", "POST /v1/drift/scan", ""), "drifted")
}
