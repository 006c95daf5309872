// Scrapligo takes the floor's steps with that library, which sends one request at a time.
package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/scrapli/scrapligo/driver/netconf"
	"github.com/scrapli/scrapligo/driver/opoptions"
	"github.com/scrapli/scrapligo/driver/options"
	"github.com/scrapli/scrapligo/response"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/peer"
)

func main() {
	peer.Main(func(job peer.Job) (func(int) (peer.Session, error), error) {
		hosts, err := knownhosts.New(job.KnownHosts)
		return func(port int) (peer.Session, error) {
			d, err := netconf.NewDriver("127.0.0.1",
				options.WithPort(port), options.WithTransportType("standard"), options.WithAuthUsername(job.User),
				options.WithAuthPrivateKey(job.KeyFile, ""), options.WithStandardTransportHostKeyCallback(hosts),
				options.WithTimeoutOps(15*time.Second), // so that it names the step at which it hangs
				options.WithNetconfExcludeHeader())     // nothing may precede an XML declaration, and a nudge can
			if err != nil {
				return nil, err
			}
			return session{job, d}, at("hello", d.Open())
		}, err
	})
}

type session struct {
	job peer.Job
	*netconf.Driver
}

func at(step string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", step, err)
	}
	return nil
}

func ok(r *response.NetconfResponse, err error) error {
	if err != nil {
		return err
	}
	return r.Failed
}

func (s session) Load(config string) error {
	err := s.job.Nudging(func() error { return ok(s.Lock("candidate")) }, func() {
		_ = s.Channel.Write([]byte(peer.Nudge), false) // a loss shows in the lock
	})
	if err != nil {
		return at("lock", err)
	}
	return errors.Join(ok(s.EditConfig("candidate", "<config>"+config+"</config>")), ok(s.GetConfig("running")), ok(s.GetConfig("candidate")))
}

func (s session) Try(token string) error {
	return errors.Join(
		ok(s.Commit(opoptions.WithCommitConfirmed(), opoptions.WithCommitConfirmTimeout(peer.Timer), opoptions.WithCommitConfirmedPersist(token))),
		ok(s.GetConfig("running")))
}

func (s session) Confirm(token string) error {
	return errors.Join(ok(s.Commit(opoptions.WithCommitConfirmedPersistID(token))), ok(s.Unlock("candidate")))
}
