package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A sample is what one run cost. What was not measured is zero.
type sample struct {
	wall, cpu float64 // seconds
	memory    float64 // peak resident MiB
	commits   float64 // of the store
}

// A contender makes one run. value is new each time, for it to write to the devices.
type contender struct {
	name string
	run  func(value string) (sample, error)
}

// A void run is a peer's that hung or failed, with the devices since put in order.
type void struct{ error }

// maxVoid is how many void runs in a row put a contender out of the race.
const maxVoid = 3

// race runs the contenders in turn, each round starting with the next, and
// returns their medians. verify, if set, follows each run. A void run is
// repeated with a new value, and is reported but not timed.
func (b *bench) race(title string, verify func(value string) error, contenders ...contender) ([]sample, error) {
	samples := make([][]sample, len(contenders))
	voids, inARow := make([]int, len(contenders)), make([]int, len(contenders))
	for round := range b.runs {
		for turn := range contenders {
			for i := (round + turn) % len(contenders); inARow[i] < maxVoid; inARow[i]++ {
				value := rand.Text()
				s, err := contenders[i].run(value)
				if errors.As(err, new(void)) {
					log.Printf("%s, %s: %v", title, contenders[i].name, err)
					voids[i]++
					continue
				}
				if err == nil && verify != nil {
					err = verify(value)
				}
				if err != nil {
					return nil, fmt.Errorf("%s, %s: %w", title, contenders[i].name, err)
				}
				samples[i], inARow[i] = append(samples[i], s), 0
				break
			}
		}
	}
	medians := make([]sample, len(contenders))
	for i, all := range samples {
		m := sample{
			median(all, func(s sample) float64 { return s.wall }), median(all, func(s sample) float64 { return s.cpu }),
			median(all, func(s sample) float64 { return s.memory }), median(all, func(s sample) float64 { return s.commits }),
		}
		medians[i] = m
		b.voided(title+": runs of "+contenders[i].name+" that hung or failed", voids[i])
		b.medians = append(b.medians, row(title, contenders[i].name, strconv.Itoa(len(all)), figure(m.wall), figure(m.cpu), figure(m.memory), figure(m.commits)))
	}
	return medians, nil
}

func median(samples []sample, of func(sample) float64) float64 {
	if len(samples) == 0 {
		return math.NaN()
	}
	var values []float64
	for _, s := range samples {
		values = append(values, of(s))
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// A report is the rows of two tables.
type report struct{ medians, targets []string }

func (r *report) atMost(what string, got, limit float64, unit string) {
	result := "met"
	if math.IsNaN(got) {
		r.targets = append(r.targets, row(what, "", figure(limit)+unit, "**not measured**"))
		return
	}
	if got > limit {
		result = fmt.Sprintf("**missed** by %.0f%%", 100*(got/limit-1))
	}
	r.targets = append(r.targets, row(what, figure(got)+unit, figure(limit)+unit, result))
}

// note reports a figure that has no target.
func (r *report) note(what string, got float64, unit string) {
	r.targets = append(r.targets, row(what, figure(got)+unit, "", ""))
}

func (r *report) voided(what string, runs int) {
	if runs > 0 {
		r.note(what, float64(runs), "")
	}
}

func (r *report) String() string {
	return "| Target | Measured | At most | Result |\n|---|--:|--:|---|\n" + strings.Join(r.targets, "") +
		"\n| Case | Contender | Runs | Wall, s | CPU, s | Peak, MiB | Store commits |\n|---|---|--:|--:|--:|--:|--:|\n" + strings.Join(r.medians, "")
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func figure(v float64) string {
	switch {
	case v == 0 || math.IsNaN(v):
		return ""
	case v >= 100:
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}
