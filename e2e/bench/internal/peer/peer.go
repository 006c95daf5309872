// Package peer is what the clients that Lockstep is compared with have in common.
//
// A peer takes the file of a Job as its argument. For each line of its input it
// sets every device's location to that line in one transaction, and then prints
// a line. Its connections stay open from one transaction to the next.
package peer

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"time"

	"golang.org/x/sync/errgroup"
)

// A Job says how to reach the devices, which are on 127.0.0.1.
type Job struct {
	User, KeyFile, KnownHosts string
	Ports                     []int
	RoundTrip                 time.Duration
}

// A Session takes a transaction's steps on one device.
type Session interface {
	// Load locks, edits the candidate, and reads it and running.
	Load(config string) error
	// Try sends a confirmed commit, and reads running.
	Try(token string) error
	// Confirm confirms and unlocks.
	Confirm(token string) error
}

// Timer is the confirm timeout, in seconds.
const Timer = 300

// Nudge is a chunk of one space, which becomes the start of the next request.
// It has no reply, so it costs neither side anything.
const Nudge = "\n#1\n "

// Config is the change that every contender makes.
func Config(location string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><location>` + location + `</location></system>`
}

// Nudging runs a session's first request. netconfd leaves one that it reads with
// the hello unanswered until more comes, so nudge is called while it is overdue.
func (j Job) Nudging(first func() error, nudge func()) error {
	done := make(chan error, 1)
	go func() { done <- first() }()
	for wait := j.RoundTrip + 25*time.Millisecond; ; wait *= 2 {
		select {
		case err := <-done:
			return err
		case <-time.After(wait):
			nudge()
		}
	}
}

// Main is a peer's main function. prepare returns what logs in to a port.
func Main(prepare func(Job) (func(port int) (Session, error), error)) {
	if len(os.Args) != 2 {
		log.Fatal("usage: ", os.Args[0], " JOB")
	}
	var job Job
	text, err := os.ReadFile(os.Args[1])
	check(err)
	check(json.Unmarshal(text, &job))
	open, err := prepare(job)
	check(err)
	sessions := make([]Session, len(job.Ports))
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); fmt.Println("done") {
		value := lines.Text()
		// The two barriers are the least that an atomic change needs.
		for _, step := range []func(i int) error{
			func(i int) (err error) {
				if sessions[i] == nil {
					if sessions[i], err = open(job.Ports[i]); err != nil {
						return err
					}
				}
				return sessions[i].Load(Config(value))
			},
			func(i int) error { return sessions[i].Try(value) },
			func(i int) error { return sessions[i].Confirm(value) },
		} {
			var all errgroup.Group
			for i := range sessions {
				all.Go(func() error { return step(i) })
			}
			check(all.Wait())
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
