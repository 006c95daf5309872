package protocols

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	xr "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// heldSecret is on the device and in no change. Nothing about it looks like a secret.
const heldSecret = "swordfish"

var (
	heldRadius = harness.System("<radius><server><name>a</name><udp><address>192.0.2.1</address><shared-secret>" + heldSecret +
		"</shared-secret></udp></server></radius>")
	indiscreet = rig.Fault{Answer: "<rpc-error><error-tag>operation-failed</error-tag><error-message>failed at " + heldSecret +
		"</error-message><error-info><reason>" + heldSecret + " is in use</reason></error-info></rpc-error>"}
)

const discreet = "failed at ******** (reason: ******** is in use)"

func secretBed(t *testing.T) (*harness.Bed, *harness.Device) {
	t.Parallel()
	b := harness.NewBed(t, rig.Simulator, rig.Candidate)
	b.Configure(b.Devices[0], heldRadius)
	return b, b.Devices[0]
}

// wantDiscreet checks all that a command wrote, given --trace trace, and the history.
func wantDiscreet(w *harness.Workdir, p *harness.Process, want string) {
	w.T.Helper()
	p.ExitCode()
	harness.WantText(w.T, "the output", p.Stdout.String(), want)
	harness.WantText(w.T, "the trace", w.Read("trace"), "********")
	harness.WantNoText(w.T, "the output", p.Stdout.String()+p.Stderr.String(), heldSecret)
	harness.WantNoText(w.T, "the trace", w.Read("trace"), heldSecret)
	harness.WantNoText(w.T, "the history", w.Run("show", "last", "--output", "json").Stdout.String(), heldSecret)
}

func traced(w *harness.Workdir, args ...string) *harness.Process {
	w.Write("trace", "")
	return w.Run(append(args, "--trace", "trace", "--log-level", "debug", "--output", "json")...)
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
			d.Proxy.Intercept(c.rule)
			wantDiscreet(b.Workdir, traced(b.Workdir, c.command, "change.yaml"), discreet)
			b.WantSettled(d, d.Before)
		})
	}
	t.Run("recover", func(t *testing.T) {
		b, d := secretBed(t)
		b.Crash(d, harness.OnTrial, b.Apply)
		d.Proxy.Intercept(rig.Every("get-config", indiscreet))
		wantDiscreet(b.Workdir, traced(b.Workdir, "recover", "--retry-for", "0s"), discreet)
		d.Proxy.Intercept(nil)
		b.Run("recover").WantExit(0)
		b.WantSettled(d, d.Before)
	})
	t.Run("revert and drift", func(t *testing.T) {
		b, d := secretBed(t)
		id := b.WantStatus(b.Apply(), "committed").ID
		d.Proxy.Intercept(rig.Every(rig.Trial, indiscreet))
		wantDiscreet(b.Workdir, traced(b.Workdir, "revert", id), discreet)
		d.Proxy.Intercept(rig.Every("get-config", indiscreet))
		wantDiscreet(b.Workdir, traced(b.Workdir, "revert", id), discreet)
		wantDiscreet(b.Workdir, traced(b.Workdir, "drift"), discreet)
	})
}

