package controller_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/controller"
)

func TestAMaskIsRefusedInAChangeAndInASavedPlan(t *testing.T) {
	dir, stop := lab()
	defer stop()
	c := must(controller.New(controller.Config{Inventory: must(controller.LoadInventory(filepath.Join(dir, "inventory.yaml")))}))
	defer c.Close()
	const change = `{"edits": [{"targets": ["all"], "config": "<user xmlns='urn:example'><password>********</password></user>"}]}`
	for name, text := range map[string]string{
		"change.json": change,
		"plan.json":   `{"lockstep_plan": 1, "change": ` + change + `, "devices": [{"name": "r1"}]}`,
	} {
		path := filepath.Join(dir, name)
		must(0, os.WriteFile(path, []byte(text), 0o600))
		if _, err := c.Plan(t.Context(), must(controller.LoadChange(path))); err == nil || !strings.Contains(err.Error(), "/user/password holds ********") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
