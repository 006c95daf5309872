package web_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/lockstep-netconf/lockstep/controller/web"
)

func Example() {
	page := httptest.NewRecorder()
	web.Handler().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/", nil))
	fmt.Println(page.Code, page.Header().Get("Content-Type"))
	// Output: 200 text/html; charset=utf-8
}
