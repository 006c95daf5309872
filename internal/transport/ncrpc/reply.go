package ncrpc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// xnmNamespace holds the error and warning elements that predate rpc-error.
// They can stand beside <ok/>.
const xnmNamespace = "http://xml.juniper.net/xnm/1.1/xnm"

// A Reply is an rpc-reply.
type Reply struct {
	Root     *xmltree.Node
	Data     *xmltree.Node // the <data> element, or nil
	Warnings []*Error
	// Sum is set for a large reply to a lazy request. If the session has parsed
	// the same data before, Data is nil and Repeat is that element as a document.
	Sum    Sum
	Repeat []byte
}

// An Error is an rpc-error (RFC 6241, 4.3). Any field can be empty.
type Error struct {
	Type, Tag, Severity, AppTag, Path, Message string

	Info *xmltree.Node // the <error-info> element, or nil
	More []*Error      // the reply's further errors, without its warnings
}

// Error is one line, without the control characters that a device may send.
func (e *Error) Error() string {
	s := cmp.Or(e.Said(), e.Tag, "the device gave no reason")
	if e.Message != "" && e.Tag != "" {
		s = e.Tag + ": " + s
	}
	if e.Path != "" {
		s += " at " + e.Path
	}
	if len(e.More) > 0 {
		s += fmt.Sprintf(" (and %d more)", len(e.More))
	}
	return xmldiff.OneLine(s)
}

// Said returns the message with the error's details, masked, or "" if there is
// neither. The holder of a lock is left to SessionID.
func (e *Error) Said() string {
	info := e.Info.Clone()
	if info != nil {
		info.Children = slices.DeleteFunc(info.Children, func(n *xmltree.Node) bool { return n.Local == "session-id" })
	}
	said := xmldiff.Details(cmp.Or(e.Message, e.Tag), e.Path, info, xmltree.Leaf("", "app-tag", e.AppTag))
	if e.Message == "" && said == e.Tag {
		return ""
	}
	return said
}

// SessionID returns the holder of a denied lock: "0" if that is no NETCONF
// session, "" if the device did not say.
func (e *Error) SessionID() string { return e.Info.Child("session-id").Value() }

// errUnacknowledged leaves the outcome unknown: devices have answered with a
// lone warning both when they did the work and when they did not.
var errUnacknowledged = errors.New("the reply neither acknowledges the request nor reports an error")

// judge returns the reply and its *Error, if any. Otherwise the reply must
// satisfy ack, unless that is nil.
func judge(root *xmltree.Node, ack acknowledgement) (*Reply, error) {
	r := &Reply{Root: root}
	var problems []*Error
	for _, n := range root.Children {
		if n.Local == "data" && r.Data == nil {
			r.Data = n
		} else {
			problems = collect(problems, n)
		}
	}
	if r.Data != nil && paged(root) {
		// Taken for the whole, a first page would make a restore delete the rest.
		r.Data = nil
		problems = append(problems, &Error{Tag: "too-big", Message: "the device sent its data in pages, and a part is not taken for the whole; read less with a filter"})
	}
	var first *Error
	for _, e := range problems {
		switch {
		case e.warning():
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
	case ack == nil || ack(root):
		return r, nil
	case len(r.Warnings) > 0:
		return r, fmt.Errorf("%w; it warns: %s", errUnacknowledged, r.Warnings[0].Error())
	}
	return r, errUnacknowledged
}

// paged reports whether a reply's first <data> is not all. Huawei marks a reply
// that has more to come with set-id.
func paged(root *xmltree.Node) bool {
	marked := func(a xmltree.Attr) bool { return a.Local == "set-id" }
	data := root.All("data")
	return len(data) > 1 || slices.ContainsFunc(root.Attrs, marked) || slices.ContainsFunc(data[0].Attrs, marked)
}

// collect appends the errors and warnings at any depth under n.
func collect(found []*Error, n *xmltree.Node) []*Error {
	if e := problem(n); e != nil {
		return append(found, e)
	}
	before := len(found)
	for _, c := range n.Children {
		found = collect(found, c)
	}
	// Junos can count errors that it does not list.
	failed := slices.ContainsFunc(found[before:], func(e *Error) bool { return !e.warning() })
	if count := n.Child("load-error-count").Value(); count != "" && count != "0" && !failed {
		found = append(found, &Error{Message: fmt.Sprintf("the device counts %.20s errors in the load", count)})
	}
	return found
}

// problem returns the error or warning that n is, or nil.
func problem(n *xmltree.Node) *Error {
	switch local := n.Local; {
	case local == "rpc-error":
		return &Error{
			Type:     n.Child("error-type").Value(),
			Tag:      n.Child("error-tag").Value(),
			Severity: n.Child("error-severity").Value(),
			AppTag:   n.Child("error-app-tag").Value(),
			Path:     n.Child("error-path").Value(),
			Message:  n.Child("error-message").Value(),
			Info:     n.Child("error-info"),
		}
	case n.Space == xnmNamespace && (local == "error" || local == "warning"):
		info := xmltree.New("", "error-info", n.Child("statement"), n.Child("token"), n.Child("reason"))
		return &Error{Severity: local, Path: n.Child("edit-path").Value(), Message: n.Child("message").Value(), Info: info}
	}
	return nil
}

func (e *Error) warning() bool { return strings.EqualFold(e.Severity, "warning") }

// is reports whether n is the protocol's element of that name. Some servers
// leave the namespace out.
func is(n *xmltree.Node, local string) bool {
	return n.Local == local && (n.Space == Namespace || n.Space == "")
}
