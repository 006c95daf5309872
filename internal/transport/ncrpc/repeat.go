package ncrpc

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file spares the parsing of a large configuration that is read again,
// byte for byte as it was.

// A Sum is equal for two replies only if their data are the same bytes, under
// the same declarations. It is zero for a reply that has none.
type Sum [sha256.Size]byte

// maxSums covers running and the candidate, before and after a change.
const maxSums = 4

var dataStart = lazyre.New(`<((?:[\w.-]+:)?data)(?:\s[^<>]*)?>`)

// An outline is a reply whose data is not parsed.
type outline struct {
	root  *xmltree.Node // its one child is an empty <data>
	parts [][]byte      // of <data> as a document of its own
	sum   Sum
}

// outlineOf returns nil unless msg is large, and seems to hold only data.
func outlineOf(msg []byte) *outline {
	if len(msg) <= largeReply {
		return nil
	}
	start := dataStart.FindSubmatchIndex(msg[:largeReply/8])
	if start == nil {
		return nil
	}
	name := string(msg[start[2]:start[3]])
	end := bytes.LastIndex(msg, []byte("</"+name+">"))
	if end < start[1] || len(msg)-end > largeReply/8 {
		return nil
	}
	// The mark shows that the cut is the whole of that element's content.
	const mark = "\x00"
	root, err := xmltree.ParseLenient(slices.Concat(msg[:start[1]], []byte(mark), msg[end:]))
	if err != nil || !onlyData(root) || bytes.Contains(msg[:start[1]], []byte(mark)) {
		return nil
	}
	data := root.Children[0]
	if data.Text != mark || len(data.Children) > 0 {
		return nil
	}
	open, closing, _ := bytes.Cut(data.Bytes(), []byte(mark))
	data.Text = ""
	o, sum := &outline{root: root, parts: [][]byte{open, msg[start[1]:end], closing}}, sha256.New()
	for _, part := range o.parts {
		sum.Write(part)
	}
	sum.Sum(o.sum[:0])
	return o
}

func onlyData(root *xmltree.Node) bool {
	return is(root, "rpc-reply") && len(root.Children) == 1 && root.Children[0].Local == "data"
}

// parse reads a message, or only its outline if that will do. Only the
// goroutine that receives calls it.
func (s *Session) parse(msg []byte) (root *xmltree.Node, sum Sum, repeat []byte, err error) {
	var o *outline
	if id, ok := s.awaitsLazily(); ok {
		if o = outlineOf(msg); o != nil && o.root.AnyAttr("message-id") == id && slices.Contains(s.parsed, o.sum) {
			return o.root, o.sum, bytes.Join(o.parts, nil), nil
		}
	}
	if root, err = xmltree.ParseLenient(msg); err == nil && o != nil && onlyData(root) {
		sum = o.sum
		s.parsed = append(s.parsed[max(0, len(s.parsed)-maxSums+1):], sum)
	}
	return root, sum, nil, err
}

// awaitsLazily returns the message-id of the reply that is due, if it may be a repeat.
func (s *Session) awaitsLazily() (string, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pending) == 0 {
		return "", false
	}
	return s.pending[0].id, s.pending[0].lazy
}
