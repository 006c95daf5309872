package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	xr "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// heldSecret is on the device and in no change. Nothing about it looks like a secret.
const heldSecret = "swordfish"

var (
	heldRadius = system("<radius><server><name>a</name><udp><address>192.0.2.1</address><shared-secret>" + heldSecret +
		"</shared-secret></udp></server></radius>")
	indiscreet = rig.Fault{Answer: "<rpc-error><error-tag>operation-failed</error-tag><error-message>failed at " + heldSecret +
		"</error-message><error-info><reason>" + heldSecret + " is in use</reason></error-info></rpc-error>"}
)

const discreet = "failed at ******** (reason: ******** is in use)"

func secretBed(t *testing.T) (*bed, *device) {
	t.Parallel()
	b := newBed(t, rig.Simulator, rig.Candidate)
	b.configure(b.devices[0], heldRadius)
	return b, b.devices[0]
}

// wantDiscreet checks all that a command wrote, given --trace trace, and the history.
func (w *workdir) wantDiscreet(p *process, want string) {
	w.t.Helper()
	p.exitCode()
	wantText(w.t, "the output", p.stdout.String(), want)
	wantText(w.t, "the trace", w.read("trace"), "********")
	wantNoText(w.t, "the output", p.stdout.String()+p.stderr.String(), heldSecret)
	wantNoText(w.t, "the trace", w.read("trace"), heldSecret)
	wantNoText(w.t, "the history", w.run("show", "last", "--output", "json").stdout.String(), heldSecret)
}

func (w *workdir) traced(args ...string) *process {
	w.write("trace", "")
	return w.run(append(args, "--trace", "trace", "--log-level", "debug", "--output", "json")...)
}

func TestAQuotedSecretOfTheDeviceIsMasked(t *testing.T) {
	warning := rig.Fault{Answer: strings.Replace(indiscreet.Answer, "<error-tag>", "<error-severity>warning</error-severity><error-tag>", 1) + rig.OK}
	for name, c := range map[string]struct {
		command string
		rule    rig.Rule
	}{
		"plan":    {"plan", rig.Every("edit-config", indiscreet)},
		"edit":    {"apply", rig.Every("edit-config", indiscreet)},
		"trial":   {"apply", rig.Every(rig.Trial, indiscreet)},
		"warning": {"plan", rig.Every("validate", warning)},
	} {
		t.Run(name, func(t *testing.T) {
			b, d := secretBed(t)
			d.proxy.Intercept(c.rule)
			b.wantDiscreet(b.traced(c.command, "change.yaml"), discreet)
			b.wantSettled(d, d.before)
		})
	}
	t.Run("recover", func(t *testing.T) {
		b, d := secretBed(t)
		b.crash(d, onTrial, b.apply)
		d.proxy.Intercept(rig.Every("get-config", indiscreet))
		b.wantDiscreet(b.traced("recover", "--retry-for", "0s"), discreet)
		d.proxy.Intercept(nil)
		b.run("recover").wantExit(0)
		b.wantSettled(d, d.before)
	})
	t.Run("revert and drift", func(t *testing.T) {
		b, d := secretBed(t)
		id := b.wantStatus(b.apply(), "committed").ID
		d.proxy.Intercept(rig.Every(rig.Trial, indiscreet))
		b.wantDiscreet(b.traced("revert", id), discreet)
		d.proxy.Intercept(rig.Every("get-config", indiscreet))
		b.wantDiscreet(b.traced("revert", id), discreet)
		b.wantDiscreet(b.traced("drift"), discreet)
	})
}

func TestAQuotedSecretIsMaskedOverOtherProtocols(t *testing.T) {
	t.Parallel()
	t.Run("restconf", func(t *testing.T) {
		b := newRestBed(t, restconf.Config{}, "")
		must(t, b.web.Configure(heldRadius))
		b.web.Intercept(func(r restconf.Request) (f restconf.Fault) {
			if r.Writes() {
				f.Answer = func(w http.ResponseWriter, _ *http.Request) {
					http.Error(w, "<errors>"+strings.ReplaceAll(indiscreet.Answer, "rpc-error", "error")+"</errors>", http.StatusBadRequest)
				}
			}
			return f
		})
		b.wantDiscreet(b.traced("apply", "change.yaml"), discreet)
	})
	for _, op := range []string{"edit-config", "validate", "trial"} {
		t.Run("xmlconf "+op, func(t *testing.T) {
			b := newXCBed(t, xc.Config{Running: heldRadius})
			b.fleet.Devices[0].Intercept(func(r xc.Request) (f xc.Fault) {
				if r.Op == op {
					f.Answer = "<rpc-error><tag>failed</tag><message>failed at " + heldSecret + "</message><reason>" + heldSecret + " is in use</reason></rpc-error>"
				}
				return f
			})
			b.wantDiscreet(b.traced("apply", "change.yaml"), discreet)
			b.wantDevices(heldRadius)
		})
	}
	t.Run("iosxr", func(t *testing.T) {
		b := newXRBed(t, 1, xr.Config{})
		router := b.fleet.Routers[0]
		must(t, router.Configure("<Hostname>password "+heldSecret+"</Hostname>"))
		router.Intercept(func(r xr.Request) (f xr.Fault) {
			if r.Op == "Set" {
				f.Answer = `<Response MajorVersion="1" MinorVersion="0"><Set ErrorCode="0x1" ErrorMsg="failed at ` + heldSecret + `"/></Response>` + "\nXML> "
			}
			return f
		})
		b.wantDiscreet(b.traced("apply", "change.yaml"), "failed at ********")
	})
}

