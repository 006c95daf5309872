package service

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// consoleMarkup would add elements to the page if it were ever parsed.
const consoleMarkup = `<img src=x onerror=alert(1)><marquee>&amp;</marquee>`

func TestConsole(t *testing.T) {
	t.Parallel()
	browser := startBrowser(t)
	for name, test := range map[string]func(context.Context, *testing.T){
		"sign-in and roles": consoleRoles, "approve and revert": consoleApproval, "cancel and reject": consoleCancel,
		"markup and a restart": consoleText, "a thousand devices": consoleThousand, "demo": consoleDemo,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(browser, t)
		})
	}
}

// A consoleBed is a service with a token for each role, and a tab that is open on it.
type consoleBed struct {
	*tab
	dir     *harness.Workdir
	service *harness.Process
	devices []*sim.Device
	tokens  map[string]string
}

func newConsoleBed(browser context.Context, t *testing.T) *consoleBed {
	w := harness.NewWorkdir(t)
	fleet, err := sim.StartFleet(w.Dir, make([]sim.Config, 3)...)
	harness.Must(t, err)
	t.Cleanup(func() { fleet.Close() })
	b := serveConsole(browser, w, true)
	b.devices = fleet.Devices
	return b
}

func serveConsole(browser context.Context, w *harness.Workdir, approval bool) *consoleBed {
	b := &consoleBed{dir: w, tokens: map[string]string{}}
	config := fmt.Sprintf("approval: %t\ntokens:\n", approval)
	for _, role := range []string{"viewer", "operator", "approver", "admin"} {
		b.tokens[role] = rand.Text()
		config += fmt.Sprintf("  the-%s: {role: %[1]s, hash: 'sha256:%x'}\n", role, sha256.Sum256([]byte(b.tokens[role])))
	}
	w.Write("service.yaml", config)
	p := w.Start("serve", "--listen", "127.0.0.1:0", "--config", "service.yaml")
	p.AwaitOutput(&p.Stdout, "\n")
	b.service, b.tab = p, newTab(browser, w.T, regexp.MustCompile(`http://\S+`).FindString(p.Stdout.String()))
	return b
}

func (b *consoleBed) request(role, path, body string) *http.Request {
	b.t.Helper()
	request, err := http.NewRequest(http.MethodPost, b.base+"/v1/"+path, strings.NewReader(body))
	harness.Must(b.t, err)
	request.Header.Set("Authorization", "Bearer "+b.tokens[role])
	request.Header.Set("Content-Type", "application/json")
	return request
}

// post calls the API as a role, and returns the ID in the answer.
func (b *consoleBed) post(role, path, body string) string {
	b.t.Helper()
	response, err := http.DefaultClient.Do(b.request(role, path, body))
	harness.Must(b.t, err)
	defer response.Body.Close()
	var answer struct{ ID, Detail string }
	harness.Must(b.t, json.NewDecoder(response.Body).Decode(&answer))
	if response.StatusCode >= 300 {
		b.t.Fatalf("POST %s: %s: %s", path, response.Status, answer.Detail)
	}
	return answer.ID
}

// propose submits a change of every device's location, and returns its page.
func (b *consoleBed) propose(description, location string) string {
	b.t.Helper()
	return "transactions/" + b.post("operator", "transactions", fmt.Sprintf(`{"description": %q, "edits": [{"targets": ["all"], "config": %q}]}`,
		description, harness.System("<location>"+location+"</location>")))
}

func (b *consoleBed) confirm(verb string) {
	b.t.Helper()
	b.press(".heading button", verb)
	b.press("dialog footer button", verb)
	b.count("dialog", 0)
}

func (b *consoleBed) wantOnDevices(text string, want bool) {
	b.t.Helper()
	for _, d := range b.devices {
		if strings.Contains(d.Running(), text) != want {
			b.t.Errorf("%s has %q: want %t, in %s", d.Name(), text, want, d.Running())
		}
	}
}

// holdTrial keeps the last device from starting its trial until release is called.
func (b *consoleBed) holdTrial() (release func()) {
	gate := make(chan struct{})
	b.devices[2].Intercept(func(c sim.Call) sim.Action {
		if c.Confirmed {
			<-gate
		}
		return sim.Action{}
	})
	release = sync.OnceFunc(func() { close(gate) })
	b.t.Cleanup(release)
	return release
}

