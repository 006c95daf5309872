package commands

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func wantHistory(w *harness.Workdir, want []string, flags ...string) {
	w.T.Helper()
	var page struct{ Transactions []harness.Report }
	harness.Must(w.T, json.Unmarshal([]byte(printed(w, append([]string{"history", "--output", "json"}, flags...)...)), &page))
	var got []string
	for _, r := range page.Transactions {
		got = append(got, r.ID)
	}
	if !slices.Equal(got, want) {
		w.T.Errorf("history %v lists %v, want %v", flags, got, want)
	}
}

// printed returns the output of a command that has to succeed.
func printed(w *harness.Workdir, args ...string) string {
	w.T.Helper()
	return w.Run(args...).WantExit(0).Stdout.String()
}

func TestHistoryShowAndPrune(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		first := b.WantStatus(b.Apply(), "committed").ID
		b.Write("change.yaml", strings.Replace(harness.Change, "<hostname>", "<nonsense/><hostname>", 1))
		second := b.WantStatus(b.Apply(), "rolled-back").ID
		b.Write("change.yaml", harness.Change)
		harness.Must(t, os.Remove(filepath.Join(b.Dir, "inventory.yaml")))

		wantHistory(b.Workdir, []string{second, first}, "--device", "r2", "--since", "1d12h")
		wantHistory(b.Workdir, []string{first}, "--status", "committed", "--since", "2020-01-01")
		wantHistory(b.Workdir, []string{second}, "--limit", "1")
		wantHistory(b.Workdir, nil, "--until", "2h")
		wantHistory(b.Workdir, nil, "--device", "r3")
		harness.WantText(t, "history", printed(b.Workdir, "history"), first, "rolled-back", "r1,r2", "Name the routers")
		harness.WantText(t, "show", printed(b.Workdir, "show", first[:len(first)-1]), first, "Name the routers", "By:", "Started:", "trial ", "new-r1", "new-r2")
		harness.WantText(t, "show", printed(b.Workdir, "show", "last"), second, "rolled-back", "nonsense")
		harness.WantText(t, "the checkpoint", printed(b.Workdir, "show", first, "--checkpoint", "r1"), "\n    <hostname>old</hostname>\n")
		harness.WantText(t, "the refusal", b.Run("show", "2").WantExit(2).Stderr.String(), first, second)
		harness.WantText(t, "the refusal", b.Run("show", first, "--checkpoint", "r9").WantExit(2).Stderr.String(), "r9")
		harness.WantText(t, "completion", printed(b.Workdir, "__complete", "show", ""), first, second, "last")

		harness.WantText(t, "prune", printed(b.Workdir, "prune"), "0 transactions")
		harness.WantText(t, "prune", printed(b.Workdir, "prune", "--keep-last", "1", "--dry-run"), "Would drop 1 transaction")
		wantHistory(b.Workdir, []string{second, first})
		harness.WantText(t, "prune", printed(b.Workdir, "prune", "--keep-last", "1"), "Dropped 1 transaction")
		wantHistory(b.Workdir, []string{second})
		b.WriteInventory()
		wantHistory(b.Workdir, []string{b.WantStatus(b.Apply("--keep-last", "1"), "unchanged").ID})
	})
}

func TestShowMasksSecretsUnlessAsked(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.SimNetopeer2, rig.Candidate)
	for _, password := range []string{"$0$first-secret", "$0$second-secret"} {
		b.Write("change.yaml", "edits:\n  - targets: [all]\n    config: '"+
			harness.System("<location>a&#x9B;b</location><authentication><user><name>ops</name><password>"+password+"</password></user></authentication>")+"'\n")
		b.WantStatus(b.Apply(), "committed")
	}
	for _, args := range [][]string{{"show", "last"}, {"show", "last", "--output", "json"}, {"show", "last", "--checkpoint", "r1"}} {
		if out := printed(b.Workdir, args...); strings.Contains(out, "-secret") || strings.ContainsRune(out, 0x9B) {
			t.Errorf("%v shows a secret or a control character:\n%s", args, out)
		}
		harness.WantText(t, "with --reveal", printed(b.Workdir, append(args, "--reveal")...), "first-secret")
	}
}

func TestEncryptedStoreNeedsItsKey(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		printed(b.Workdir, "keygen", "right.key")
		printed(b.Workdir, "keygen", "wrong.key")
		b.Run("keygen", "right.key").WantExit(2)
		info, err := os.Stat(filepath.Join(b.Dir, "right.key"))
		if harness.Must(t, err); runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
			t.Errorf("the key file has mode %v", info.Mode())
		}
		b.WantStatus(b.Apply("--store-key", "right.key"), "committed")
		locks := b.Devices[0].Count("lock")
		harness.WantText(t, "the refusal", b.Apply().WantExit(2).Stderr.String(), "encrypted", "--store-key")
		harness.WantText(t, "the refusal", b.Apply("--store-key", "wrong.key").WantExit(2).Stderr.String(), "another key")
		if b.Devices[0].Count("lock") != locks {
			t.Error("a device was locked without the store's key")
		}
		b.Env = append(b.Env, "LOCKSTEP_STORE_KEY=right.key")
		harness.WantText(t, "the checkpoint", printed(b.Workdir, "show", "last", "--checkpoint", "r1"), "<hostname>old</hostname>")
	})
}

func TestHistoryCommandsCreateNoStore(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	wantHistory(w, nil)
	printed(w, "prune", "--keep-for", "7d")
	printed(w, "__complete", "show", "")
	for want, args := range map[string][]string{
		"no store":   {"show", "last"},
		"7d":         {"history", "--since", "yesterday"},
		"in-doubt":   {"history", "--status", "done"},
		"not before": {"history", "--since", "1h", "--until", "2h"},
		"--limit":    {"history", "--limit", "0"},
		"90d":        {"prune", "--keep-for", "999999999d"},
		"negative":   {"prune", "--keep-last", "-1"},
	} {
		harness.WantText(t, "the refusal", w.Run(args...).WantExit(2).Stderr.String(), want)
	}
	if left, err := os.ReadDir(w.Dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