func TestTheServiceTracesAndTellsNoSecret(t *testing.T) {
	b, d := secretBed(t)
	hooks := make(chan string, 4)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a short body fails the test below
		hooks <- string(body)
	}))
	defer receiver.Close()
	b.write("hook.key", "the-key-of-the-hook")
	b.write("service.yaml", fmt.Sprintf("webhooks: {h: {url: %q, secret: {file: hook.key}, events: [done]}}\n", receiver.URL))
	h := hostBed(b, "--config", "service.yaml", "--trace", "trace")

	d.proxy.Intercept(rig.Every(rig.Trial, indiscreet))
	refused := h.submit().wantExit(1)
	hook := <-hooks
	wantText(t, "the report", refused.stdout.String(), discreet)
	wantText(t, "the webhook", hook, "rolled-back")
	wantText(t, "the trace", b.read("trace"), "<persist>********</persist>", "<shared-secret>********<", "failed at ********")
	d.proxy.Intercept(nil)
	for _, command := range [][]string{{"plan", "change.yaml"}, {"apply", "change.yaml"}, {"drift"}, {"revert", "last"}} {
		before := len(b.read("trace"))
		h.user.run(command...).wantExit(0)
		wantText(t, "the trace of "+command[0], b.read("trace")[before:], " sent <rpc", " received <rpc-reply")
	}
	all := refused.stdout.String() + refused.stderr.String() + hook + h.service.stderr.String() + b.read("trace")
	wantNoText(t, "what the service wrote", all, append(d.tokens(), heldSecret)...)
}

func TestEveryCommandTracesOnEveryProtocol(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (*bed, string){
		"netconf":  func(t *testing.T) (*bed, string) { return newBed(t, rig.Simulator, rig.Candidate), "r1" },
		"restconf": func(t *testing.T) (*bed, string) { return newRestBed(t, restconf.Config{}, "").bed, "web" },
		"iosxr":    func(t *testing.T) (*bed, string) { return newXRBed(t, 1, xr.Config{}).bed, "r1" },
		"xmlconf":  func(t *testing.T) (*bed, string) { return newXCBed(t, xc.Config{}).bed, "r1" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, device := start(t)
			commands := [][]string{
				{"devices", device}, {"get", device}, {"plan", "change.yaml"}, {"apply", "change.yaml"}, {"drift"}, {"revert", "last", "--allow-unprotected"},
			}
			if name == "netconf" {
				commands = append(commands, []string{"unlock", device}, []string{"schemas", "pull", device, "--dir", "models"})
			}
			for _, command := range commands {
				b.traced(command...)
				lines := strings.Split(b.read("trace"), "\n")
				for _, direction := range []string{" sent <", " received <"} {
					if !slices.ContainsFunc(lines, func(l string) bool { return strings.Contains(l, " "+device+" ") && strings.Contains(l, direction) }) {
						t.Errorf("%s: nothing was%s", command[0], direction)
					}
				}
			}
			h := hostBed(b, "--trace", "served")
			h.user.write("change.yaml", b.read("change.yaml"))
			h.user.run("plan", "change.yaml").wantExit(0)
			wantText(t, "the service's trace", b.read("served"), " "+device+" connection=")
		})
	}
}

func TestMaskedOutputIsNotApplied(t *testing.T) {
	b, d := secretBed(t)
	b.write("same.yaml", "edits: [{targets: [all], config: '"+system("<hostname>old</hostname>")+"'}]")
	b.run("apply", "same.yaml").wantExit(0)
	b.write("copy.yaml", "edits: [{targets: [all], file: copy.xml}]")
	h := hostBed(b)
	h.user.write("copy.yaml", b.read("copy.yaml"))
	for _, source := range [][]string{{"get", "r1"}, {"show", "last", "--checkpoint", "r1"}} {
		masked, sent := b.run(source...).wantExit(0).stdout.String(), len(d.proxy.RPCs())
		for _, w := range []*workdir{b.workdir, h.user} {
			w.write("copy.xml", masked)
			for _, command := range []string{"plan", "apply"} {
				wantText(t, "the refusal", w.run(command, "copy.yaml").wantExit(2).stderr.String(), "/system/radius/server/udp/shared-secret", "--reveal")
			}
		}
		if slices.ContainsFunc(d.proxy.RPCs()[sent:], func(rpc rig.RPC) bool { return rpc.Op == "edit-config" }) {
			t.Error("the mask was sent")
		}
		b.write("copy.xml", b.run(append(source, "--reveal")...).wantExit(0).stdout.String())
		b.wantStatus(b.asJSON("apply", "copy.yaml"), "unchanged")
	}
	b.wantSettled(d, d.before)
}
