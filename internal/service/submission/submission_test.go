package submission

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
)

func TestEntriesOfFormat1LoseNothing(t *testing.T) {
	for _, sub := range storetest.FixtureSubmissions() {
		e, errDecode := Decode(sub)
		again, errEncode := json.Marshal(e)
		var want, got any
		if err := errors.Join(errDecode, errEncode, json.Unmarshal(sub.State, &want), json.Unmarshal(again, &got)); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("submission %s (-stored +read):\n%s", sub.ID, diff)
		}
	}
}