func consoleRoles(browser context.Context, t *testing.T) {
	b := newConsoleBed(browser, t)
	b.expected = []string{"status of 401", "status of 404"}
	b.do(chromedp.Navigate(b.base))
	b.enter("#token", "not-a-token\r")
	b.see("[role=alert]", "does not accept this token")
	b.shoot("sign-in")
	b.enter("#token", b.tokens["viewer"]+"\r")
	b.see("#identity", "viewer")
	b.see(".empty", "No transactions yet")
	b.see(".light", "Live")
	page := b.propose("Move to rack 7", "rack 7")
	b.see("tbody tr", "Awaiting approval")
	b.visit("transactions/missing")
	b.see("[role=alert]", "missing")

	for role, want := range map[string]string{"viewer": "", "operator": "Cancel…", "approver": "Reject…Approve…", "admin": "Cancel…Reject…Approve…"} {
		b.signIn(b.tokens[role])
		if kept := b.eval("location.href + document.cookie + JSON.stringify(localStorage)"); strings.Contains(kept, b.tokens[role]) {
			t.Errorf("the token is left in %s", kept)
		}
		b.visit(page)
		b.see("#verdict", "Awaiting approval")
		if got := b.eval("document.querySelector('.heading .tools').textContent"); got != want {
			t.Errorf("%s is offered %q, want %q", role, got, want)
		}
	}
	for site, want := range map[string]int{"cross-site": http.StatusForbidden, "same-site": http.StatusForbidden, "same-origin": http.StatusOK} {
		request := b.request("admin", "recover", "")
		request.Header.Set("Sec-Fetch-Site", site)
		response, err := http.DefaultClient.Do(request)
		harness.Must(t, err)
		response.Body.Close()
		if response.StatusCode != want {
			t.Errorf("a %s request gets %s, want %d", site, response.Status, want)
		}
	}
	b.press("button", "Sign out")
	b.do(chromedp.Reload())
	b.see("label", "Access token")
}

func consoleApproval(browser context.Context, t *testing.T) {
	b := newConsoleBed(browser, t)
	release := b.holdTrial()
	b.propose("Move to rack 7", "rack 7")
	b.signIn(b.tokens["admin"])
	b.press("tbody a", "Move to rack 7")
	b.press("button", "Approve")
	b.see("dialog .diff .added", "rack 7")
	b.do(chromedp.KeyEvent(kb.Escape))
	b.count("dialog", 0)
	b.see("#verdict", "Awaiting approval")

	b.confirm("Approve")
	b.see("[data-phase=trial]", "2/3")
	b.count(".mark.active", 1)
	b.shoot("running")

	// A hidden tab drops its stream, and takes up where it left off.
	b.eval(`(real => window.fetch = (url, init) => (window.resumed ||= init.headers["Last-Event-ID"], real(url, init)))(fetch)`)
	b.eval(`document.dispatchEvent(new Event("visibilitychange"))`)
	b.until("window.resumed")
	release()
	b.see("#verdict", "3 devices took the change")
	b.see("[data-phase=confirm]", "3/3")
	b.wantOnDevices("rack 7", true)

	b.press("button", "Revert")
	b.see("dialog .diff .removed", "rack 7")
	b.wantOnDevices("rack 7", true)
	b.press("dialog footer button", "Revert")
	b.see("h1", "Revert")
	b.see("#verdict", "Awaiting approval")
	if offered := b.eval("document.querySelector('.heading .tools').textContent"); strings.Contains(offered, "Approve") {
		t.Errorf("the submitter is offered %q", offered)
	}
	revert := b.eval("location.hash.slice(2)")
	b.signIn(b.tokens["approver"])
	b.visit(revert)
	b.confirm("Approve")
	b.see("#verdict", "Committed")
	b.wantOnDevices("rack 7", false)
}

func consoleCancel(browser context.Context, t *testing.T) {
	b := newConsoleBed(browser, t)
	release := b.holdTrial()
	b.signIn(b.tokens["admin"])
	b.visit(b.propose("Move to rack 8", "rack 8"))
	b.confirm("Approve")
	b.see("[data-phase=trial]", "2/3")
	b.confirm("Cancel")
	release()
	b.see("#verdict", "Every device is as it was")
	b.wantOnDevices("rack 8", false)

	b.visit(b.propose("Move to rack 9", "rack 9"))
	b.press("button", "Reject")
	b.enter("dialog input", "rack 9 is full\r")
	b.see(".activity", "rack 9 is full")
	b.see("#verdict", "Every device is as it was")
	b.wantOnDevices("rack 9", false)
}

