package ncrpc

import (
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// ErrUnreadable is the outcome of a Commit or Validate whose reply is not XML, as
// from a Junos cluster that leaves <routing-engine> open. It says nothing of
// what the device did. The session goes on, so that the caller can read and see.
var ErrUnreadable = errors.New("unreadable reply")

var replyStart = lazyre.New(`^\s*(?:<\?xml[^<>]*>\s*)?(<(?:[\w.-]+:)?rpc-reply\s[^<>]*)>`)

func survivesUnreadable(op Op) bool {
	switch op.(type) {
	case Commit, Validate:
		return true
	}
	return false
}

// takeUnreadable hands a message to the call that is due, if its first tag shows
// that the session is still in step. Otherwise the error ends the session.
func (s *Session) takeUnreadable(msg []byte, cause error) error {
	if start := replyStart.FindSubmatchIndex(msg); start != nil {
		root, err := xmltree.ParseLenient(append(msg[start[2]:start[3]:start[3]], "/>"...))
		s.mu.Lock()
		due := err == nil && len(s.pending) > 0 && s.pending[0].survives && s.pending[0].id == root.AnyAttr("message-id")
		if due {
			s.pending[0].unreadable = fmt.Errorf("%w to %s: %w", ErrUnreadable, s.pending[0].name, cause)
		}
		s.mu.Unlock()
		if due {
			return s.deliver(root, Sum{}, nil)
		}
	}
	return fmt.Errorf("unreadable reply: %w", cause)
}
