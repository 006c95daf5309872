package sim

import (
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// refusal is a failed operation, with a tag from RFC 6241 appendix A.
type refusal struct {
	layer, tag, path, message string
	appTag                    string
	holder                    string // of a lock
}

func refuse(tag, format string, args ...any) *refusal {
	return &refusal{layer: "protocol", tag: tag, message: fmt.Sprintf(format, args...)}
}

func refused(err *datastore.Error) *refusal {
	if err == nil {
		return nil
	}
	return &refusal{layer: "application", tag: err.Tag, path: err.Path, message: err.Message, appTag: err.AppTag}
}

func (r *refusal) rpcError() *xmltree.Node {
	e := element("rpc-error", leaf("error-type", r.layer), leaf("error-tag", r.tag), leaf("error-severity", "error"))
	if r.appTag != "" {
		e.Children = append(e.Children, leaf("error-app-tag", r.appTag))
	}
	if r.path != "" {
		e.Children = append(e.Children, leaf("error-path", r.path))
	}
	e.Children = append(e.Children, leaf("error-message", r.message))
	if r.holder != "" {
		e.Children = append(e.Children, element("error-info", leaf("session-id", r.holder)))
	}
	return e
}

func element(name string, children ...*xmltree.Node) *xmltree.Node {
	return xmltree.New(datastore.NetconfNS, name, children...)
}

func leaf(name, text string) *xmltree.Node { return xmltree.Leaf(datastore.NetconfNS, name, text) }
