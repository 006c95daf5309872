package rig

import "fmt"

// Config is a datastore's content, as sorted "/path = value" lines.
type Config []string

// State is a device's datastores. One that the device lacks is nil.
type State struct {
	Running, Candidate, Startup Config
}

// State reads every datastore.
func (c *Client) State() (State, error) {
	var s State
	for store, config := range map[string]*Config{"running": &s.Running, "candidate": &s.Candidate, "startup": &s.Startup} {
		if store != "running" && !c.Has(store) {
			continue
		}
		reply, err := c.Call(GetConfig(store))
		if err != nil {
			return s, fmt.Errorf("read %s: %w", store, err)
		}
		data := reply.Find("data")
		if data == nil {
			return s, fmt.Errorf("read %s: the reply has no data", store)
		}
		*config = append(Config{}, data.leaves("")...)
	}
	return s, nil
}

// Idle returns an error if a lock is held or a confirmed commit is pending:
// either makes a server refuse a lock (RFC 6241, 7.5). Some servers grant it
// despite a persistent commit, so each given persist token must also be dead.
//
// Unlocking discards the candidate's edits, so read the State first.
func (c *Client) Idle(tokens ...string) error {
	for _, store := range []string{"running", "candidate", "startup"} {
		if store != "running" && !c.Has(store) {
			continue
		}
		if err := c.Do(Lock(store), Unlock(store)); err != nil {
			return err
		}
	}
	for _, token := range tokens {
		if c.Do(Cancel(token)) == nil {
			return fmt.Errorf("the commit with persist token %s was still pending", token)
		}
	}
	return nil
}
