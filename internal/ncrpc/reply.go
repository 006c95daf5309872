package ncrpc

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// xnmNamespace holds the error and warning elements that predate rpc-error.
// They can stand beside <ok/>.
const xnmNamespace = "http://xml.juniper.net/xnm/1.1/xnm"

// A Reply is an rpc-reply.
type Reply struct {
	Root     *xmltree.Node
	Data     *xmltree.Node // the <data> element, or nil
	Warnings []*Error
}

// An Error is an rpc-error (RFC 6241, 4.3). Any field can be empty.
type Error struct {
	Type, Tag, Severity, AppTag, Path, Message string

	Info *xmltree.Node // the <error-info> element, or nil
	More []*Error      // the reply's further errors, without its warnings
}

// Error is one line, without the control characters that a device may send.
func (e *Error) Error() string {
	s := cmp.Or(e.Message, e.Tag, "the device gave no reason")
	if e.Message != "" && e.Tag != "" {
		s = e.Tag + ": " + s
	}
	if e.Path != "" {
		s += " at " + e.Path
	}
	if len(e.More) > 0 {
		s += fmt.Sprintf(" (and %d more)", len(e.More))
	}
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}

// SessionID returns the holder of a denied lock: "0" if that is no NETCONF
// session, "" if the device did not say.
func (e *Error) SessionID() string { return e.Info.Child("session-id").Value() }

// errUnacknowledged leaves the outcome unknown: devices have answered with a
// lone warning both when they did the work and when they did not.
var errUnacknowledged = errors.New("the reply neither acknowledges the request nor reports an error")

// judge returns the reply and its *Error, if any. Otherwise the reply must
// hold the element named ack, unless that is "".
func judge(root *xmltree.Node, ack string) (*Reply, error) {
	r := &Reply{Root: root}
	var problems []*Error
	for _, n := range root.Children {
		if n.Local == "data" && r.Data == nil {
			r.Data = n
		} else {
			problems = collect(problems, n)
		}
	}
	var first *Error
	for _, e := range problems {
		switch {
		case strings.EqualFold(e.Severity, "warning"):
			r.Warnings = append(r.Warnings, e)
		case first == nil:
			first = e
		default:
			first.More = append(first.More, e)
		}
	}
	switch {
	case first != nil:
		return r, first
	case ack == "" || root.Child(ack) != nil:
		return r, nil
	case len(r.Warnings) > 0:
		return r, fmt.Errorf("%w; it warns: %s", errUnacknowledged, r.Warnings[0].Error())
	}
	return r, errUnacknowledged
}

// collect appends the errors and warnings at any depth under n.
func collect(found []*Error, n *xmltree.Node) []*Error {
	switch local := n.Local; {
	case local == "rpc-error":
		return append(found, &Error{
			Type:     n.Child("error-type").Value(),
			Tag:      n.Child("error-tag").Value(),
			Severity: n.Child("error-severity").Value(),
			AppTag:   n.Child("error-app-tag").Value(),
			Path:     n.Child("error-path").Value(),
			Message:  n.Child("error-message").Value(),
			Info:     n.Child("error-info"),
		})
	case n.Space == xnmNamespace && (local == "error" || local == "warning"):
		return append(found, &Error{Severity: local, Path: n.Child("edit-path").Value(), Message: n.Child("message").Value()})
	}
	for _, c := range n.Children {
		found = collect(found, c)
	}
	return found
}

// is reports whether n is the protocol's element of that name. Some servers
// leave the namespace out.
func is(n *xmltree.Node, local string) bool {
	return n.Local == local && (n.Space == Namespace || n.Space == "")
}
