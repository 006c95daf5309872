package dsdl

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/schemas"
)

const keyedModel = prelude + `start = element r {
	[ dml:key ["name"] dml:unique ["index"] ]
	element entry {
		element name { xsd:token },
		element index { xsd:unsignedInt },
		element next { xsd:token >> dml:keyref ["../../entry"] }
	}*
}`

func keyedList(n int) string {
	var b strings.Builder
	b.WriteString(`<r xmlns="urn:m">`)
	for i := range n {
		fmt.Fprintf(&b, "<entry><name>e%d</name><index>%[1]d</index><next>e%d</next></entry>\n", i, (i*7919+1)%n)
	}
	return b.String() + "</r>"
}

func BenchmarkKeyedList(b *testing.B) {
	s := load(b, write(b, "m.rnc", keyedModel), Options{})
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			doc := keyedList(n)
			for b.Loop() {
				if found := validate(b, s, doc, schemas.Full); len(found) > 0 {
					b.Fatal(found[0])
				}
			}
		})
	}
}

// TestMain lets the test binary stand as a validator that runs once and exits.
func TestMain(m *testing.M) {
	if model := os.Getenv("DSDL_BENCH_MODEL"); model != "" {
		if err := validateOnce(model, os.Args[1]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}

func validateOnce(model, file string) error {
	s, err := Load(model, Options{})
	if err != nil {
		return err
	}
	doc, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	found, err := s.Validate(context.Background(), doc, schemas.Full)
	if len(found) > 0 {
		return errors.New(found[0].Message)
	}
	return err
}

// Jing checks the grammar alone: it ignores the key, the unique and the keyref.
func BenchmarkWholeProcess(b *testing.B) {
	model, doc := write(b, "m.rnc", keyedModel), write(b, "list.xml", keyedList(100_000))
	small := write(b, "small.xml", keyedList(10_000))
	for name, args := range map[string][]string{
		"lockstep/10000": {os.Args[0], small}, "lockstep/100000": {os.Args[0], doc}, "jing/100000": {"jing", "-c", model, doc},
	} {
		b.Run(name, func(b *testing.B) {
			if _, err := exec.LookPath(args[0]); err != nil {
				b.Skip(err)
			}
			var cpu time.Duration
			for b.Loop() {
				cmd := exec.CommandContext(b.Context(), args[0], args[1:]...)
				cmd.Env = append(os.Environ(), "DSDL_BENCH_MODEL="+model)
				if out, err := cmd.CombinedOutput(); err != nil {
					b.Fatalf("%v: %s", err, out)
				}
				cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
			}
			b.ReportMetric(cpu.Seconds()/float64(b.N), "cpu-s/op")
		})
	}
}
