package sim

import (
	"cmp"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// vendorState is guarded by the device's mutex.
type vendorState struct {
	reads    int
	shuffles int
	syncLeft int      // refusals still owed to syncFor
	syncFor  *session // the last to write running
}

// asVendor carries out an operation under the device's VendorQuirks.
func (p *peer) asVendor(op *xmltree.Node) []*xmltree.Node {
	q, before := p.config.Quirks, p.running
	if r := cmp.Or(p.denied(op), p.vendorRefusal(op)); r != nil {
		return result(r)
	}
	var body []*xmltree.Node
	switch {
	case q.SaveRPC != "" && op.Local == q.SaveRPC:
		if p.startup, body = p.running, result(nil); q.SaveResult != "" {
			body = []*xmltree.Node{xmltree.Leaf(op.Space, "result", q.SaveResult)}
		}
	case q.JunosRPCs && op.Local == "get-commit-information":
		body = p.commitInformation()
	case q.JunosRPCs && op.Local == "load-configuration":
		body = p.loadConfiguration(op)
	default:
		body = p.operate(op)
	}
	if p.running != before {
		p.syncLeft, p.syncFor = q.SyncRefusals, p.session
	}
	switch {
	case op.Local == "validate" && q.ValidateConfirms:
		p.endTrial()
	case op.Local == "get-config" && body[0].Local == "data":
		body[0] = p.shown(body[0])
	}
	if q.Warns && body[0].Local == "ok" {
		body = slices.Insert(body, 0, element("rpc-error", leaf("error-severity", "warning"), leaf("error-message", "a deprecated element is in use")))
	}
	return body
}

func (p *peer) vendorRefusal(op *xmltree.Node) *refusal {
	q := p.config.Quirks
	writes := slices.Contains([]string{"edit-config", "commit", "cancel-commit", "discard-changes", q.SaveRPC}, op.Local)
	switch {
	case writes && p.syncFor == p.session && p.syncLeft > 0:
		p.syncLeft--
		return refuse("in-use", "running has a partial lock")
	case q.Basic && op.Local == "validate",
		q.SaveRPC != "" && op.Find("target", startup) != nil,
		q.UnreadableStartup && op.Find("source", startup) != nil,
		q.NeedsFilter && op.Local == "get-config" && op.Child("filter") == nil:
		return refuse("operation-not-supported", "this %s is not supported", op.Local)
	case p.noSaves && (op.Local == q.SaveRPC || op.Local == "copy-config" && op.Find("target", startup) != nil):
		return refuse("resource-denied", "startup cannot be written")
	case q.BareDeletes && op.Local == "edit-config" && deletesValue(op):
		return refuse("operation-failed", "syntax error")
	}
	return nil
}

func deletesValue(n *xmltree.Node) bool {
	op, _ := n.Attr(datastore.NetconfNS, "operation")
	return op == datastore.Delete && n.Value() != "" || slices.ContainsFunc(n.Children, deletesValue)
}

func (d *Device) shown(data *xmltree.Node) *xmltree.Node {
	q := d.config.Quirks
	data = retext(data, q.Shows)
	if d.reads++; q.Stamp != "" {
		data = data.Clone()
		for _, n := range data.Children {
			n.SetAttr("urn:example:stamps", "stamp", q.Stamp, strconv.Itoa(d.reads))
		}
	}
	return data
}

// retext returns a tree with the text that f gives for each leaf. A nil f changes nothing.
func retext(n *xmltree.Node, f func(leaf, text string) string) *xmltree.Node {
	if f == nil {
		return n
	}
	out := *n
	if out.Children = slices.Clone(n.Children); len(n.Children) == 0 {
		out.Text = f(n.Local, n.Text)
	}
	for i, c := range n.Children {
		out.Children[i] = retext(c, f)
	}
	return &out
}

var byteReference = lazyre.New(`&#(1[2-9][0-9]|2[0-5][0-9]);`)

func (d *Device) fromWire(message []byte) []byte {
	if !d.config.Quirks.ByteReferences {
		return message
	}
	return byteReference.ReplaceAllFunc(message, func(ref []byte) []byte {
		if b, err := strconv.ParseUint(string(ref[2:5]), 10, 8); err == nil {
			return []byte{byte(b)}
		}
		return ref
	})
}

func (d *Device) toWire(message []byte) (out []byte) {
	if !d.config.Quirks.ByteReferences {
		return message
	}
	for _, b := range message {
		if b < utf8.RuneSelf {
			out = append(out, b)
		} else {
			out = append(out, "&#"+strconv.Itoa(int(b))+";"...)
		}
	}
	return out
}
