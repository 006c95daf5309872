package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func (w *workdir) wantHistory(want []string, flags ...string) {
	w.t.Helper()
	var page struct{ Transactions []report }
	must(w.t, json.Unmarshal([]byte(w.printed(append([]string{"history", "--output", "json"}, flags...)...)), &page))
	var got []string
	for _, r := range page.Transactions {
		got = append(got, r.ID)
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("history %v lists %v, want %v", flags, got, want)
	}
}

// printed returns the output of a command that has to succeed.
func (w *workdir) printed(args ...string) string {
	w.t.Helper()
	return w.run(args...).wantExit(0).stdout.String()
}

func TestHistoryShowAndPrune(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		first := b.wantStatus(b.apply(), "committed").ID
		b.write("change.yaml", strings.Replace(change, "<hostname>", "<nonsense/><hostname>", 1))
		second := b.wantStatus(b.apply(), "rolled-back").ID
		b.write("change.yaml", change)
		must(t, os.Remove(filepath.Join(b.dir, "inventory.yaml")))

		b.wantHistory([]string{second, first}, "--device", "r2", "--since", "1d12h")
		b.wantHistory([]string{first}, "--status", "committed", "--since", "2020-01-01")
		b.wantHistory([]string{second}, "--limit", "1")
		b.wantHistory(nil, "--until", "2h")
		b.wantHistory(nil, "--device", "r3")
		wantText(t, "history", b.printed("history"), first, "rolled-back", "r1,r2", "Name the routers")
		wantText(t, "show", b.printed("show", first[:len(first)-1]), first, "Name the routers", "By:", "Started:", "trial ", "new-r1", "new-r2")
		wantText(t, "show", b.printed("show", "last"), second, "rolled-back", "nonsense")
		wantText(t, "the checkpoint", b.printed("show", first, "--checkpoint", "r1"), "\n    <hostname>old</hostname>\n")
		wantText(t, "the refusal", b.run("show", "2").wantExit(2).stderr.String(), first, second)
		wantText(t, "the refusal", b.run("show", first, "--checkpoint", "r9").wantExit(2).stderr.String(), "r9")
		wantText(t, "completion", b.printed("__complete", "show", ""), first, second, "last")

		wantText(t, "prune", b.printed("prune"), "0 transactions")
		wantText(t, "prune", b.printed("prune", "--keep-last", "1", "--dry-run"), "Would drop 1 transaction")
		b.wantHistory([]string{second, first})
		wantText(t, "prune", b.printed("prune", "--keep-last", "1"), "Dropped 1 transaction")
		b.wantHistory([]string{second})
		b.writeInventory()
		b.wantHistory([]string{b.wantStatus(b.apply("--keep-last", "1"), "unchanged").ID})
	})
}

func TestShowMasksSecretsUnlessAsked(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.SimNetopeer2, rig.Candidate)
	for _, password := range []string{"$0$first-secret", "$0$second-secret"} {
		b.write("change.yaml", "edits:\n  - targets: [all]\n    config: '"+
			system("<location>a&#x9B;b</location><authentication><user><name>ops</name><password>"+password+"</password></user></authentication>")+"'\n")
		b.wantStatus(b.apply(), "committed")
	}
	for _, args := range [][]string{{"show", "last"}, {"show", "last", "--output", "json"}, {"show", "last", "--checkpoint", "r1"}} {
		if out := b.printed(args...); strings.Contains(out, "-secret") || strings.ContainsRune(out, 0x9B) {
			t.Errorf("%v shows a secret or a control character:\n%s", args, out)
		}
		wantText(t, "with --reveal", b.printed(append(args, "--reveal")...), "first-secret")
	}
}

func TestEncryptedStoreNeedsItsKey(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		b.printed("keygen", "right.key")
		b.printed("keygen", "wrong.key")
		b.run("keygen", "right.key").wantExit(2)
		info, err := os.Stat(filepath.Join(b.dir, "right.key"))
		if must(t, err); runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
			t.Errorf("the key file has mode %v", info.Mode())
		}
		b.wantStatus(b.apply("--store-key", "right.key"), "committed")
		locks := b.devices[0].count("lock")
		wantText(t, "the refusal", b.apply().wantExit(2).stderr.String(), "encrypted", "--store-key")
		wantText(t, "the refusal", b.apply("--store-key", "wrong.key").wantExit(2).stderr.String(), "another key")
		if b.devices[0].count("lock") != locks {
			t.Error("a device was locked without the store's key")
		}
		b.env = append(b.env, "LOCKSTEP_STORE_KEY=right.key")
		wantText(t, "the checkpoint", b.printed("show", "last", "--checkpoint", "r1"), "<hostname>old</hostname>")
	})
}

func TestHistoryCommandsCreateNoStore(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	w.wantHistory(nil)
	w.printed("prune", "--keep-for", "7d")
	w.printed("__complete", "show", "")
	for want, args := range map[string][]string{
		"no store":   {"show", "last"},
		"7d":         {"history", "--since", "yesterday"},
		"in-doubt":   {"history", "--status", "done"},
		"not before": {"history", "--since", "1h", "--until", "2h"},
		"--limit":    {"history", "--limit", "0"},
		"90d":        {"prune", "--keep-for", "999999999d"},
		"negative":   {"prune", "--keep-last", "-1"},
	} {
		wantText(t, "the refusal", w.run(args...).wantExit(2).stderr.String(), want)
	}
	if left, err := os.ReadDir(w.dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