func consoleText(browser context.Context, t *testing.T) {
	b := newConsoleBed(browser, t)
	b.devices[1].Intercept(func(c sim.Call) sim.Action {
		if c.Confirmed {
			return sim.Action{Refuse: &sim.RPCError{Tag: "operation-failed", Message: consoleMarkup}}
		}
		return sim.Action{}
	})
	asText := func(selector string) {
		t.Helper()
		b.see(selector, consoleMarkup)
		b.count("marquee, img[onerror]", 0)
	}
	page := b.propose(consoleMarkup, "&lt;marquee&gt;")
	b.signIn(b.tokens["approver"])
	asText("tbody a")
	b.visit(page)
	b.press("button", "Approve")
	asText("dialog header")
	b.see("dialog .diff", "<marquee>")
	b.press("dialog footer button", "Approve")
	b.see("#verdict", "Rolled back")
	for _, selector := range []string{"h1", ".finding .message", ".grid tbody tr:first-child"} {
		asText(selector)
	}
	b.shoot("markup")
	if got := b.eval(`(() => { try { document.createElement("p").innerHTML = "<b>" } catch (e) { return e.name } })()`); got != "TypeError" {
		t.Errorf("assigning innerHTML gives %s: Trusted Types are not enforced", got)
	}

	// A restart loses the steps. The grid still says where the change may have been live.
	b.expected = []string{"TrustedHTML", "net::ERR_"}
	b.visit("fleet")
	b.see(".light", "Live")
	b.service.Kill()
	b.see(".light", "Reconnecting")
	b.press("nav a", "Drift")
	b.see("[role=alert]", "cannot be reached")
	b = serveConsole(browser, b.dir, true)
	b.signIn(b.tokens["viewer"])
	b.visit(page)
	b.count(".mark.tried", 2)
	b.count(".mark.failed", 1)
}

func consoleThousand(browser context.Context, t *testing.T) {
	w := harness.NewWorkdir(t)
	lab := w.Start("lab", "--dir", ".", "--devices", "1000")
	lab.AwaitOutput(&lab.Stdout, "ready")
	b := serveConsole(browser, w, false)
	b.signIn(b.tokens["operator"])
	b.visit("transactions/" + b.post("operator", "transactions", fmt.Sprintf(
		`{"description": "Label every router", "edits": [{"targets": ["all"], "config": %q}, {"targets": ["r777"], "config": %q}]}`,
		harness.System("<location>hall 2</location>"), harness.System("<hostname>not a name</hostname>"))))
	b.see("#verdict", "Rolled back")
	b.see("[data-phase=connect]", "1000/1000")
	b.see("[data-phase=load]", "✕1")
	b.see(".grid tbody tr:first-child", "r777")
	b.count(".grid tbody th", 30)
	b.shoot("thousand")
	b.eval("document.querySelector('.port').scrollTop = 1e6")
	b.until(`(row => row && Math.abs(row.getBoundingClientRect().bottom - document.querySelector(".port").getBoundingClientRect().bottom) < 2)(
		document.querySelector("[aria-rowindex='1001']"))`)
	b.do(chromedp.KeyEvent("/"))
	b.enter("input:focus", "r99")
	b.count(".grid tbody th", 11)

	b.visit("fleet")
	b.press("button", "800 not shown")
	b.count("tbody tr", 400)
}

func consoleDemo(browser context.Context, t *testing.T) {
	w := harness.NewWorkdir(t)
	w.Run("demo", "--listen", "127.0.0.1:0").WantExit(2)
	demo := w.Start("demo", "--serve", "--listen", "127.0.0.1:0")
	demo.AwaitOutput(&demo.Stdout, "ctrl-c")
	link := regexp.MustCompile(`(http://\S+)/#token=(\S+)`).FindStringSubmatch(demo.Stdout.String())
	if link == nil {
		t.Fatal("the demo printed no link")
	}
	b := newTab(browser, t, link[1])
	b.signIn(link[2])
	b.count("tbody tr", 5)
	b.shoot("transactions")
	b.enter("input[type=search]", "core-1")
	b.count("tbody tr", 4)
	b.visit("transactions?limit=3")
	b.press("a", "Older")
	b.count("tbody tr", 2)
	b.visit("transactions?status=rolled-back")
	b.count("tbody tr", 1)
	b.press("tbody a", "")
	b.see(".grid tbody tr:first-child", "no route")
	b.see("[data-phase=trial]", "7/8")
	b.shoot("rolled-back")

	b.press("nav a", "Fleet")
	b.press("button", "Check logins")
	b.count("tbody .badge.good", 8)
	b.shoot("fleet")
	b.press("nav a", "Drift")
	b.see(".finding", "core-2")
	b.see(".diff", "rack 14")
	scanned := b.eval("document.querySelector('.heading time').dateTime")
	b.press("button", "Scan now")
	b.until("document.querySelector('.heading time').dateTime !== %q", scanned)
	b.shoot("drift")

	b.visit("transactions?status=awaiting-approval")
	b.see("tbody tr", "Awaiting approval")
	b.press("tbody a", "")
	b.see("#verdict", "Awaiting approval")
	b.shoot("awaiting")
	b.press("button", "Approve")
	b.shoot("approve")
	b.press("dialog footer button", "Approve")
	b.see("#verdict", "Committed")
	b.see(".card", "Passed")
	b.shoot("committed")

	b.do(chromedp.Navigate("about:blank"))
	harness.Must(t, demo.Cmd.Process.Signal(os.Interrupt))
	demo.WantExit(0)
	if left, err := os.ReadDir(w.Dir); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v (%v)", left, err)
	}
}
