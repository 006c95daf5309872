package netconf

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file reads who is logged in and who holds the locks (RFC 6022).

const monitoring = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"

// An identity names a session for good. The id alone does not: ids start again
// after a reboot.
type identity struct {
	ID    string `json:"id"`
	User  string `json:"user,omitempty"`
	Host  string `json:"host,omitempty"`
	Login string `json:"login,omitempty"`
}

func (i identity) describe() string {
	if i.User == "" {
		return ""
	}
	text := " of user " + i.User
	if i.Host != "" {
		text += " from " + i.Host
	}
	if i.Login != "" {
		text += ", logged in at " + i.Login
	}
	return text
}

// A census is empty where the device has no monitoring, or hides it from us.
type census struct {
	sessions map[string]identity
	holders  map[ncrpc.Datastore]string
}

func monitoringFilter(children ...*xmltree.Node) ncrpc.Get {
	return ncrpc.Get{Filter: []*xmltree.Node{xmltree.New(monitoring, "netconf-state", children...)}}
}

func readCensus(reply *ncrpc.Reply, err error) (census, error) {
	c := census{sessions: map[string]identity{}, holders: map[ncrpc.Datastore]string{}}
	if errors.Is(err, driver.ErrLost) {
		return c, err
	} else if err != nil {
		return c, nil
	}
	state := reply.Data.Child("netconf-state")
	for _, n := range state.Child("sessions").All("session") {
		id := n.Child("session-id").Value()
		c.sessions[id] = identity{id, n.Child("username").Value(), n.Child("source-host").Value(), n.Child("login-time").Value()}
	}
	for _, n := range state.Child("datastores").All("datastore") {
		c.holders[ncrpc.Datastore(n.Child("name").Value())] = n.Find("locks", "global-lock", "locked-by-session").Value()
	}
	return c, nil
}

func (s *session) monitor(ctx context.Context) (census, error) {
	reply, err := s.rpc.Do(ctx, monitoringFilter(xmltree.New(monitoring, "sessions"), xmltree.New(monitoring, "datastores")))
	return readCensus(reply, translate(err))
}

// identify asks the device what it knows us as, and in the same request for its
// schema-sets. It is also the harmless first request that some servers need.
func (s *session) identify(ctx context.Context) error {
	id := s.rpc.ID()
	s.woken = ctx.Err() == nil
	who := monitoringFilter(
		xmltree.New(monitoring, "sessions", xmltree.New(monitoring, "session", xmltree.Leaf(monitoring, "session-id", id))))
	more := s.catalog.filters()
	reply, err := s.rpc.First(ctx, ncrpc.Get{Filter: append(who.Filter, more...)})
	if len(more) > 0 {
		if lost := s.readCatalog(ctx, reply, err); lost != nil {
			return lost
		}
		if err != nil {
			reply, err = s.rpc.Do(ctx, who)
		}
	}
	seen, err := readCensus(reply, translate(err))
	if err != nil {
		return err
	}
	own := seen.sessions[id]
	own.ID = id
	text, err := json.Marshal(own)
	s.info.Identity = string(text)
	return err
}

func parseIdentities(texts []string) ([]identity, error) {
	identities := make([]identity, len(texts))
	for i, text := range texts {
		if err := json.Unmarshal([]byte(text), &identities[i]); err != nil {
			return nil, fmt.Errorf("the journalled session is not this driver's: %w", err)
		}
	}
	return identities, nil
}
