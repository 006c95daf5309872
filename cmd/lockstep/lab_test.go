package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
)

// startLab returns once the lab is ready.
func (b *bench) startLab(dir string) (stop func()) {
	ctx, cancel := context.WithCancel(b.t.Context())
	r, w := io.Pipe()
	code := make(chan int, 1)
	go func() {
		defer w.Close()
		a := b.app(w, w)
		code <- a.run(ctx, a.root(), []string{"lab", "--dir", dir, "--devices", "2"})
	}()
	if line, _ := bufio.NewReader(r).ReadString('\n'); !strings.HasPrefix(line, "Lab ready") {
		b.t.Fatal(line)
	}
	return func() {
		cancel()
		if got := <-code; got != 0 {
			b.t.Errorf("lab exits %d", got)
		}
	}
}

func TestLabRunsAgainAndKeepsEdits(t *testing.T) {
	b := newBench(t)
	dir := filepath.Join(b.dir, "new", "lab")
	change, inventory := filepath.Join(dir, lab.ChangeFile), filepath.Join(dir, "inventory.yaml")
	for _, want := range []string{"192.0.2.123", "192.0.2.99", "192.0.2.99"} {
		stop := b.startLab(dir)
		out, _ := b.expect(0, "apply", change, "--inventory", inventory)
		contains(t, out, want, "Committed: 2 devices")
		stop()
		write(t, change, strings.Replace(lab.Change, ".123", ".99", 1))
	}

	write(t, inventory, "mine")
	_, errs := b.expect(2, "lab", "--dir", dir)
	contains(t, errs, inventory)
	if got, _ := os.ReadFile(inventory); string(got) != "mine" {
		t.Errorf("the inventory became %q", got)
	}
}

func TestLabWritesNothingBesideAFileInItsWay(t *testing.T) {
	b := newBench(t)
	for _, name := range []string{lab.ChangeFile, "inventory.yaml", "id_ed25519", "known_hosts", lab.Manifest} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, name), "mine")
		b.expect(2, "lab", "--dir", dir)
		entries, _ := os.ReadDir(dir)
		if got, _ := os.ReadFile(filepath.Join(dir, name)); string(got) != "mine" || len(entries) != 1 {
			t.Errorf("%s holds %q, among %v", name, got, entries)
		}
	}
}
