package protocols

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

func TestRecoverFinishesARefusedSaveOverRESTCONF(t *testing.T) {
	t.Parallel()
	b := newRestBed(t, restconf.Config{Personality: restconf.IOSXE}, "")
	b.web.Intercept(func(r restconf.Request) (f restconf.Fault) {
		if strings.HasSuffix(r.Path, "save-config") {
			f.Answer = func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }
		}
		return f
	})
	if b.WantStatus(b.Apply(), "committed"); b.web.Startup() != b.before {
		t.Fatal("the save was not refused")
	}
	b.web.Intercept(func(restconf.Request) (f restconf.Fault) { return f })
	b.wantFleet("committed", b.WantRecovered(b.Recover(), "committed"))
}

func TestRecoverFinishesARefusedSaveOverXMLCONF(t *testing.T) {
	t.Parallel()
	b := newXCBed(t, xc.Config{})
	d := b.fleet.Devices[0]
	d.Intercept(func(r xc.Request) xc.Fault { return xc.Fault{Ignore: r.Op == "copy-config"} })
	if b.WantStatus(b.Apply(), "committed"); d.Snapshot().Startup == d.Snapshot().Running {
		t.Fatal("the save was not ignored")
	}
	d.Intercept(func(xc.Request) (f xc.Fault) { return f })
	b.WantRecovered(b.Recover(), "committed")
	b.wantDevices(xcEdit)
}
