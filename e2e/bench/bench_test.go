package main

import (
	"errors"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func TestRaceInterleavesVerifiesAndTakesMedians(t *testing.T) {
	b, order, written := &bench{runs: 3, report: &report{}}, "", ""
	taking := func(name string, walls ...float64) contender {
		return contender{name, func(value string) (s sample, _ error) {
			if value == written {
				t.Error("a value was used twice")
			}
			order, written, s.wall, walls = order+name, value, walls[0], walls[1:]
			return s, nil
		}}
	}
	m, err := b.race("", func(string) error { order += "."; return nil }, taking("a", 9, 1, 2), taking("b", 4, 5, 30))
	if err != nil || order != "a.b.b.a.a.b." || m[0].wall != 2 || m[1].wall != 5 {
		t.Errorf("got %v in the order %s, %v", m, order, err)
	}
	unchanged := errors.New("unchanged")
	if _, err := b.race("", func(string) error { return unchanged }, taking("a", 1)); !errors.Is(err, unchanged) {
		t.Errorf("a run that changed nothing gives %v", err)
	}
}

func TestVoidRunsAreRepeatedAndReported(t *testing.T) {
	b, flaky, stuck := &bench{runs: 2, report: &report{}}, 0, 0
	m, err := b.race("T", nil,
		contender{"flaky", func(string) (sample, error) {
			if flaky++; flaky%maxVoid != 0 {
				return sample{wall: 60}, void{errHung}
			}
			return sample{wall: 1}, nil
		}},
		contender{"stuck", func(string) (sample, error) { stuck++; return sample{}, void{errHung} }})
	if err != nil || m[0].wall != 1 || stuck != maxVoid {
		t.Fatalf("got %v after %d runs of the stuck one, %v", m, stuck, err)
	}
	b.atMost("ratio", m[0].wall/m[1].wall, 1, "x")
	for _, want := range []string{"flaky that hung or failed | 4 |", "stuck that hung or failed | 3 |", "| T | stuck | 0 |", "not measured"} {
		if !strings.Contains(b.String(), want) {
			t.Errorf("no %q in %s", want, b.report)
		}
	}
}

func TestMeasureKillsAHungProgram(t *testing.T) {
	if _, err := measure(exec.Command("sleep", "600"), 10*time.Millisecond); !errors.Is(err, errHung) {
		t.Errorf("got %v", err)
	}
}

func TestTargets(t *testing.T) {
	var r report
	r.atMost("quick", 2, 2, "x")
	r.atMost("slow", 3, 2, "x")
	if want := "| quick | 2x | 2x | met |\n| slow | 3x | 2x | **missed** by 50% |\n"; !strings.Contains(r.String(), want) {
		t.Errorf("got %s", &r)
	}
}

func TestDelayAddsARoundTripToTheHandshakeAndToEachExchange(t *testing.T) {
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer echo.Close()
	go func() {
		if conn, err := echo.Accept(); err == nil {
			_, _ = io.Copy(conn, conn)
			conn.Close()
		}
	}()
	proxy, err := delay(echo.Addr().String(), distant)
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	start := time.Now()
	conn, err := net.Dial("tcp", proxy.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = io.WriteString(conn, "hello")
	_ = conn.(*net.TCPConn).CloseWrite()
	if got, err := io.ReadAll(conn); string(got) != "hello" || time.Since(start) < 2*distant {
		t.Errorf("got %q after %v, %v", got, time.Since(start), err)
	}
}
