package iosxr

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

const (
	// maxReply bounds a reply, with all the blocks of its iterator.
	maxReply = 256 << 20
	// maxChatter bounds the banners and echo ahead of a prompt or a reply.
	maxChatter  = 32 << 20
	maxPrompt   = 256
	agentPrompt = "XML>"
)

var (
	errLeftAgent = errors.New("the router left the XML agent for the exec prompt")
	errTooLarge  = fmt.Errorf("the reply is larger than %d MiB", maxReply>>20)

	execPrompt = lazyre.New(`^(XML> ?)?\w[\w/.:()-]*[\w)]# ?$`)
	errorCode  = lazyre.New(`0x[0-9a-fA-F]+`)
)

// A bareError is a failure that the agent reports without any XML.
type bareError string

func (e bareError) Error() string { return string(e) }

// A scanner cuts what a router prints into prompts and replies. The agent has no framing.
type scanner struct{ *bufio.Reader }

// until reads up to the point at which done accepts the current line, which is
// complete if it ends in a newline. It returns that line.
func (s scanner) until(done func(line []byte) bool) (string, error) {
	var line []byte
	for range maxChatter {
		c, err := s.ReadByte()
		if err != nil {
			return "", err
		}
		if c == '\r' || c == 0 { // a terminal may pad with NULs
			continue
		}
		if line = append(line, c); done(line) {
			return string(line), nil
		}
		if c != '\n' {
			continue
		}
		if text := bytes.TrimSpace(bytes.TrimPrefix(line, []byte(agentPrompt))); bytes.HasPrefix(text, []byte("ERROR: 0x")) {
			return "", bareError(text[:min(len(text), 1024)])
		}
		line = line[:0]
	}
	return "", errors.New("the router prints without end, and no prompt comes")
}

func atAgent(line []byte) bool {
	return len(line) <= maxPrompt && string(bytes.TrimSpace(line)) == agentPrompt
}

func atExec(line []byte) bool {
	return len(line) <= maxPrompt && line[len(line)-1] == '#' && execPrompt.Match(line)
}

// inAgent is until, for when the exec prompt means that the session is gone.
func (s scanner) inAgent(done func(line []byte) bool) error {
	line, err := s.until(func(line []byte) bool { return done(line) || atExec(line) })
	if err == nil && !done([]byte(line)) {
		return errLeftAgent
	}
	return err
}

// reply returns the next <Response> element, and consumes the prompt after it.
// It counts tags, since a value can hold the prompt and the element can be empty.
func (s scanner) reply(limit int) ([]byte, error) {
	const start = "<Response"
	// An echo of the request may hold an element whose name starts alike.
	opens := func(line []byte) bool {
		before, found := bytes.CutSuffix(line, []byte(start))
		return found && (len(bytes.TrimSpace(before)) == 0 || bytes.HasSuffix(before, []byte("?>")))
	}
	if err := s.inAgent(opens); err != nil {
		return nil, err
	}
	doc, tag, depth := []byte(start), 0, 0
	var quote byte
	for len(doc) < limit {
		c, err := s.ReadByte()
		if err != nil {
			return nil, err
		}
		doc = append(doc, c)
		switch {
		case tag < 0:
			if c == '<' {
				tag = len(doc) - 1
			}
		case doc[tag+1] == '!' || doc[tag+1] == '?':
			if c == '>' && markupEnds(doc[tag:]) {
				tag = -1
			}
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'':
			quote = c
		case c == '>':
			if doc[tag+1] == '/' {
				depth--
			} else if doc[len(doc)-2] != '/' {
				depth++
			}
			if tag = -1; depth == 0 {
				// A terminal writes each newline as two characters.
				return bytes.ReplaceAll(doc, []byte("\r\n"), []byte("\n")), s.inAgent(atAgent)
			}
		}
	}
	return nil, errTooLarge
}

func markupEnds(markup []byte) bool {
	for opening, closing := range map[string]string{"<!--": "-->", "<![CDATA[": "]]>", "<?": "?>"} {
		if bytes.HasPrefix(markup, []byte(opening)) {
			return bytes.HasSuffix(markup, []byte(closing))
		}
	}
	return true
}

// asks returns a test for a login prompt.
func asks(prompts ...string) func(line []byte) bool {
	return func(line []byte) bool {
		return len(line) <= maxPrompt && slices.ContainsFunc(prompts, func(p string) bool { return strings.EqualFold(string(bytes.TrimSpace(line)), p) })
	}
}
