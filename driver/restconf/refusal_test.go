package restconf

import "testing"

func TestARefusalShowsItsDetailsMasked(t *testing.T) {
	const want = "failed (password: ********; reason: vlan 30 is in use); in-use (HTTP 400)"
	for _, body := range []string{
		`<errors><error><error-tag>invalid-value</error-tag><error-message>failed</error-message><error-info><password>hunter2</password>` +
			`<reason>vlan 30 is in use</reason></error-info></error><error><error-tag>in-use</error-tag></error></errors>`,
		`{"ietf-restconf:errors":{"error":[{"error-tag":"invalid-value","error-message":"failed",` +
			`"error-info":{"v:password":"hunter2","v:reason":"vlan 30 is in use"}},{"error-tag":"in-use"}]}}`,
		`{"errors":{"error":[{"error-tag":"invalid-value","error-message":"failed",` +
			`"error-info":{"password":"hunter2","reason":"vlan 30 is in use","no name":""}},{"error-tag":"in-use"}]}}`,
	} {
		r := &reply{status: 400, raw: []byte(body)}
		r.nodes, r.malformed = library{}.parse(r.raw)
		if got := r.refusal(); got.Message != want || got.Tag != "invalid-value" {
			t.Errorf("%s\ngot %+v", body, *got)
		}
	}
}
