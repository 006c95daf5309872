package ncrpc

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// receive reads beside the writer, so that a server never blocks on a reply while
// we write. It reads on between requests, so that an idle connection's death is seen.
func (s *Session) receive(err error) {
	for err == nil {
		// Waiting here, under few frames, lets an idle session's stack shrink.
		if err = s.in.Wait(); err == nil {
			err = s.takeNext()
		}
		if err == nil && s.doze() {
			return
		}
	}
	s.fail(err)
}

// doze reports whether the next request is to start the reading again.
func (s *Session) doze() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dozing = s.opts.Doze && len(s.pending) == 0 && s.handle.Load() == nil; s.dozing {
		s.in.Rest()
	}
	return s.dozing
}

func (s *Session) awaitFirst() error {
	s.input.read = 0
	stray, err := s.in.Stray()
	if stray != nil {
		if s.trace(false, stray); !echoesHello(stray) {
			return errors.New("the device offers NETCONF 1.1 but keeps the framing of 1.0; set this device to 1.0")
		}
		err = s.in.Wait()
	}
	if err != nil {
		return err
	}
	s.answering.Store(true)
	return nil
}

// next returns a message without the padding that was framed with it.
func (s *Session) next() ([]byte, error) {
	msg, err := s.in.Next()
	return bytes.Trim(msg, framing.Padding), err
}

func (s *Session) takeNext() error {
	s.taking.Add(1)
	defer s.taking.Add(1)
	msgs, lost := s.input.gather(s.next)
	for i, msg := range msgs {
		msgs[i] = nil
		if err := s.take(msg); err != nil {
			return err
		}
	}
	return lost
}

func (s *Session) take(msg []byte) error {
	if s.tuning.Load().ByteReferences {
		msg = joinBytes(msg)
	}
	s.trace(false, msg)
	root, sum, repeat, err := s.parse(msg)
	switch {
	case err != nil:
		return s.takeUnreadable(msg, err)
	case root.Local == "notification":
		return s.notify(root)
	case is(root, "rpc"), isClientHello(root):
		return nil // only a client sends these: the device echoes what it reads
	}
	return s.deliver(root, sum, repeat)
}

func (s *Session) deliver(root *xmltree.Node, sum Sum, repeat []byte) error {
	if !is(root, "rpc-reply") {
		return fmt.Errorf("the device sent %.80q in place of an rpc-reply", root.Local)
	}
	id := root.AnyAttr("message-id")
	s.mu.Lock()
	defer s.mu.Unlock()
	// A device that answers a nudge has lost the requests before it.
	if i := slices.IndexFunc(s.pending, func(c *call) bool { return c.id == id }); i > 0 && s.pending[i].nudge {
		for _, c := range s.pending[:i] {
			c.skipped = true
			close(c.done)
		}
		s.pending = s.pending[i:]
	}
	if len(s.pending) == 0 || s.pending[0].id != id {
		// Only the text is kept: an *Error would pass for this request's refusal.
		var says string
		if _, err := judge(root, nil); err != nil {
			says = "; it says: " + err.Error()
		}
		return fmt.Errorf("a reply with message-id %.40q is not the one that is due%s", id, says)
	}
	c := s.pending[0]
	s.pending[0], s.pending = nil, s.pending[1:]
	if len(s.pending) > 0 && s.pending[0].batch == c.batch {
		s.dog.progress(true)
	}
	c.reply, c.sum, c.repeat = root, sum, repeat
	close(c.done)
	return nil
}