func TestAQuotedSecretIsMaskedOverOtherProtocols(t *testing.T) {
	t.Parallel()
	t.Run("restconf", func(t *testing.T) {
		b := newRestBed(t, restconf.Config{}, "")
		harness.Must(t, b.web.Configure(heldRadius))
		b.web.Intercept(func(r restconf.Request) (f restconf.Fault) {
			if r.Writes() {
				f.Answer = func(w http.ResponseWriter, _ *http.Request) {
					http.Error(w, "<errors>"+strings.ReplaceAll(indiscreet.Answer, "rpc-error", "error")+"</errors>", http.StatusBadRequest)
				}
			}
			return f
		})
		wantDiscreet(b.Workdir, traced(b.Workdir, "apply", "change.yaml"), discreet)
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
			wantDiscreet(b.Workdir, traced(b.Workdir, "apply", "change.yaml"), discreet)
			b.wantDevices(heldRadius)
		})
	}
	t.Run("iosxr", func(t *testing.T) {
		b := newXRBed(t, 1, xr.Config{})
		router := b.fleet.Routers[0]
		harness.Must(t, router.Configure("<Hostname>password "+heldSecret+"</Hostname>"))
		router.Intercept(func(r xr.Request) (f xr.Fault) {
			if r.Op == "Set" {
				f.Answer = `<Response MajorVersion="1" MinorVersion="0"><Set ErrorCode="0x1" ErrorMsg="failed at ` + heldSecret + `"/></Response>` + "\nXML> "
			}
			return f
		})
		wantDiscreet(b.Workdir, traced(b.Workdir, "apply", "change.yaml"), "failed at ********")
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
	b.Write("hook.key", "the-key-of-the-hook")
	b.Write("service.yaml", fmt.Sprintf("webhooks: {h: {url: %q, secret: {file: hook.key}, events: [done]}}\n", receiver.URL))
	h := harness.HostBed(b, "--config", "service.yaml", "--trace", "trace")

	d.Proxy.Intercept(rig.Every(rig.Trial, indiscreet))
	refused := h.Submit().WantExit(1)
	hook := <-hooks
	harness.WantText(t, "the report", refused.Stdout.String(), discreet)
	harness.WantText(t, "the webhook", hook, "rolled-back")
	harness.WantText(t, "the trace", b.Read("trace"), "<persist>********</persist>", "<shared-secret>********<", "failed at ********")
	d.Proxy.Intercept(nil)
	for _, command := range [][]string{{"plan", "change.yaml"}, {"apply", "change.yaml"}, {"drift"}, {"revert", "last"}} {
		before := len(b.Read("trace"))
		h.User.Run(command...).WantExit(0)
		harness.WantText(t, "the trace of "+command[0], b.Read("trace")[before:], " sent <rpc", " received <rpc-reply")
	}
	all := refused.Stdout.String() + refused.Stderr.String() + hook + h.Service.Stderr.String() + b.Read("trace")
	harness.WantNoText(t, "what the service wrote", all, append(d.Tokens(), heldSecret)...)
}

func TestEveryCommandTracesOnEveryProtocol(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (*harness.Bed, string){
		"netconf": func(t *testing.T) (*harness.Bed, string) {
			return harness.NewBed(t, rig.Simulator, rig.Candidate), "r1"
		},
		"restconf": func(t *testing.T) (*harness.Bed, string) { return newRestBed(t, restconf.Config{}, "").Bed, "web" },
		"iosxr":    func(t *testing.T) (*harness.Bed, string) { return newXRBed(t, 1, xr.Config{}).Bed, "r1" },
		"xmlconf":  func(t *testing.T) (*harness.Bed, string) { return newXCBed(t, xc.Config{}).Bed, "r1" },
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
				traced(b.Workdir, command...)
				lines := strings.Split(b.Read("trace"), "\n")
				for _, direction := range []string{" sent <", " received <"} {
					if !slices.ContainsFunc(lines, func(l string) bool { return strings.Contains(l, " "+device+" ") && strings.Contains(l, direction) }) {
						t.Errorf("%s: nothing was%s", command[0], direction)
					}
				}
			}
			h := harness.HostBed(b, "--trace", "served")
			h.User.Write("change.yaml", b.Read("change.yaml"))
			h.User.Run("plan", "change.yaml").WantExit(0)
			harness.WantText(t, "the service's trace", b.Read("served"), " "+device+" connection=")
		})
	}
}

func TestMaskedOutputIsNotApplied(t *testing.T) {
	b, d := secretBed(t)
	b.Write("same.yaml", "edits: [{targets: [all], config: '"+harness.System("<hostname>old</hostname>")+"'}]")
	b.Run("apply", "same.yaml").WantExit(0)
	b.Write("copy.yaml", "edits: [{targets: [all], file: copy.xml}]")
	h := harness.HostBed(b)
	h.User.Write("copy.yaml", b.Read("copy.yaml"))
	for _, source := range [][]string{{"get", "r1"}, {"show", "last", "--checkpoint", "r1"}} {
		masked, sent := b.Run(source...).WantExit(0).Stdout.String(), len(d.Proxy.RPCs())
		for _, w := range []*harness.Workdir{b.Workdir, h.User} {
			w.Write("copy.xml", masked)
			for _, command := range []string{"plan", "apply"} {
				harness.WantText(t, "the refusal", w.Run(command, "copy.yaml").WantExit(2).Stderr.String(), "/system/radius/server/udp/shared-secret", "--reveal")
			}
		}
		if slices.ContainsFunc(d.Proxy.RPCs()[sent:], func(rpc rig.RPC) bool { return rpc.Op == "edit-config" }) {
			t.Error("the mask was sent")
		}
		b.Write("copy.xml", b.Run(append(source, "--reveal")...).WantExit(0).Stdout.String())
		b.WantStatus(b.AsJSON("apply", "copy.yaml"), "unchanged")
	}
	b.WantSettled(d, d.Before)
}
