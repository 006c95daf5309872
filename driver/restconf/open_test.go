package restconf

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

func anyRequest(sim.Request) bool { return true }

func TestLoginsAndRoots(t *testing.T) {
	for name, c := range map[string]struct {
		server  sim.Config
		adjust  func(*rig)
		refusal string
	}{
		"discovered root": {server: sim.Config{Root: "/top/api"}},
		"default root":    {server: sim.Config{NoHostMeta: true}},
		"configured root": {server: sim.Config{NoHostMeta: true, Root: "/api"}, adjust: func(r *rig) { r.config.Root = "/api/" }},
		"unknown root":    {server: sim.Config{NoHostMeta: true, Root: "/api"}, refusal: "restconf_root"},
		"ALPN":            {server: sim.Config{Personality: sim.Clixon}},
		"draft media":     {server: sim.Config{DraftMedia: true, JSONOnly: true}},
		"no library":      {server: sim.Config{DraftMedia: true, NoHostMeta: true, Root: "/api"}, refusal: "NX-OS has none"},
		"token":           {adjust: func(r *rig) { r.config.Token, r.config.Password = r.config.Password, "" }},
		"wrong password":  {adjust: func(r *rig) { r.config.Password = "wrong" }, refusal: "HTTP 401"},
		"certificate": {adjust: func(r *rig) {
			r.config.Password = ""
			r.trust(tlsdial.Config{CAFile: filepath.Join(r.dir, sim.CAFile), CertFile: filepath.Join(r.dir, sim.ClientFile)})
		}},
		"untrusted": {adjust: func(r *rig) { r.config.TLS = start(r.t, sim.Config{}).config.TLS }, refusal: "not trusted"},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, c.server)
			if c.adjust != nil {
				c.adjust(r)
			}
			_, err := r.try(driver.Request{})
			if c.refusal == "" {
				must(t, err)
			} else if wantError(t, err, c.refusal); errors.Is(err, driver.ErrUnreachable) {
				t.Error("the refusal would be retried")
			}
		})
	}
}

func TestCredentialsStayOnTheDevice(t *testing.T) {
	r, other := start(t, sim.Config{}), start(t, sim.Config{})
	r.config.TLS.VerifyConnection = nil // so that only the origin keeps us from the other server
	away := "https://" + other.config.Address + "/restconf"
	redirect := sim.Fault{Answer: func(w http.ResponseWriter, q *http.Request) { http.Redirect(w, q, away, http.StatusTemporaryRedirect) }}
	s, _ := r.load(system("<hostname>new</hostname>"))
	r.once(anyRequest, redirect)
	_, err := s.Read(t.Context())
	wantError(t, err, "redirect")
	r.once(sim.Request.Writes, redirect)
	_, err = s.Commit(t.Context(), driver.Trial{})
	wantError(t, err, "redirect")
	r.once(anyRequest, sim.Fault{Answer: func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"links":[{"rel":"restconf","href":%q}]}`, away)
	}})
	_, err = r.try(driver.Request{})
	if wantError(t, err, "elsewhere"); len(other.Requests()) > 0 {
		t.Errorf("the other server got %v", other.Requests())
	}
}

func TestReads(t *testing.T) {
	r := start(t, sim.Config{})
	s := r.open()
	r.once(anyRequest, sim.Fault{Answer: func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusServiceUnavailable)
	}})
	asked := time.Now()
	if _, err := s.Read(t.Context()); err != nil || time.Since(asked) < time.Second {
		t.Errorf("got %v after %v, want a retry after a second", err, time.Since(asked))
	}
	for want, answer := range map[string]http.HandlerFunc{
		"HTTP 404":        http.NotFound,
		"not a datastore": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Please log in</html>") },
		"unreadable":      func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<data>") },
		"larger than": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(maxResponse+1))
		},
	} {
		r.once(anyRequest, sim.Fault{Answer: answer})
		_, err := s.Read(t.Context())
		wantError(t, err, want)
	}
	peer := r.Requests()[0].Peer
	r.open()
	if all := r.Requests(); all[len(all)-1].Peer == peer {
		t.Error("a second session shares the first one's connection")
	}
}

func TestGetFilters(t *testing.T) {
	for kind, server := range servers {
		filter := `<interfaces-state xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth2</name><oper-status/></interface></interfaces-state>`
		got, err := start(t, server).open().(driver.Getter).Get(t.Context(), []byte(filter))
		if text := string(got); err != nil || strings.Count(text, "<interface>") != 1 || !strings.Contains(text, ">eth2</name><oper-status>up</oper-status></interface>") {
			t.Errorf("%s: got %s, %v", kind, got, err)
		}
	}
}

func TestSchemaSetsAreSelectedByURL(t *testing.T) {
	for path, server := range map[string]sim.Config{
		"/restconf/schema/v%401.4.5/data":                       {},
		"/restconf/schema/v%401.4.5/ds/ietf-datastores:running": {NMDA: true, JSONOnly: true},
		"/restconf/as-v@1.4.5/data":                             {RootPaths: true},
	} {
		server.Sets = []string{"v@2.1.0", "v@1.4.5"}
		r, req := start(t, server), edits(system("<hostname>new</hostname>"))
		req.Edits[0].Variants[0].Want.SchemaSets = []string{"v@^1.4"}
		req.Edits[0].Variants = append([]driver.Variant{{Format: "set"}}, req.Edits[0].Variants...)
		s, err := r.try(req)
		must(t, err)
		if d, _ := s.(driver.Describer).Describe(t.Context(), true); d.Default != "v@2.1.0" || len(d.Sets) != 2 || len(d.Modules) == 0 || s.Info().Choices[0].Variant != 2 {
			t.Errorf("described as %+v, with %+v", d, s.Info().Choices)
		}
		again := driver.Request{Bound: s.Info().Bound}
		s, err = r.try(again)
		must(t, err)
		_, err = s.Load(t.Context())
		must(t, err)
		_, err = s.Commit(t.Context(), driver.Trial{})
		if must(t, err); r.writes()[0].Path != path || s.Info().SchemaSet != "v@1.4.5" {
			t.Errorf("wrote to %s under %s, want %s", r.writes()[0].Path, s.Info().SchemaSet, path)
		}
		r.Intercept(func(q sim.Request) (f sim.Fault) {
			if strings.Contains(q.Path, "1.4.5") {
				f.Answer = http.NotFound
			}
			return f
		})
		_, err = r.try(again)
		wantError(t, err, "schema-set v@1.4.5")
	}
}
