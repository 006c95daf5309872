package api_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/controller/api"
	"github.com/lockstep-netconf/lockstep/controller/web"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// This is how "lockstep serve" joins the service, the API and the console.
func Example() {
	dir := must(os.MkdirTemp("", "lockstep"))
	defer os.RemoveAll(dir)
	store := must(bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{}))
	defer store.Close()
	path := filepath.Join(dir, "server.yaml")
	must(0, os.WriteFile(path, fmt.Appendf(nil, "tokens: {ops: {role: viewer, hash: 'sha256:%064d'}}", 0), 0o600))
	s := must(service.Start(service.Options{Store: store.(queue.Store)}, must(config.Load(path)), &inventory.Inventory{}))
	defer s.Stop(context.Background())

	server := api.NewServer(s, web.Handler())
	for _, path := range []string{"/", "/v1/transactions"} {
		answer := httptest.NewRecorder()
		server.Handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(path, answer.Code)
	}
	// Output:
	// / 200
	// /v1/transactions 401
}
